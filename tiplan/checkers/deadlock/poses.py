"""Where a robot of `fixed-route` can stand, and what it then holds and wants.

Other robots can delay it but never divert it, so a lone robot's runs give all there is. A set of
goals is a number with a bit for each, and all goals are followed at once.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from tiplan.model.graph import Graph
from tiplan.model.groups import Place, place_between
from tiplan.runtime.state.distances import distances_to
from tiplan.runtime.state.exclusions import doors_of


@dataclass(frozen=True)
class Share:
    """A group; or a same-direction block, with the door that it was entered by."""

    group: int
    door: int | None = None


Claim = Place | Share
Claims = frozenset[Claim]


class Stand(NamedTuple):
    """A robot between two moves. Before its first, it came from its own node."""

    came_from: int
    node: int
    doors: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Pose:
    """Waiting robots that no other can tell apart."""

    head: int
    holds: Claims
    bars: Claims
    """What nobody else can hold while it stands there."""
    needs: Claims
    """It waits for whoever holds any of these."""
    stands: dict[Stand, int] = field(default_factory=dict, compare=False)
    """Each with the goals for which a robot there may request the head."""


def served(graph: Graph) -> list[int]:
    """The stations from which a robot can go to another and come back."""
    stations = np.array(graph.stations, np.int64)
    parts = graph.strong_components[stations]
    return list(stations[np.bincount(parts)[parts] > 1].tolist())


class Traffic:
    """Every move that some order calls for. `tick` is called often, and may raise to end it."""

    def __init__(self, graph: Graph, tick: Callable[[], None]) -> None:
        self.graph, self.goals = graph, served(graph)
        self.bit = {goal: 1 << rank for rank, goal in enumerate(self.goals)}
        in_part = defaultdict[int, int](int)
        for goal, bit in self.bit.items():
            in_part[graph.strong_components[goal]] |= bit
        self.next_goals = {goal: in_part[graph.strong_components[goal]] for goal in self.goals}
        self._towards = _goals_of_lanes(graph, self.goals, tick)
        self._doors, self._doors_of_move = doors_of(graph)
        self._groups, self._conflicts = defaultdict(list), defaultdict(list)
        for number, group in enumerate(graph.groups):
            for place in () if group.same_direction else group.places:
                self._groups[place].append(Share(number))
        for first, second in graph.conflicts:
            self._conflicts[first].append(second)
            self._conflicts[second].append(first)
        self.holds, self.bars = cache(self._holds), cache(self._bars)
        self.starts = list(dict.fromkeys([*graph.stations, *graph.parking]))
        self.moves_into = defaultdict[Stand, dict[Stand, int]](dict)
        """For each stand, those before it, with the goals for which a robot makes that move."""
        self._follow_orders(tick)

    def poses(self) -> list[Pose]:
        poses: dict[Pose, Pose] = {}
        for after, befores in self.moves_into.items():
            for stand, goals in befores.items():
                pose = Pose(after.node, self.holds(stand), self.bars(stand), self.bars(after))
                poses.setdefault(pose, pose).stands[stand] = goals
        return list(poses)

    def onward(self, node: int) -> Iterator[tuple[int, int]]:
        """Each neighbour, with the goals to which a shortest route leads through it."""
        lanes = self._towards[self.graph.offsets[node] : self.graph.offsets[node + 1]]
        for head, goals in zip(self.graph.neighbours(node), lanes, strict=True):
            yield head, int.from_bytes(goals.tobytes(), "little")

    def _follow_orders(self, tick: Callable[[], None]) -> None:
        goals_at = {Stand(start, start): -1 for start in self.starts}
        due, is_due, moves = deque(goals_at), set(goals_at), cache(self._moves)
        while due:
            tick()
            is_due.remove(stand := due.popleft())
            for after, of_lane in moves(stand):
                if goals := goals_at[stand] & of_lane:
                    self.moves_into[after][stand] = goals
                    if goals & self.bit.get(after.node, 0):
                        goals |= self.next_goals[after.node]
                    if goals & ~goals_at.setdefault(after, 0):
                        goals_at[after] |= goals
                        due.extend({after} - is_due)
                        is_due.add(after)

    def _moves(self, stand: Stand) -> list[tuple[Stand, int]]:
        """A block that it holds keeps its direction."""
        held, moves = {self._doors[door][0]: door for door in stand.doors}, []
        for head, goals in self.onward(stand.node):
            doors = self._doors_of_move.get((stand.node, head), ())
            kept = frozenset(held.get(self._doors[door][0], door) for door in doors)
            moves.append((Stand(stand.node, head, kept), goals))
        return moves

    def _holds(self, stand: Stand) -> Claims:
        """A lane that is in no conflict matters only through its groups."""
        places = [p for p in _places(stand) if p[0] == p[1] or p in self._conflicts]
        groups = [group for place in _places(stand) for group in self._groups.get(place, ())]
        return frozenset([*places, *groups, *map(self._share, stand.doors)])

    def _bars(self, stand: Stand) -> Claims:
        barred: list[Claim] = [(stand.node, stand.node)]
        for place in _places(stand):
            barred += [*self._groups.get(place, ()), *self._conflicts.get(place, ())]
        if blocks := {self._doors[door][0] for door in stand.doors}:
            doors = {door for door, (block, _) in enumerate(self._doors) if block in blocks}
            barred += map(self._share, doors - stand.doors)
        return frozenset(barred)

    def _share(self, door: int) -> Share:
        return Share(self._doors[door][0], door)


def _places(stand: Stand) -> tuple[Place, Place]:
    return (stand.node, stand.node), place_between(stand.came_from, stand.node)


def _goals_of_lanes(graph: Graph, goals: list[int], tick: Callable[[], None]) -> np.ndarray:
    """A row of bytes for each lane, with a bit for each goal that it is on a shortest route to."""
    (tails, heads), columns = graph.lanes.T, []
    for rank, goal in enumerate(goals):
        tick()
        if rank % 8 == 0:
            columns.append(np.zeros(len(tails), np.uint8))
        distance = distances_to(graph, goal)
        is_shortest = distance[tails] == distance[heads] + graph.whole_lengths
        columns[-1] |= is_shortest.astype(np.uint8) << rank % 8
    return np.column_stack(columns)
