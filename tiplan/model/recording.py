"""The moves of one simulated run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiplan.messages.notebook import Displayed
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Displayed):
    instance: Instance
    planner: str
    scheduler: str
    """Either "mapf-dp" or "async"."""
    moves: Ints
    """A row (timestep, agent, node) for each finished move, in the order of finishing."""
    timesteps: int
    new_goals: Ints
    """In a lifelong run, a row (timestep, agent, node) for each goal handed out on arrival."""
    failure: str = ""
    """If the run failed, how: words that go on from "The run"."""
    stuck: tuple[int, ...] = ()
    is_endless: bool = False
    """Whether it is lifelong, and so was merely cut off at its last timestep."""

    def to_plan(self) -> Plan:
        """The run as a plan without vertex or following conflicts.

        MAPF-DP timesteps are kept. An asynchronous run has no clock, so each move takes the
        first timestep that the agent's last move and the node's last visitor allow.
        """
        return Plan(self.positions())

    def positions(self, every: int = 1) -> Ints:
        """The node of each agent at `[row, agent]`, for every so many timesteps and the last."""
        moves, last = self.timed_moves
        return carried_forward(self.instance.starts, moves, last, every)

    @cached_property
    def timed_moves(self) -> tuple[Ints, int]:
        """The moves with the timesteps that a plan gives them, and the last timestep."""
        if self.scheduler != "async":
            return self.moves, self.timesteps
        moves = self._retimed()
        return moves, int(moves[:, 0].max(initial=0))

    def _retimed(self) -> Ints:
        place = list(self.instance.starts)
        arrived = [0] * len(place)
        vacated = [0] * len(self.instance.graph)
        moves = self.moves.copy()
        for index, (_, agent, node) in enumerate(self.moves.tolist()):
            time = max(arrived[agent], vacated[node]) + 1
            moves[index, 0] = arrived[agent] = vacated[place[agent]] = time
            place[agent] = node
        return moves


def carried_forward(first: Sequence[int], changes: Ints, last: int, every: int) -> Ints:
    """Each agent's node at every so many timesteps, from rows (timestep, agent, node) in order."""
    agents = len(first)
    nodes = np.concatenate([np.array(first, np.int32), changes[:, 2]])
    latest = np.zeros((-(-last // every) + 1, agents), np.int32)
    latest[0] = np.arange(agents)
    places = -(-changes[:, 0] // every), changes[:, 1]
    np.maximum.at(latest, places, np.arange(agents, len(nodes), dtype=np.int32))
    return np.asarray(nodes[np.maximum.accumulate(latest, out=latest)])
