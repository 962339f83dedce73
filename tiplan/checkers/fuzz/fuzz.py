"""`fuzz`: hunt for violations, and shrink the ones that turn up."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import hypothesis
from hypothesis import strategies as st

from tiplan.checkers.fuzz.regression import source_of_test
from tiplan.checkers.fuzz.strategies import instances, schedules
from tiplan.checkers.fuzz.trial import Trial, Violation, shortened, with_fewer_agents
from tiplan.checkers.verdicts import Finding
from tiplan.jit import work_clock
from tiplan.language.planner import needs_plan
from tiplan.machine.system import System
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import Step
from tiplan.planners import PlannerArg, make_system, resolve_planner
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.support.errors import InputError, require_at_least
from tiplan.support.notebook import Displayed
from tiplan.support.progress import report

_SHRINKING_EXAMPLES = 200


@dataclass(frozen=True)
class FuzzResult(Displayed):
    properties: dict[str, Finding]
    """Sampling proves nothing, so each is "violated" or "unknown"."""
    tests: dict[str, str]
    """For each violated property, the source of a test that fails until the fault is fixed."""
    seed: int
    examples: int
    """How many were tried, not counting those that served to shrink a failure."""
    seconds: float


def fuzz(
    instance: Instance | None = None,
    *,
    planner: PlannerArg = "causal-pibt",
    priority: str = "once",
    properties: Iterable[PropertyArg] | None = None,
    plan: Plan | None = None,
    seed: int = 0,
    examples: int = 500,
    look_ahead: int = 20_000,
    max_nodes: int = 12,
    max_agents: int = 8,
) -> FuzzResult:
    """Try schedules on the instance, or with None on generated biconnected instances.

    From the end of each schedule, up to `look_ahead` states are searched exhaustively.
    """
    require_at_least("--examples", examples, 1)
    require_at_least("--look-ahead", look_ahead, 0)
    require_at_least("--max-nodes", max_nodes, 4)
    require_at_least("--max-agents", max_agents, 1)
    began, rule = work_clock(), resolve_planner(planner)
    if instance is not None:
        fixed = make_system(instance, rule, priority, plan)
        rule, systems = fixed.planner, st.just(0).map(lambda _: fixed)
    elif plan is not None or needs_plan(rule):
        raise InputError("a plan belongs to one instance, so give that instance too")
    else:
        generated = instances(max_nodes=max_nodes, max_agents=max_agents)
        systems = generated.map(lambda drawn: make_system(drawn, rule, priority))
    wanted = resolve_properties(properties, rule, instance)
    hunt = _Hunt(systems, list(wanted), look_ahead, instance is not None)
    reason = hunt.run(seed, examples)
    traces = {name: violation.trace() for name, violation in hunt.found.items()}
    findings = {prop.name: Finding("unknown", reason) for prop in wanted}
    findings |= {name: Finding("violated", trace=trace) for name, trace in traces.items()}
    tests = {name: source_of_test(trace, planner) for name, trace in traces.items()}
    return FuzzResult(findings, tests, seed, hunt.tried, work_clock() - began)


class _Found(Exception):
    pass


class _ShrunkEnough(BaseException):
    """Not an Exception, so that Hypothesis lets it through."""


@dataclass
class _Hunt:
    systems: st.SearchStrategy[System]
    unrefuted: list[Property]
    look_ahead: int
    instance_is_given: bool
    found: dict[str, Violation] = field(default_factory=dict)
    tried: int = 0
    shrinking: str | None = None
    shrinks_left: int = 0

    def run(self, seed: int, examples: int) -> str:
        """Hypothesis stops at one failure, so start again for what is left. Says what was tried."""
        try:
            while self.unrefuted and self.tried < examples:
                self.shrinking, self.shrinks_left = None, _SHRINKING_EXAMPLES
                self._sample(seed + len(self.found), examples - self.tried)
                if self.shrinking is None:
                    break
                self.found[self.shrinking] = self._shrunk(self.found[self.shrinking])
                self._try_other_properties(self.found[self.shrinking])
                self.unrefuted = [p for p in self.unrefuted if p.name not in self.found]
        except KeyboardInterrupt:
            return f"interrupted; no violation in {self.tried:,} examples"
        return f"no violation in {self.tried:,} examples, which proves nothing"

    def _sample(self, seed: int, examples: int) -> None:
        @hypothesis.seed(seed)
        @hypothesis.settings(
            max_examples=examples,
            database=None,
            deadline=None,
            derandomize=False,
            phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
            report_multiple_bugs=False,
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        @hypothesis.given(st.data())
        def example(data: st.DataObject) -> None:
            system = data.draw(self.systems)
            self._try(system, data.draw(schedules(system.instance.agent_count)))

        with suppress(_Found, _ShrunkEnough):
            example()

    def _try(self, system: System, schedule: list[Step]) -> None:
        if self.shrinking is None:
            self.tried += 1
        elif self.shrinks_left == 0:
            raise _ShrunkEnough
        else:
            self.shrinks_left -= 1
        report(f"shrinking {self.shrinking}" if self.shrinking else f"example {self.tried:,}")
        trial = Trial(system, self.unrefuted)
        trial.run(schedule)
        trial.look_ahead(self.look_ahead)
        trial.finish_fairly()
        if self.shrinking is None:
            self.shrinking = next(
                (name for name in trial.violations if name not in self.found), None
            )
        if self.shrinking and (violation := trial.violations.get(self.shrinking)):
            self.found[self.shrinking] = min(
                self.found.get(self.shrinking, violation), violation, key=_size
            )
            raise _Found

    def _shrunk(self, violation: Violation) -> Violation:
        """Hypothesis shrinks what it drew; this goes on with the steps that were really taken."""
        violation = shortened(violation)
        return violation if self.instance_is_given else shortened(with_fewer_agents(violation))

    def _try_other_properties(self, violation: Violation) -> None:
        """A rare run is too precious to leave to chance a second time."""
        trial = Trial(violation.system, self.unrefuted)
        trial.run(violation.steps)
        trial.finish_fairly(() if violation.loop is None else violation.steps[violation.loop :])
        for name, other in trial.violations.items():
            if name not in self.found:
                self.found[name] = self._shrunk(other)


def _size(violation: Violation) -> tuple[int, ...]:
    instance = violation.system.instance
    return instance.agent_count, len(instance.graph), len(violation.steps)
