"""For your own pytest suite: Hypothesis strategies, a state machine and an assertion."""

from collections.abc import Iterable, Sequence

from hypothesis import stateful, strategies as st

from tiplan.checkers.fuzz.strategies import graphs, instances, schedules, tie_choices
from tiplan.checkers.fuzz.trial import ERROR, Trial, in_turn
from tiplan.checkers.fuzz.walker import Schedule, schedule_of
from tiplan.checkers.verdicts import FAIRNESS, scheme_for
from tiplan.formats.records.instance_json import instance_from
from tiplan.messages.errors import InputError, require_choice
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import Step
from tiplan.planners import PlannerArg, make_system
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.properties.standard import MODEL
from tiplan.runtime.narration import diagnosis

__all__ = [
    "assert_run_satisfies",
    "graphs",
    "instance_from",
    "instances",
    "schedules",
    "state_machine",
]


def assert_run_satisfies(
    instance: Instance,
    schedule: Iterable[int | tuple[int, Sequence[int]]],
    *,
    loop: int | None = None,
    planner: PlannerArg = "causal-pibt",
    priority: str | None = None,
    properties: Iterable[PropertyArg] | None = None,
    plan: Plan | None = None,
    lifelong: bool = False,
    idle: bool = False,
    fairness: str = "weak",
) -> None:
    """Run the schedule and finish fairly; raise AssertionError if that violates a property.

    An entry is an agent's index, or that and its choices at ties. The finish repeats the schedule
    from the index `loop` on, or else activates the agents in turn.
    """
    steps = [Step(s) if isinstance(s, int) else Step(s[0], tuple(s[1])) for s in schedule]
    everyone, turn = set(range(instance.agent_count)), [] if loop is None else steps[loop:]
    if not {step.agent for step in steps} <= everyone:
        raise InputError(f"a schedule names agents by index, from 0 to {len(everyone) - 1}")
    if loop is not None and {step.agent for step in turn} != everyone:
        raise InputError("the loop must activate every agent")
    require_choice("fairness", fairness, FAIRNESS)
    scheme = scheme_for(priority, lifelong, idle)
    system = make_system(instance, planner, scheme, plan, lifelong=lifelong, idle=idle)
    wanted = resolve_properties(properties, system.planner, lifelong=lifelong, site=instance.graph)
    trial = Trial(system, [*MODEL, *wanted], fairness)
    _assert_no_violation(trial, steps, schedule_of(turn) if turn else in_turn(system))


def state_machine(
    instances: st.SearchStrategy[Instance],
    *,
    planner: PlannerArg = "causal-pibt",
    priority: str = "once",
    properties: Sequence[PropertyArg] | None = None,
) -> type[stateful.RuleBasedStateMachine]:
    """A machine that activates agents in bursts, checks invariants and ends fairly.

    Write `TestMine = state_machine(instances(), planner=Mine).TestCase`.
    """

    class Activations(stateful.RuleBasedStateMachine):
        trial: Trial | None = None

        @stateful.initialize(instance=instances)
        def place(self, instance: Instance) -> None:
            system = make_system(instance, planner, priority)
            wanted = resolve_properties(properties, system.planner, site=instance.graph)
            self.trial = Trial(system, [*MODEL, *wanted])
            self.steps: list[Step] = []

        @stateful.rule(agent=st.integers(min_value=0), ties=tie_choices(), times=st.integers(1, 6))
        def activate(self, agent: int, ties: tuple[int, ...], times: int) -> None:
            assert self.trial is not None
            trial, self.trial = self.trial, None  # After a failure there is nothing to finish.
            self.steps += [Step(agent % trial.system.instance.agent_count, ties)] * times
            _assert_no_violation(trial, self.steps, None)
            self.trial = trial

        def teardown(self) -> None:
            if self.trial is not None:
                _assert_no_violation(self.trial, self.steps, in_turn(self.trial.system))

    return Activations


def _assert_no_violation(trial: Trial, steps: list[Step], turn: Schedule | None) -> None:
    found = trial.judge(schedule_of(steps), turn)
    if ERROR.name in found:
        raise found[ERROR.name].error(trial.properties)
    if found:
        first = min(found.values(), key=lambda violation: violation.loop is not None)
        raise AssertionError(f"{first.property.name} is violated. {diagnosis(first.trace())}")
