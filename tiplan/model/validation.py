"""Checking a timed plan against an instance. The solvers share none of this."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tiplan.messages.errors import InputError
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan

MOST_CONFLICTS = 1000
_POSITIONS_AT_ONCE = 2**18

Nodes = NDArray[np.int32 | np.int64]
ConflictKind = Literal["start", "jump", "one-way", "vertex", "swap", "following", "goal"]

_SENTENCES = {
    "start": "{0} begins on {node}, not on its start {other}",
    "jump": "{0} jumps from {other} to {node}, which are not adjacent",
    "one-way": "{0} goes from {other} to {node}, against a one-way lane",
    "vertex": "{0} and {1} are both on {node}",
    "swap": "{0} and {1} swap places across {other} and {node}",
    "following": "{0} follows {1} into {node}, which {1} held a timestep before",
    "goal": "{0} ends on {node}, not on its goal {other}",
}


@dataclass(frozen=True)
class Conflict:
    """One fault of a plan. Agents and nodes are given by name."""

    kind: ConflictKind
    agents: tuple[str, ...]
    node: str
    """Where the first of the agents is at the timestep."""
    timestep: int
    other_node: str | None = None
    """Where it came from; or, for a wrong start or goal, the right one."""

    def __str__(self) -> str:
        sentence = _SENTENCES[self.kind].format(*self.agents, node=self.node, other=self.other_node)
        return f"timestep {self.timestep}: {sentence}"


@dataclass(frozen=True)
class Validation:
    soc: int
    makespan: int
    conflicts: tuple[Conflict, ...]
    """In order of time; at most the first thousand."""

    @property
    def valid(self) -> bool:
        return not self.conflicts


def validate(
    instance: Instance, plan: Plan, *, no_following: bool = False, unfinished: bool = False
) -> Validation:
    """Find wrong starts, moves along no lane, vertex and swap conflicts, and missed goals.

    With `no_following`, entering a node that another agent held a timestep before is a conflict
    too. With `unfinished`, agents may end anywhere, as in a failed or lifelong run.
    """
    plan.require_shape(instance.agent_count, len(instance.graph))
    conflicts = _Inspector(instance, plan, no_following).conflicts(unfinished)
    return Validation(plan.soc, plan.makespan, tuple(islice(conflicts, MOST_CONFLICTS)))


def require_valid(instance: Instance, plan: Plan, *, no_following: bool) -> None:
    """Raise an `InputError` that names the plan's first conflict, if it has any."""
    if not (conflicts := validate(instance, plan, no_following=no_following).conflicts):
        return
    cure = "make a new plan with 'tiplan plan', or see every conflict with 'tiplan validate'"
    if conflicts[0].kind == "following":
        cure = (
            "this planner needs a plan without following moves: make one with "
            "'tiplan plan --no-following', or give this one to causal-pibt as hints"
        )
    raise InputError(f"{conflicts[0]}; {cure}", plan.source)


def _has_repeat(rows: Nodes) -> NDArray[np.bool_]:
    return np.asarray((np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1))


class _Inspector:
    """Looks at all agents of one timestep at once."""

    def __init__(self, instance: Instance, plan: Plan, no_following: bool) -> None:
        self.instance, self.positions, self.no_following = instance, plan.positions, no_following
        self.agents = np.arange(instance.agent_count)
        # Never cleared: an entry counts only if that agent really stands there.
        self.holder = np.zeros(len(instance.graph), dtype=np.int64)
        self.lane_keys = np.append(self._lane_key(*instance.graph.lanes.T), np.iinfo(np.int64).max)

    def conflicts(self, unfinished: bool) -> Iterator[Conflict]:
        yield from self._misplaced("start", 0, self.instance.starts)
        yield from self._shared_nodes(0)
        for timestep in self._suspect_timesteps():
            yield from self._bad_moves(timestep)
            yield from self._shared_nodes(timestep)
        if not unfinished:
            yield from self._misplaced("goal", len(self.positions) - 1, self.instance.goals)

    def _suspect_timesteps(self) -> Iterator[int]:
        """Every timestep with a conflict, found for many timesteps at once."""
        stride = max(_POSITIONS_AT_ONCE // len(self.agents), 1)
        for first in range(0, len(self.positions) - 1, stride):
            block = self.positions[first : first + stride + 1].astype(np.int64)
            before, now = block[:-1], block[1:]
            moves = before != now
            suspect = (moves & ~self._is_lane(before, now)).any(axis=1) | _has_repeat(now)
            # Those who stay get a number of their own, which matches nothing.
            unique = -1 - self.agents
            if self.no_following:
                suspect |= _has_repeat(np.hstack([before, np.where(moves, now, unique)]))
            else:
                edges = self._lane_key(np.minimum(before, now), np.maximum(before, now))
                suspect |= _has_repeat(np.where(moves, edges, unique))
            yield from (first + 1 + np.flatnonzero(suspect)).tolist()

    def _misplaced(
        self, kind: ConflictKind, timestep: int, right: tuple[int, ...]
    ) -> Iterator[Conflict]:
        for agent in np.flatnonzero(self.positions[timestep] != right).tolist():
            yield self._conflict(kind, timestep, [agent], right[agent])

    def _shared_nodes(self, timestep: int) -> Iterator[Conflict]:
        now = self.positions[timestep]
        self.holder[now] = self.agents
        for agent in np.flatnonzero(self.holder[now] != self.agents).tolist():
            yield self._conflict("vertex", timestep, sorted([agent, self.holder[now[agent]]]))

    def _bad_moves(self, timestep: int) -> Iterator[Conflict]:
        before, now = self.positions[timestep - 1], self.positions[timestep]
        movers = np.flatnonzero(before != now)
        for agent in movers[~self._is_lane(before[movers], now[movers])]:
            kind: ConflictKind = "one-way" if self._is_lane(now[agent], before[agent]) else "jump"
            yield self._conflict(kind, timestep, [agent], before[agent])
        self.holder[before] = self.agents
        leaders = self.holder[now[movers]]
        follows = (before[leaders] == now[movers]) & (now[leaders] != now[movers])
        swaps = follows & (now[leaders] == before[movers])
        for pair in np.column_stack([movers, leaders])[swaps & (movers < leaders)].tolist():
            yield self._conflict("swap", timestep, pair, before[pair[0]])
        if self.no_following:
            for pair in np.column_stack([movers, leaders])[follows & ~swaps].tolist():
                yield self._conflict("following", timestep, pair, before[pair[0]])

    def _lane_key(self, first: Nodes, second: Nodes) -> NDArray[np.int64]:
        return np.asarray(first.astype(np.int64) * len(self.instance.graph) + second)

    def _is_lane(self, first: Nodes, second: Nodes) -> NDArray[np.bool_]:
        keys = self._lane_key(first, second)
        return np.asarray(self.lane_keys[np.searchsorted(self.lane_keys, keys)] == keys)

    def _conflict(
        self, kind: ConflictKind, timestep: int, agents: list[int], other: int | None = None
    ) -> Conflict:
        name = self.instance.graph.name
        return Conflict(
            kind,
            tuple(self.instance.names[agent] for agent in agents),
            name(self.positions[timestep, agents[0]]),
            timestep,
            None if other is None else name(other),
        )
