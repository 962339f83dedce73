"""Groups and conflicts as compiled code holds them. A place is `lower * nodes + higher`."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache

import numpy as np

from tiplan.compiler import I32, I64, Const, Struct
from tiplan.model.graph import Graph
from tiplan.model.groups import Place, place_between


class Lists(Struct):
    """For some keys, a rising list of numbers each."""

    keys: I64
    begins: I64
    items: I64

    def of(self, key: int) -> Iterator[int]:
        at = self._find(key)
        for place in range(self.begins[at], self.begins[at + 1]):
            yield self.items[place]

    def has(self, key: int, item: int) -> bool:
        at = self._find(key)
        low, end = int(self.begins[at]), int(self.begins[at + 1])
        high = end
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if self.items[middle] < item else (low, middle)
        return bool(low < end and self.items[low] == item)

    def _find(self, key: int) -> int:
        """A key that is missing gets the empty list at the end."""
        low, high = 0, len(self.keys)
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if self.keys[middle] < key else (low, middle)
        return low if low < len(self.keys) and self.keys[low] == key else len(self.keys)


class Exclusions(Struct):
    nodes: Const
    has_any: Const
    members: Lists
    """The places of each set: first the graph's groups, and then each place's conflicts."""
    sets_against: Lists
    """For each place, the sets whose members exclude it."""
    doors: Lists
    """A door is a same-direction block with one direction. These are the doors of each move."""
    block_of: I32

    def place(self, node: int, other: int) -> int:
        return min(node, other) * self.nodes + max(node, other)

    def rivals(self, node: int, other: int) -> Iterator[tuple[int, int]]:
        """The ends of each place that excludes this one. A place may come more than once."""
        for which in self.sets_against.of(self.place(node, other)):
            for place in self.members.of(which):
                yield place // self.nodes, place % self.nodes

    def excludes(self, place: int, other: int) -> bool:
        found = False
        for which in self.sets_against.of(place):
            found = found or self.members.has(which, other)
        return found

    def has_member(self, group: int, node: int, other: int) -> bool:
        return self.members.has(group, self.place(node, other))


def exclusions_of(graph: Graph) -> Exclusions:
    if not graph.groups and not graph.conflicts:
        return no_exclusions()

    def number(place: Place) -> int:
        return place[0] * len(graph) + place[1]

    members = {k: [*map(number, group.places)] for k, group in enumerate(graph.groups)}
    against, conflicts = defaultdict(list), defaultdict(list)
    for k, group in enumerate(graph.groups):
        for place in () if group.same_direction else members[k]:
            against[place].append(k)
    for first, second in graph.conflicts:
        conflicts[number(first)].append(number(second))
        conflicts[number(second)].append(number(first))
    for k, place in enumerate(conflicts, len(members)):
        members[k] = conflicts[place]
        against[place].append(k)
    doors, moves = doors_of(graph)
    return Exclusions(
        nodes=len(graph),
        has_any=graph.has_exclusions,
        members=_lists(members),
        sets_against=_lists(against),
        doors=_lists({tail * len(graph) + head: own for (tail, head), own in moves.items()}),
        block_of=np.array([block for block, _ in doors], np.int32),
    )


def doors_of(graph: Graph) -> tuple[list[tuple[int, str]], dict[tuple[int, int], list[int]]]:
    """Each door's group and direction; and for each lane, the doors that a move on it takes."""
    numbers: dict[tuple[int, str], int] = {}
    moves = defaultdict(list)
    for block, group in enumerate(graph.groups):
        named = {(tail, head): name for tail, head, name in group.entries}
        for tail, head in graph.lanes.tolist() if group.same_direction else ():
            if head in group.nodes or place_between(tail, head) in group.lanes:
                way = named.get((tail, head), f"{graph.name(tail)} → {graph.name(head)}")
                moves[tail, head].append(numbers.setdefault((block, way), len(numbers)))
    return list(numbers), moves


@cache
def no_exclusions() -> Exclusions:
    return Exclusions(members=_lists({}), sets_against=_lists({}), doors=_lists({}))


def _lists(lists: Mapping[int, Collection[int]]) -> Lists:
    keys = sorted(lists)
    return Lists(
        keys=np.array(keys, np.int64),
        begins=np.cumsum([0, *(len(lists[key]) for key in keys), 0], dtype=np.int64),
        items=np.array([item for key in keys for item in sorted(lists[key])], np.int64),
    )
