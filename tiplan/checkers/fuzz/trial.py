"""Judging one schedule exactly: every step is looked at, and then the run is finished fairly."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tiplan.checkers.fuzz.walker import (
    Schedule,
    Walker,
    log_of,
    make_room,
    new_walker,
    schedule_of,
    steps_of,
    unfinished_step,
)
from tiplan.checkers.replay import confirming, counterexample, failure
from tiplan.checkers.runs import NotACounterexample, explore_trap
from tiplan.compiler import I32, Struct, kernel
from tiplan.messages.errors import InputError, PlannerError
from tiplan.model.trace import NO_ERRORS, Step, Trace
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System

ERROR = Property(NO_ERRORS, "invariant", lambda agent: True)
"""Stands for the property that a run violates if a user's code raises an error on it."""

_MOST_PROPERTIES = 62
_MOST_STEPS_IN_A_TRAP = 40_000


@dataclass(frozen=True, eq=False)
class Violation:
    system: System
    property: Property
    schedule: Schedule
    loop: int | None = None
    trap: int | None = None

    def trace(self) -> Trace:
        steps = steps_of(self.schedule)
        with confirming(self.system, self.property):
            return counterexample(self.system, self.property, steps, self.loop, self.trap)

    def error(self, properties: Iterable[Property]) -> PlannerError:
        """For a violation of ERROR."""
        with confirming(self.system, self.property):
            if error := failure(self.system, [*MODEL, *properties], steps_of(self.schedule)):
                return error
            raise NotACounterexample("an error does not come again")


class _Attempt(Struct):
    walker: Walker
    stem: I32


@kernel
def _attempt(attempt: _Attempt) -> int:
    walker, monitor = attempt.walker, attempt.walker.monitor
    everything = (1 << len(monitor.kinds)) - 1
    walker.logged, walker.watched = 0, monitor.invariants | monitor.historic
    walker.begin()
    walker.look(monitor.invariants)
    walker.follow(attempt.stem, len(attempt.stem) // walker.width, False)
    walker.look(everything & ~walker.watched)
    return walker.finish(everything & ~monitor.invariants, False) if walker.turn_length else 0


class Trial:
    """Give the model's properties too, unless a run that leaves the model is of no interest."""

    def __init__(
        self,
        system: System,
        properties: Iterable[Property],
        fairness: str = "weak",
        stop: Any = None,
    ) -> None:
        self.system, self.properties = system, list(dict.fromkeys(properties))
        if len(self.properties) > _MOST_PROPERTIES:
            raise InputError("at most 60 properties can be followed at once")
        self._walker = new_walker(system, self.properties, fairness, stop)
        self._attempt = _Attempt(walker=self._walker)
        self._traps: dict[tuple[str, bytes], int | None] = {}

    @property
    def activations(self) -> int:
        return self._walker.activations

    def judge(self, stem: Schedule, turn: Schedule | None) -> dict[str, Violation]:
        """What the stem violates, and then the turn if it is repeated. Idle steps are dropped."""
        walker, turn = self._walker, stem[:0] if turn is None else turn
        walker.width = max(stem.shape[1], turn.shape[1])
        self._attempt.stem, walker.turn = (_widened(part, walker.width) for part in (stem, turn))
        walker.turn_length, walker.dice.seed = len(turn), 0
        make_room(walker, len(stem), len(turn))
        try:
            with self.system.blaming_user_code(walker.world):
                looping = _attempt(self._attempt)
        except PlannerError:
            walker.world.faulted = True  # So that its indexes are made anew.
            schedule = np.concatenate([log_of(walker), unfinished_step(walker)])
            return {ERROR.name: Violation(self.system, ERROR, schedule)}
        found = (self._violation(which, looping) for which in range(len(self.properties)))
        return {violation.property.name: violation for violation in found if violation}

    def _violation(self, which: int, looping: int) -> Violation | None:
        walker, prop = self._walker, self.properties[which]
        if walker.monitor.broken >> which & 1:
            return Violation(self.system, prop, log_of(walker, 0, walker.broken_at[which]))
        if not looping >> which & 1:
            return None
        parts = log_of(walker, 0, walker.loop), log_of(walker, walker.loop_copy)
        lasso = Violation(self.system, prop, np.concatenate(parts), walker.loop)
        return self._in_a_trap(lasso) if walker.only_traps else lasso

    def _in_a_trap(self, lasso: Violation) -> Violation | None:
        execution, agents = Execution(self.system, compiled=True), self.system.instance.agent_count
        for step in steps_of(lasso.schedule[: lasso.loop]):
            execution.step(step)
        key = lasso.property.name, execution.rows.tobytes()
        if key not in self._traps:
            try:
                most, everyone = _MOST_STEPS_IN_A_TRAP // agents, (1 << agents) - 1
                self._traps[key] = explore_trap(execution, lasso.property, everyone, most)[1]
            except (NotACounterexample, PlannerError):
                self._traps[key] = None
        return replace(lasso, trap=self._traps[key]) if self._traps[key] else None


def in_turn(system: System) -> Schedule:
    return schedule_of(map(Step, range(system.instance.agent_count)))


def _widened(schedule: Schedule, width: int) -> Any:
    missing = width - schedule.shape[1]
    return np.ascontiguousarray(np.pad(schedule, ((0, 0), (0, missing))) if missing else schedule)
