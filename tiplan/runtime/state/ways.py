"""The one way from any node to any other: the shortest of those that keep clear of the havens.

The ways to a target form a tree. Its nodes are numbered in preorder, so two comparisons say
whether a node lies on the way from another. Trees are grown on demand, and a few are kept.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tiplan.compiler import I32, I64, U8, Const, Struct, bookkeeping, kernel, out_of_line
from tiplan.model.graph import Graph
from tiplan.model.trace import NOWHERE
from tiplan.runtime.state.exclusions import Exclusions, no_exclusions
from tiplan.runtime.state.heap import Heap

OPEN, SHARED = -1, -2
"""In place of a haven: a lane leads into the shadow of none, or of several."""

_ONWARD, _FIRST, _SIZE, _WORDS = range(4)
_TOLL = 2**30
"""For entering a haven's shadow. It outweighs the lengths of all the lanes."""
_MOST_BYTES = 2**28


class Lanes(Struct):
    """The lanes that leave each node, or that reach it."""

    offsets: I32
    ends: I32
    lengths: I64
    shadow: I32
    """The haven that a robot begins to get in the way of by taking this lane."""


class Ways(Struct):
    nodes: Const
    out: Lanes
    back: Lanes
    exclusions: Exclusions
    is_haven: U8
    haven_count: Const
    first_havens: I32
    """For each node."""

    tables: I32
    """For each target that is kept: a few words for each node, and the havens by nearness."""
    table_of: I32
    target_of: I32
    next_victim: int

    # The latest search.
    frontier: Heap
    distance: I64
    found_from: I32
    order: I32

    def onward(self, node: int, target: int) -> int:
        """The node itself, if it is the target or no way leads there."""
        onward: int = self.tables[self._table(target) + _WORDS * node + _ONWARD]
        return onward

    def obstructs(self, place: int, node: int, target: int) -> bool:
        """Whether a robot on `place` excludes a move of the way from the node to the target."""
        table = self._table(target)
        found = place != node and self._passes(table, node, place)
        if self.exclusions.has_any:
            for one, other in self.exclusions.rivals(place, place):
                if one == other:
                    found |= one != node and self._passes(table, node, one)
                else:
                    found |= self._takes(table, node, one, other)
                    found |= self._takes(table, node, other, one)
        return found

    def havens_from(self, node: int) -> Iterator[int]:
        """All of them, the nearest first. The table may be replaced while the caller works."""
        for rank in range(self.haven_count):
            yield self.tables[self._table(node) + _WORDS * self.nodes + rank]

    def _passes(self, table: int, start: int, node: int) -> bool:
        first = self.tables[table + _WORDS * node + _FIRST]
        size = self.tables[table + _WORDS * node + _SIZE]
        return bool(first <= self.tables[table + _WORDS * start + _FIRST] < first + size)

    def _takes(self, table: int, start: int, tail: int, head: int) -> bool:
        is_used = self.tables[table + _WORDS * tail + _ONWARD] == head
        return bool(is_used and self._passes(table, start, tail))

    @bookkeeping
    def _table(self, target: int) -> int:
        size = _WORDS * self.nodes + self.haven_count
        if self.table_of[target] < 0:
            self._make_table(target, size)
        return int(self.table_of[target]) * size

    @out_of_line
    def _make_table(self, target: int, size: int) -> None:
        victim = self.next_victim
        self.next_victim = (victim + 1) % len(self.target_of)
        if self.target_of[victim] != NOWHERE:
            self.table_of[self.target_of[victim]] = -1
        self.target_of[victim], self.table_of[target] = target, victim
        self._grow_tree(victim * size, target)
        self._rank_havens(victim * size + _WORDS * self.nodes, target)

    def _grow_tree(self, table: int, target: int) -> None:
        tables, count = self.tables, self._search(self.back, target, _TOLL)
        for node in range(self.nodes):
            at = table + _WORDS * node
            tables[at + _ONWARD], tables[at + _FIRST] = self.found_from[node], -1
            tables[at + _SIZE] = int(self.distance[node] >= 0)
        for rank in range(count - 1, 0, -1):  # For now _FIRST counts from the parent's.
            at = table + _WORDS * self.order[rank]
            parent = table + _WORDS * tables[at + _ONWARD]
            tables[at + _FIRST] = tables[parent + _SIZE]
            tables[parent + _SIZE] += tables[at + _SIZE]
        tables[table + _WORDS * target + _FIRST] = 0
        for rank in range(1, count):
            at = table + _WORDS * self.order[rank]
            tables[at + _FIRST] += tables[table + _WORDS * tables[at + _ONWARD] + _FIRST]

    def _rank_havens(self, place: int, start: int) -> None:
        for rank in range(self._search(self.out, start, 0) if self.haven_count else 0):
            if self.is_haven[self.order[rank]]:
                self.tables[place], place = self.order[rank], place + 1
        for node in range(self.nodes if self.haven_count else 0):
            if self.is_haven[node] and self.distance[node] < 0:
                self.tables[place], place = node, place + 1

    @out_of_line
    def _search(self, lanes: Lanes, root: int, toll: int) -> int:
        """Dijkstra's algorithm. Returns how many nodes it has put in `order`."""
        distance, count = self.distance, 0
        for node in range(self.nodes):
            distance[node], self.found_from[node] = -1, node
        distance[root] = 0
        self.frontier.push(root)
        while self.frontier.size:
            key = self.frontier.pop()
            so_far, node = key // self.nodes, key % self.nodes
            if so_far > distance[node]:
                continue
            self.order[count], count = node, count + 1
            for lane in range(lanes.offsets[node], lanes.offsets[node + 1]):
                is_free = lanes.shadow[lane] == OPEN or lanes.shadow[lane] == root
                further = so_far + lanes.lengths[lane] + (0 if is_free else toll)
                end = lanes.ends[lane]
                if distance[end] < 0 or further < distance[end]:
                    distance[end], self.found_from[end] = further, node
                    self.frontier.push(further * self.nodes + end)
        return count


def new_ways(graph: Graph, exclusions: Exclusions, havens: Sequence[int] = ()) -> Ways:
    out, back = lanes_of(graph), lanes_of(graph.reversed)
    for haven in havens:
        cast_shadow(out, back, haven, entries_of(graph, exclusions, haven))
    is_haven = np.bincount(np.array(havens, np.int64), minlength=len(graph)).astype(np.uint8)
    shared = Ways(nodes=len(graph), out=out, back=back, exclusions=exclusions, is_haven=is_haven)
    return with_own_tables(shared.replaced(haven_count=len(havens)))


@cache
def no_ways() -> Ways:
    """For a world whose rule asks for none."""
    return Ways(out=Lanes(), back=Lanes(), exclusions=no_exclusions(), frontier=Heap())


def with_own_tables(ways: Ways) -> Ways:
    """A copy for another thread. Its pages cost only once they are written."""
    nodes, size = ways.nodes, _WORDS * ways.nodes + ways.haven_count
    kept = max(2, min(nodes, _MOST_BYTES // (4 * size)))
    return ways.replaced(
        tables=np.empty(kept * size, np.int32),
        table_of=np.full(nodes, -1, np.int32),
        target_of=np.full(kept, NOWHERE, np.int32),
        next_victim=0,
        frontier=Heap(keys=np.empty(len(ways.out.ends) + 1, np.int64)),
        distance=np.empty(nodes, np.int64),
        found_from=np.empty(nodes, np.int32),
        order=np.empty(nodes, np.int32),
    )


def lanes_of(graph: Graph) -> Lanes:
    lengths = graph.whole_lengths
    lengths = np.maximum(lengths // (1 + 2 * int(lengths.sum()) // _TOLL), 1)
    shadow = np.full(len(lengths), OPEN, np.int32)
    return Lanes(offsets=graph.offsets, ends=graph.targets, lengths=lengths, shadow=shadow)


def shadow_of(exclusions: Exclusions, haven: int) -> set[int]:
    """The nodes that no other robot may be on while one stands on the haven."""
    return {haven, *(one for one, other in exclusions.rivals(haven, haven) if one == other)}


def entries_of(graph: Graph, exclusions: Exclusions, haven: int) -> set[tuple[int, int]]:
    """The moves that a robot on the haven excludes, from outside its shadow."""
    inside = shadow_of(exclusions, haven)
    moves = {(tail, head) for head in inside for tail in graph.reversed.neighbours(head)}
    for ends in exclusions.rivals(haven, haven):
        moves |= {(a, b) for a, b in (ends, ends[::-1]) if b in graph.neighbours(a)}
    return {(tail, head) for tail, head in moves if tail not in inside}


def cast_shadow(out: Lanes, back: Lanes, haven: int, entries: set[tuple[int, int]]) -> None:
    for tail, head in entries:
        for lanes, node, end in ((out, tail, head), (back, head, tail)):
            begin = lanes.offsets[node]
            lane = begin + list(lanes.ends[begin : lanes.offsets[node + 1]]).index(end)
            lanes.shadow[lane] = haven if lanes.shadow[lane] == OPEN else SHARED


def onward_to(ways: Ways, target: int) -> NDArray[np.int32]:
    """The next node from each node."""
    begin = _table_of(ways, target)
    return np.array(ways.tables[begin + _ONWARD : begin + _WORDS * ways.nodes : _WORDS])


def havens_by_nearness(ways: Ways, node: int) -> list[int]:
    begin = _table_of(ways, node) + _WORDS * ways.nodes
    return list(ways.tables[begin : begin + ways.haven_count])


@kernel
def _table_of(ways: Ways, target: int) -> int:
    return ways._table(target)


@kernel
def is_obstructed(ways: Ways, place: int, node: int, target: int) -> int:
    return int(ways.obstructs(place, node, target))
