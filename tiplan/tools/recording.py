"""The moves of one simulated run."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.support.notebook import Displayed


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

    def to_plan(self) -> Plan:
        """The run as a plan without vertex or following conflicts.

        MAPF-DP timesteps are kept. An asynchronous run has no clock, so each move takes the
        first timestep that the agent's last move and the node's last visitor allow.
        """
        moves, last = self.moves, self.timesteps
        if self.scheduler == "async":
            moves = self._retimed()
            last = int(moves[:, 0].max(initial=0))
        positions = np.full((last + 1, self.instance.agent_count), -1, dtype=np.int32)
        positions[0] = self.instance.starts
        positions[moves[:, 0], moves[:, 1]] = moves[:, 2]
        for before, now in pairwise(positions):
            np.copyto(now, before, where=now < 0)
        return Plan(positions)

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
