"""Re-executing a trace, and judging whether it really violates its property.

The rule runs as ordinary Python here and nothing of any search is used, so a counterexample that
passes rests on neither the compiler nor the engine that found it.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from operator import and_, or_

from tiplan.language.planner import name_of
from tiplan.machine.execution import Execution
from tiplan.machine.system import System
from tiplan.model.trace import Configuration, Step, Trace
from tiplan.planners import PLANNERS, PlannerArg, is_built_in, make_system
from tiplan.properties import PROPERTIES, PropertyArg, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.support.errors import InputError, PlannerError

Failing = list[list[int]]
"""For each state and each of a property's predicates, a bit for each agent that fails it."""


class NotACounterexample(Exception):
    pass


@contextmanager
def confirming(system: System, prop: Property) -> Iterator[None]:
    """Around the replay of what compiled code found: if the code is a user's, explain a failure."""
    try:
        yield
    except NotACounterexample as flaw:
        if is_built_in(system.planner) and prop in PROPERTIES.values():
            raise
        raise PlannerError(
            f"{name_of(system.planner)} or {prop.name} acts differently compiled and as plain Python "
            f"({flaw}); look for a number that does not fit in 64 bits"
        ) from flaw


@dataclass(frozen=True)
class ReplayResult:
    valid: bool
    reason: str


def replay(
    trace: Trace, *, planner: PlannerArg | None = None, property: PropertyArg | None = None
) -> ReplayResult:
    """Confirm each step, and that the run violates the property that the trace names.

    A trace never causes code to be loaded, so pass a planner or property of your own.
    """
    if planner is None and trace.planner not in PLANNERS:
        raise InputError(f"the trace is of the planner {trace.planner}; add --planner FILE.py:NAME")
    if property is None and trace.violates not in PROPERTIES:
        raise InputError(f"the trace is about {trace.violates}; add --property FILE.py:NAME")
    system = make_system(trace.instance, planner or trace.planner, trace.priority, trace.plan)
    (prop,) = resolve_properties([property or trace.violates], system.planner)
    execution = Execution(system)
    try:
        if trace.kinds != execution.kinds:
            raise NotACounterexample(f"its fields are not those of {name_of(system.planner)}")
        steps, states, failing = _run(execution, prop, trace.steps)
        _require_same_run(trace, steps, states)
        if _culprits(prop, steps, states, failing, trace.loop) != trace.culprits:
            raise NotACounterexample("the trace blames other agents than the run does")
    except NotACounterexample as flaw:
        return ReplayResult(False, str(flaw))
    lasso = "" if trace.loop is None else "; the loop closes and activates every agent"
    return ReplayResult(
        True, f"all {len(steps)} activations replay{lasso}; {prop.name} is violated"
    )


def counterexample(
    system: System, prop: Property, steps: Iterable[Step], loop: int | None = None
) -> Trace:
    """The trace of these steps. Raises NotACounterexample unless it violates the property."""
    execution = Execution(system)
    taken, states, failing = _run(execution, prop, steps)
    return Trace(
        instance=system.instance,
        planner=name_of(system.planner),
        priority=system.priority,
        plan=system.plan,
        violates=prop.name,
        culprits=_culprits(prop, taken, states, failing, loop),
        kinds=execution.kinds,
        steps=tuple(taken),
        states=tuple(states),
        loop=loop,
    )


def _run(
    execution: Execution, prop: Property, steps: Iterable[Step]
) -> tuple[list[Step], list[Configuration], Failing]:
    taken: list[Step] = []
    states, failing = [execution.state()], [[execution.failing(p) for p in prop.predicates]]
    for step in steps:
        if not 0 <= step.agent < len(states[0]):
            raise NotACounterexample(f"activation {len(taken) + 1} is of no agent")
        if any(agent["fault"] for agent in states[-1]):
            raise NotACounterexample(f"the run has left the model by activation {len(taken)}")
        taken.append(execution.step(step))
        states.append(execution.state())
        failing.append([execution.failing(p) for p in prop.predicates])
    return taken, states, failing


def _require_same_run(trace: Trace, steps: list[Step], states: list[Configuration]) -> None:
    if len(trace.states) != len(states):
        raise NotACounterexample("the schedule and the states differ in length")
    for index, (claimed, real) in enumerate(zip(trace.states, states, strict=True)):
        if index and steps[index - 1] != trace.steps[index - 1]:
            raise NotACounterexample(f"activation {index} does not meet the recorded ties")
        if claimed != real:
            raise NotACounterexample(f"state {index} is not the one that the planner produces")


def _culprits(
    prop: Property,
    steps: Sequence[Step],
    states: Sequence[Configuration],
    failing: Failing,
    loop: int | None,
) -> tuple[int, ...]:
    agents = range(len(states[0]))
    if loop is not None:
        if not 0 <= loop < len(steps) or states[loop] != states[-1]:
            raise NotACounterexample("the loop does not close")
        if {step.agent for step in steps[loop:]} != set(agents):
            raise NotACounterexample("the loop is unfair: it leaves an agent out")
    elif prop.kind not in ("invariant", "until"):
        raise NotACounterexample(f"only a run that loops can violate {prop.name}")
    guilty = guilty_agents(prop, failing, loop, len(agents))
    if not guilty:
        raise NotACounterexample(f"the run does not violate {prop.name}")
    return tuple(agent for agent in agents if guilty >> agent & 1)


def guilty_agents(prop: Property, failing: Failing, loop: int | None, agents: int) -> int:
    """A bit for each agent that fails the property, on a run that repeats from `loop` on."""
    if prop.kind == "invariant":
        return failing[-1][0]
    if prop.kind == "until":
        return sum(1 << agent for agent in range(agents) if _is_let_down(agent, failing, loop))
    span = [row[0] for row in failing[0 if prop.kind == "eventually" else loop :]]
    guilty = reduce(and_, span)
    if prop.together and all(span) and not guilty:
        return reduce(or_, (row[0] for row in failing[loop:]))
    return guilty


def _is_let_down(agent: int, failing: Failing, loop: int | None) -> bool:
    """Whether the agent starts to wait, and then stops in the wrong way or never."""
    run = failing if loop is None else failing + failing[loop + 1 :]
    owed = was_armed = False
    for row in run:
        done, armed, waiting = (not agents >> agent & 1 for agents in row)
        if owed and not waiting and not done:
            return True
        owed, was_armed = waiting and (owed or was_armed), armed
    return owed and loop is not None and not any(row[2] >> agent & 1 for row in failing[loop:])
