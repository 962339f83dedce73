"""One hunt on one instance: guided walks, and then an exhaustive look ahead from the last."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tiplan.checkers.explicit.limits import GaveUp, Limits
from tiplan.checkers.explicit.refute import refute, steps_along, steps_to_error
from tiplan.checkers.explicit.search import MAX_AGENTS, Search
from tiplan.checkers.fuzz.monitor import mask
from tiplan.checkers.fuzz.trial import ERROR, Trial, Violation
from tiplan.checkers.fuzz.walker import (
    Schedule,
    new_walker,
    schedule_of,
    steps_of,
    unfinished_step,
)
from tiplan.checkers.fuzz.walks import Style, Walks, advance, new_walks, run_of
from tiplan.checkers.replay import counterexample
from tiplan.checkers.runs import NotACounterexample
from tiplan.messages.errors import PlannerError
from tiplan.properties import PROPERTIES
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runtime.stepping.system import System

_GUIDE = PROPERTIES["deadlock-recovery"]
"""Agents that wait for each other for ever are the usual cause of any other waiting for ever."""
_COST_OF_A_FALSE_ALARM = 20_000


@dataclass
class Catch:
    violations: dict[str, Violation] = field(default_factory=dict)
    activations: int = 0


@dataclass
class _Leash(Limits):
    stop: Any = None

    def watch_clock(self, share: float = 1) -> None:
        if self.stop[0]:
            raise GaveUp("the hunt was stopped")


@dataclass(frozen=True)
class Hunter:
    """What a hunt finds depends only on the system, the seed and the budget."""

    properties: Sequence[Property]
    fairness: str
    look_ahead: int
    stop: Any = field(default_factory=lambda: np.zeros(1, np.int64))
    """Set its one item to end the hunts that are under way."""
    style: Style = field(default_factory=Style)

    def hunt(self, system: System, seed: int, activations: int) -> Catch:
        trial = Trial(system, [*MODEL, *self.properties], self.fairness, self.stop)
        watched = list(dict.fromkeys([*trial.properties, _GUIDE]))
        walker = new_walker(system, watched, self.fairness, self.stop)
        walks = new_walks(walker, system.planner, 1 << watched.index(_GUIDE), self.style)
        walker.dice.seed, found = seed, trial.judge(schedule_of([]), None)
        while not self.is_done(found):
            walks.wanted = mask([prop.name not in found for prop in trial.properties])
            run = _next_run(system, walks, activations)
            if run is None:
                rows, stem = np.array(walker.world.rows), run_of(walks, walker.logged)
                unspoilt = not walker.world.faulted and not walker.only_traps
                found = self.search(system, *(stem, rows) if unspoilt else ()) | found
                break
            known, found = len(found), trial.judge(*run) | found
            if len(found) == known:
                np.asarray(walks.credit)[:] -= _COST_OF_A_FALSE_ALARM
        return Catch(found, walker.activations)

    def search(
        self, system: System, stem: Schedule | None = None, rows: Any = None
    ) -> dict[str, Violation]:
        """Breadth-first from the initial state, or from the `rows` that the stem leads to. That
        finds loops which no repeated turn makes, and runs that are as short as can be."""
        if not self.look_ahead or system.instance.agent_count > MAX_AGENTS or self.stop[0]:
            return {}
        before, limits = [] if stem is None else steps_of(stem), _Leash(self.look_ahead)
        limits.stop = self.stop
        search = Search(system, self.properties, limits, max_arrivals=2**30, start=rows)
        try:
            search.run()
        except PlannerError:
            schedule = schedule_of(before + steps_to_error(search))
            return {ERROR.name: Violation(system, ERROR, schedule)}
        if search.interrupted:
            raise KeyboardInterrupt
        found = {}
        for prop in search.properties:
            with suppress(GaveUp, NotACounterexample):
                if route := refute(search, prop, self.fairness):
                    steps = before + steps_along(search, route)
                    loop = None if route.loop is None else len(before) + route.loop
                    if before and prop.kind == "eventually":  # It may have happened on the way.
                        counterexample(system, prop, steps, loop, route.trap)
                    found[prop.name] = Violation(system, prop, schedule_of(steps), loop, route.trap)
        return found

    def is_done(self, found: dict[str, Violation]) -> bool:
        return ERROR.name in found or all(prop.name in found for prop in self.properties)


def _next_run(system: System, walks: Walks, activations: int) -> tuple[Schedule, Any] | None:
    """A stem and any turn that seem to violate something; None when the budget is spent."""
    walker = walks.walker
    try:
        with system.blaming_user_code(walker.world):
            if not advance(walks, activations):
                return None
    except PlannerError:
        walker.world.faulted = True  # So that its indexes are made anew.
        return np.concatenate([run_of(walks, walker.logged), unfinished_step(walker)]), None
    turn = np.asarray(walker.turn).reshape(-1, walker.width)[: walker.turn_length]
    return run_of(walks, walks.end), turn if len(turn) else None
