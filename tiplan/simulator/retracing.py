"""Finding, for each step of a simulation, the checker's step that does the same.

They differ in their choices: a simulation breaks some ties by a rule of thumb, and draws new goals
apart from the rule.
"""

from collections.abc import Iterator

import numpy as np

from tiplan.messages.errors import PlannerError
from tiplan.model.trace import Step
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System
from tiplan.simulator.watch import Entry, signature


class Retracer:
    def __init__(self, system: System) -> None:
        self.execution = Execution(system, compiled=True)
        self.world, self.rows = self.execution.world, self.execution.rows
        self.before = self.rows.copy()
        self.bits = np.arange(len(self.rows)) % 64

    def take(self, entry: Entry) -> Step | None:
        """None if no step does the same. A step that raises an error is taken for the one."""
        agent, ties = entry.step.agent, self.world.ties
        for choices in self._scripts(entry):
            try:
                step = self.execution.step(Step(agent, choices))
            except PlannerError:
                return Step(agent, tuple(ties.choices[: ties.met]))
            touched = np.flatnonzero(self.world.changed >> self.bits & 1)
            if (signature(self.world, agent), self.world.goals[agent]) == entry.outcome:
                self.before[touched] = self.rows[touched]
                return step
            self._undo(touched.tolist())
        return None

    def _scripts(self, entry: Entry) -> Iterator[tuple[int, ...]]:
        """The likely ones, and then all in turn."""
        choices, ties = entry.step.choices, self.world.ties
        if self.world.idle:  # An idle agent's first tie is whether it gets news.
            yield (0, *choices)
        elif (order := self._order(entry.step.agent, entry.outcome[1])) is not None:
            yield from ((*choices[:k], order, *choices[k:]) for k in range(len(choices) + 1))
        yield choices
        yield ()
        while ties.advance():
            yield tuple(ties.choices[: ties.scripted])

    def _order(self, agent: int, goal: int) -> int | None:
        """The choice that gives this new goal. The last station stands in for the old one."""
        world, old = self.world, self.world.goals[agent]
        if goal == old:
            return None
        stations = np.asarray(world.stations)[
            world.stations_begin[agent] : world.stations_end[agent]
        ]
        return int(
            (stations == (old if goal == stations[-1] and old in stations else goal)).argmax()
        )

    def _undo(self, agents: list[int]) -> None:
        for agent in agents:
            self.world.index(agent, False)
        self.rows[agents] = self.before[agents]
        for agent in agents:
            self.world.index(agent, True)
