"""Re-executing a trace, and judging whether it really violates its property.

The rule runs as ordinary Python here and nothing of any search is used, so a counterexample that
passes rests on neither the compiler nor the engine that found it.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from tiplan.checkers.runs import NotACounterexample, Run, explore_trap, waits_in
from tiplan.messages.errors import InputError, PlannerError
from tiplan.model.trace import NO_ERRORS, Step, Trace
from tiplan.planners import PLANNERS, PlannerArg, is_built_in, make_system
from tiplan.properties import PROPERTIES, PropertyArg, is_standard, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.runtime.language.planner import name_of
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System

__all__ = [
    "NotACounterexample",
    "ReplayResult",
    "confirming",
    "counterexample",
    "failure",
    "replay",
]

_MEMORYLESS = ("invariant", "always-eventually")


@contextmanager
def confirming(system: System, prop: Property) -> Iterator[None]:
    """Around the replay of what compiled code found: if the code is a user's, explain a failure."""
    try:
        yield
    except NotACounterexample as flaw:
        if is_built_in(system.planner) and is_standard(prop):
            raise
        raise PlannerError(
            f"{name_of(system.planner)} or {prop.name} acts differently compiled and as plain "
            f"Python ({flaw}); it may depend only on the instance and the declared fields"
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
    rule_fails = trace.error is not None and trace.violates == NO_ERRORS
    if property is None and trace.violates not in PROPERTIES and not rule_fails:
        raise InputError(f"the trace is about {trace.violates}; add --property FILE.py:NAME")
    rule, lifelong = planner or trace.planner, trace.lifelong
    system = make_system(
        trace.instance, rule, trace.priority, trace.plan, lifelong=lifelong, idle=trace.idle
    )
    named = [property or trace.violates]
    asked = () if rule_fails else resolve_properties(named, system.planner, lifelong=lifelong)
    try:
        if trace.kinds != Execution(system).kinds:
            raise NotACounterexample(f"its fields are not those of {name_of(system.planner)}")
        if trace.error is not None:
            return ReplayResult(True, _confirm_error(system, asked, trace))
        return ReplayResult(True, _confirm_violation(system, asked[0], trace))
    except NotACounterexample as flaw:
        return ReplayResult(False, str(flaw))


def counterexample(
    system: System,
    prop: Property,
    steps: Iterable[Step],
    loop: int | None = None,
    trap: int | None = None,
) -> Trace:
    """The trace of these steps. Raises NotACounterexample unless it violates the property.

    With `trap`, the loop must lie in a trap of at most so many states.
    """
    return _judged(_run(system, prop, list(steps), loop), prop, loop, trap)


def failure(
    system: System, properties: Sequence[Property], steps: Sequence[Step]
) -> PlannerError | None:
    """The first error on this run, or else in a step from its end. Its `trace` is the run."""
    # Only compiled code gets out of an endless loop, or finds that a number outgrows 64 bits.
    compiled = _first_error(Run(Execution(system, compiled=True), properties), steps)
    if compiled and isinstance(compiled.__cause__, TimeoutError):
        return compiled
    return _first_error(Run(Execution(system), properties), steps) or compiled


def _first_error(run: Run, steps: Sequence[Step]) -> PlannerError | None:
    try:
        run.follow(steps)
        run.try_every_step()
    except PlannerError as error:
        error.trace = run.ending_in(error)
        return error
    return None


def _run(system: System, prop: Property, steps: Sequence[Step], loop: int | None) -> Run:
    run, ends_decide = Run(Execution(system), [prop]), prop.kind in _MEMORYLESS or prop.lasting
    run.follow(steps, (len(steps) if loop is None else loop) if ends_decide else 0)
    return run


def _judged(run: Run, prop: Property, loop: int | None, trap: int | None) -> Trace:
    guilty, waits = run.guilty(prop, loop), waits_in(run.execution.system, run.execution.world)
    if trap is not None:
        if loop is None:
            raise NotACounterexample("a trap is shown by a loop inside it")
        guilty, trap = explore_trap(run.execution, prop, guilty, trap)
    onset = run.onset(prop, loop, guilty)
    return replace(run.trace(prop.name, guilty), loop=loop, trap=trap, onset=onset, waits=waits)


def _confirm_violation(system: System, prop: Property, trace: Trace) -> str:
    run = _run(system, prop, trace.steps, trace.loop)
    _require_same_run(trace, run.trace(prop.name, 0))
    real = _judged(run, prop, trace.loop, trace.trap)
    if trace.waits and trace.waits != real.waits:
        raise NotACounterexample("the trace misstates who waits for whom")
    if real.culprits != trace.culprits:
        raise NotACounterexample("the trace blames other agents than the run does")
    if real.trap != trace.trap or trace.onset not in (None, real.onset):
        raise NotACounterexample("the trace misstates its trap, or where the run goes wrong")
    parts = [f"all {len(trace.steps)} activations replay"]
    parts += ["the loop closes and activates every agent"] * (trace.loop is not None)
    parts += [f"no step leads out of the trap (states: {trace.trap})"] * (trace.trap is not None)
    return "; ".join([*parts, f"{prop.name} is violated"])


def _confirm_error(system: System, asked: Sequence[Property], trace: Trace) -> str:
    error = failure(system, asked, trace.steps)
    if error is None or len(error.trace.steps) > len(trace.steps):
        raise NotACounterexample("the run ends without an error")
    if len(error.trace.steps) < len(trace.steps):
        raise NotACounterexample(f"the run fails sooner, with {error}")
    _require_same_run(trace, error.trace)
    return f"all {len(trace.steps)} activations replay, and end in the error {error}"


def _require_same_run(trace: Trace, real: Trace) -> None:
    if len(trace.states) != len(real.states):
        raise NotACounterexample("the schedule and the states differ in length")
    for index, (claimed, state) in enumerate(zip(trace.states, real.states, strict=True)):
        if index and real.steps[index - 1] != trace.steps[index - 1]:
            raise NotACounterexample(f"activation {index} does not meet the recorded ties")
        if claimed != state:
            raise NotACounterexample(f"state {index} is not the one that the planner produces")
