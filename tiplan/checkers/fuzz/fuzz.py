"""`fuzz`: hunt for violations, and shrink the ones that turn up."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from tiplan.checkers.fuzz.examples import Order, catches, on_generated, on_one_instance
from tiplan.checkers.fuzz.hunt import Catch, Hunter
from tiplan.checkers.fuzz.regression import source_of_test
from tiplan.checkers.fuzz.shrink import shrinking
from tiplan.checkers.fuzz.strategies import graphs
from tiplan.checkers.fuzz.trial import ERROR, Violation
from tiplan.checkers.verdicts import FAIRNESS, Finding, scheme_for, under
from tiplan.compiler import work_clock
from tiplan.host.cores import cores
from tiplan.messages.errors import InputError, require_at_least, require_choice
from tiplan.messages.notebook import Displayed
from tiplan.messages.progress import report
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners import PlannerArg, make_system, resolve_planner
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.runtime.language.planner import needs_plan

DEFAULT_EXAMPLES, DEFAULT_SECONDS = 2000, 60
_GRACE = 1.1
"""Shrinking may go on until this multiple of the time limit."""
_MOST_SECONDS_TO_SHRINK = 30


@dataclass(frozen=True)
class FuzzResult(Displayed):
    properties: dict[str, Finding]
    """Sampling proves nothing, so each is "violated" or "unknown"."""
    tests: dict[str, str]
    """For each violated property, the source of a test that fails until the fault is fixed."""
    seed: int
    examples: int
    """How many were begun, not counting those that served to shrink a failure."""
    seconds: float
    activations: int = 0
    """In those examples."""
    fairness: str = "weak"


def fuzz(
    instance: Instance | None = None,
    *,
    planner: PlannerArg = "causal-pibt",
    priority: str | None = None,
    properties: Iterable[PropertyArg] | None = None,
    plan: Plan | None = None,
    lifelong: bool = False,
    idle: bool = False,
    fairness: str = "weak",
    seed: int = 0,
    examples: int | None = None,
    max_seconds: float | None = None,
    look_ahead: int = 20_000,
    max_nodes: int = 12,
    max_agents: int = 8,
    jobs: int | None = None,
) -> FuzzResult:
    """Hunt on the instance, or with None on generated biconnected instances.

    An example is a seed and up to 100,000 activations. With neither `examples` nor `max_seconds`,
    it stops after 2,000 or a minute. After each hunt `look_ahead` states are searched exhaustively.
    """
    require_choice("fairness", fairness, FAIRNESS)
    require_at_least("--examples", examples, 1)
    require_at_least("--max-seconds", max_seconds, 0.001)
    require_at_least("--look-ahead", look_ahead, 0)
    require_at_least("--max-nodes", max_nodes, 4)
    require_at_least("--max-agents", max_agents, 1)
    if examples is None and max_seconds is None:
        examples, max_seconds = DEFAULT_EXAMPLES, DEFAULT_SECONDS
    threads, rule = cores(jobs), resolve_planner(planner)
    scheme = scheme_for(priority, lifelong, idle)
    system_of = partial(
        make_system, planner=rule, priority=scheme, plan=plan, lifelong=lifelong, idle=idle
    )
    if instance is not None:
        system = system_of(instance)
        rule, orders = system.planner, on_one_instance(system, seed, examples)
    elif plan is not None or needs_plan(rule):
        raise InputError("a plan belongs to one instance, so give that instance too")
    else:
        orders = on_generated(system_of, graphs(max_nodes=max_nodes), max_agents, seed, examples)
    wanted = resolve_properties(properties, rule, instance, lifelong=lifelong)
    hunter = Hunter(wanted, fairness, look_ahead)
    session = _Session(hunter, max_seconds, generated=instance is None)
    session.run(orders, threads)
    findings = session.findings()
    tests = {name: source_of_test(f.trace, planner) for name, f in findings.items() if f.trace}
    return FuzzResult(
        findings, tests, seed, session.examples, session.seconds, session.activations, fairness
    )


@dataclass
class _Session:
    hunter: Hunter
    max_seconds: float | None
    generated: bool
    found: dict[str, Violation] = field(default_factory=dict)
    examples: int = 0
    activations: int = 0
    interrupted: bool = False
    began: float = field(default_factory=work_clock)

    @property
    def seconds(self) -> float:
        return work_clock() - self.began

    def run(self, orders: Iterator[Order], threads: int) -> None:
        try:
            with closing(
                catches(self.hunter, self._prepared(orders), threads, self._watch)
            ) as some:
                for order, catch in some:
                    self._take(order, catch)
                    if self.hunter.is_done(self.found):
                        break
        except KeyboardInterrupt:
            self.interrupted = True
        if ERROR.name in self.found:
            raise self.found[ERROR.name].error(self.hunter.properties)

    def findings(self) -> dict[str, Finding]:
        tried = f"no violation in {self.examples:,} examples"
        reason = f"interrupted; {tried}" if self.interrupted else f"{tried}, which proves nothing"
        findings = {prop.name: Finding("unknown", reason) for prop in self.hunter.properties}
        for name, violation in self.found.items():
            report(f"replaying {name}: {len(violation.schedule):,} activations")
            remark = under(self.hunter.fairness, violation.property)
            findings[name] = Finding("violated", remark, violation.trace())
        return findings

    def _prepared(self, orders: Iterator[Order]) -> Iterator[Order]:
        """Compile on this thread, which tells the user and hears Ctrl-C."""
        first = next(orders)
        replace(self.hunter, look_ahead=min(self.hunter.look_ahead, 2)).hunt(first.system, 0, 0)
        yield first
        yield from orders

    def _take(self, order: Order, catch: Catch) -> None:
        self.activations += catch.activations
        begun = math.ceil(order.examples * catch.activations / order.activations)
        self.examples += min(order.examples, max(begun, bool(catch.violations)))
        fresh = {name: v for name, v in catch.violations.items() if name not in self.found}
        self.found |= fresh
        for name in [ERROR.name] if ERROR.name in fresh else fresh:
            self._shrink(name, catch.activations)

    def _shrink(self, name: str, effort: int) -> None:
        left = min(_GRACE * (self.max_seconds or math.inf) - self.seconds, _MOST_SECONDS_TO_SHRINK)
        with shrinking(self.found[name], self.hunter, left) as shrinker:
            if self.generated:
                shrinker.reduce(effort)
            shrinker.shorten()
        self.found[name] = shrinker.best

    def _watch(self) -> None:
        if self.max_seconds is not None and self.seconds > self.max_seconds:
            self.hunter.stop[0] = 1
        found = f"; violated: {', '.join(self.found)}" if self.found else ""
        report(f"hunting: {self.examples:,} examples, {self.activations:,} activations{found}")
