"""A timed plan: where each agent stands at each timestep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tiplan.messages.errors import InputError
from tiplan.model.graph import Ints


@dataclass(frozen=True, eq=False)
class Plan:
    positions: Ints
    """The node of each agent at `[timestep, agent]`. After the last row everyone stays put."""
    source: str | None = field(default=None, repr=False)
    """The file that it was read from, for messages."""
    note: str | None = field(default=None, repr=False)
    """What the reader had to decide, such as the order of coordinates."""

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

    def require_shape(self, agents: int, nodes: int) -> None:
        """A plan made in code may be for another instance, or for none."""
        shape = self.positions.shape
        if len(shape) != 2 or not shape[0] or shape[1] != agents:
            cause = f"a plan needs rows of {agents} positions, one for each agent, not {shape}"
            raise InputError(cause, self.source)
        if not 0 <= self.positions.min() <= self.positions.max() < nodes:
            raise InputError(f"a plan's positions must be nodes 0 to {nodes - 1}", self.source)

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
