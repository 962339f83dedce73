"""From the solver's run to a trace of the real planner."""

from dataclasses import replace
from functools import partial
from typing import Any

import z3

from tiplan.checkers.replay import NotACounterexample, counterexample
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.state import stored_value
from tiplan.checkers.smt.trusted.universe import AGENT
from tiplan.checkers.smt.trusted.violations import Run
from tiplan.model.trace import Step, Trace
from tiplan.properties.kinds import Property
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System


def trace_of(model: Any, run: Run, violated: Property | Formula) -> Trace | None:
    """None unless the planner can take this very run, and the run violates the property."""
    unrolling, universe = run.unrolling, run.unrolling.universe
    planner = unrolling.relation.planner
    value = partial(model.eval, model_completion=True)
    starts, goals = (
        tuple(value(place(a)).as_long() for a in universe.values[AGENT])
        for place in (universe.start, universe.goal)
    )
    system = System(replace(universe.instance, starts=starts, goals=goals), planner)
    execution, steps = Execution(system), list[Step]()
    for time in range(len(run)):
        cells = map(value, unrolling.state(time + 1))
        target = [z3.is_true(cell) if z3.is_bool(cell) else cell.as_long() for cell in cells]
        for step in execution.outcomes([value(unrolling.activated(time)).as_long()]):
            state = execution.state()
            if [stored_value(state, key, *at) for key, at in unrolling.places] == target:
                steps.append(step)
                break
        else:
            return None
    loop = next((k for k, looping in enumerate(run.looping) if z3.is_true(value(looping))), None)
    prop = violated.as_property(planner) if isinstance(violated, Formula) else violated
    try:
        return counterexample(system, prop, steps, loop)
    except NotACounterexample:
        return None
