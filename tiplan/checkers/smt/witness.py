"""From the solver's run to a trace of the real planner."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import z3

from tiplan.checkers.replay import counterexample
from tiplan.checkers.smt.invariants import Formula
from tiplan.checkers.smt.state import FIELDS, State
from tiplan.checkers.smt.universe import AGENT, Term
from tiplan.checkers.smt.unrolling import Unrolling
from tiplan.checkers.smt.violations import Run
from tiplan.language.agent import fault_of
from tiplan.language.planner import Planner
from tiplan.machine.execution import Execution
from tiplan.machine.system import System
from tiplan.model.trace import CONTRACTED, EXTENDED, REQUESTING, Step, Trace
from tiplan.properties.kinds import Property

_READERS: dict[str, Callable[..., int]] = {
    "tail": lambda a: a.tail,
    "head": lambda a: a.tail if a.mode == CONTRACTED else a.head,
    "requesting": lambda a: a.mode == REQUESTING,
    "extended": lambda a: a.mode == EXTENDED,
    "arrived": lambda a: a.arrivals > 0,
    "_fault": lambda a: fault_of(a) != 0,
    "own_priority": lambda a: a.own_priority,
    "priority": lambda a: a.priority,
    "child_of": lambda a, other: a.parent.index == other != a.index,
    "candidates": lambda a, node: node in set(a.candidates),
    "searched": lambda a, node: node in a.searched,
}
"""How each field of the encoding is read off a real agent."""


def snapshot(unrolling: Unrolling, agents: Sequence[Planner]) -> State:
    """The real agents' configuration as a state whose fields are constants."""
    universe = unrolling.universe

    def read(name: str, agent: Term, *rest: Term) -> Term:
        value = _READERS[name](agents[agent.as_long()], *(term.as_long() for term in rest))
        sort = universe.sorts[FIELDS[name][1]]
        return sort.cast(bool(value) if sort == z3.BoolSort() else int(value))

    fields = {n: universe.define(FIELDS[n][0], partial(read, n)) for n in unrolling.fields}
    return State(universe, fields)


def trace_of(model: Any, run: Run, planner: type[Planner], violated: Property | Formula) -> Trace:
    """Raises unless the planner can take this very run, and the run violates the property."""
    unrolling, universe = run.unrolling, run.unrolling.universe
    value = partial(model.eval, model_completion=True)
    starts, goals = (
        tuple(value(place(a)).as_long() for a in universe.values[AGENT])
        for place in (universe.start, universe.goal)
    )
    system = System(replace(universe.instance, starts=starts, goals=goals), planner)
    execution = Execution(system)
    steps = [
        _take_step(
            execution,
            unrolling,
            value(unrolling.activated(time)).as_long(),
            [value(cell) for cell in unrolling.state(time + 1)],
        )
        for time in range(len(run))
    ]
    loop = next((k for k, looping in enumerate(run.looping) if z3.is_true(value(looping))), None)
    if isinstance(violated, Formula):
        violated = _as_property(violated, unrolling, value)
    return counterexample(system, violated, steps, loop)


def _take_step(execution: Execution, unrolling: Unrolling, agent: int, target: list[Term]) -> Step:
    """Find how the ties must fall for the planner to reach the solver's next state."""
    for step in execution.outcomes():
        if step.agent == agent:
            cells = unrolling.cells(snapshot(unrolling, execution.agents))
            if all(map(z3.eq, cells, target)):
                return step
    raise RuntimeError("the SMT encoding takes a step that the planner cannot")


def _as_property(invariant: Formula, unrolling: Unrolling, value: Any) -> Property:
    def holds(agent: Planner) -> bool:
        state = snapshot(unrolling, list(agent.all_agents()))
        me = unrolling.universe.values[AGENT][agent.index]
        return bool(z3.is_true(value(invariant.holds(state, me))))

    return Property(invariant.name, "invariant", holds)
