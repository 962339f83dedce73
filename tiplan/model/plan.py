"""A timed plan: where each agent stands at each timestep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tiplan.model.graph import Ints


@dataclass(frozen=True, eq=False)
class Plan:
    positions: Ints
    """The node of each agent at `[timestep, agent]`. After the last row everyone stays put."""
    source: str | None = field(default=None, repr=False)
    """The file that it was read from, for messages."""

    @classmethod
    def from_paths(cls, paths: Sequence[Sequence[int]]) -> Plan:
        """One path of node numbers for each agent; the shorter ones wait at their end."""
        positions = np.empty((max(map(len, paths)), len(paths)), dtype=np.int32)
        for agent, path in enumerate(paths):
            positions[: len(path), agent] = path
            positions[len(path) :, agent] = path[-1]
        return cls(positions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and np.array_equal(self.positions, other.positions)

    def __hash__(self) -> int:
        return hash(self.positions.shape)

    @property
    def costs(self) -> Ints:
        """For each agent, the first timestep from which it stays where it ends."""
        away = self.positions != self.positions[-1]
        last_away = len(away) - np.argmax(away[::-1], axis=0)
        return np.where(away.any(axis=0), last_away, 0).astype(np.int32)

    @property
    def soc(self) -> int:
        """The sum of costs."""
        return int(self.costs.sum())

    @property
    def makespan(self) -> int:
        return int(self.costs.max())
