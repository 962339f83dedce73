"""Shortest-path distances: tables by goal, filled on demand and kept within a memory budget.

Where lanes are two-way and equally long, neighbours differ in distance by at most one, so a table
keeps only the distance modulo four. That is two bits a node: 97 MB for 10,000 goals on a warehouse
of 39,000 cells. Elsewhere a table is full: a word for each node, in `Graph.whole_lengths`.
"""

import numpy as np
from numpy.typing import NDArray

from tiplan.compiler import I32, I64, U8, Const, Struct, Unchecked, kernel
from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph, Ints
from tiplan.runtime.state.heap import Heap

DEFAULT_BUDGET = 2**30
OUT_OF_REACH = 2**59
"""The distance, and the detour, where no lanes lead to the goal."""


class Distances(Struct):
    offsets: Unchecked[I32]
    targets: Unchecked[I32]
    """The lanes, turned round: a search begins at the goal."""
    steps: Unchecked[I32]
    """From the latest source, or -1. Padded to a multiple of four nodes."""
    queue: Unchecked[I32]
    tables: Unchecked[U8]
    table_size: Const
    table_of_goal: I32
    goal_of_table: I32
    users: I32
    """How many agents use each table; only a table without any may be overwritten."""
    next_victim: int

    is_full: Const
    full_tables: I64
    lengths: I64
    shortest_lane: Const
    frontier: Heap

    def measure_from(self, source: int) -> None:
        steps, queue = self.steps, self.queue
        for node in range(len(steps)):
            steps[node] = -1
        steps[source], queue[0] = 0, source
        done, waiting = 0, 1
        while done < waiting:
            node = queue[done]
            further = steps[node] + 1
            done += 1
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                neighbour = self.targets[arc]
                if steps[neighbour] < 0:
                    steps[neighbour], queue[waiting] = further, neighbour
                    waiting += 1

    def acquire(self, goal: int) -> int:
        """Where the table for this goal begins. It stays until it is released."""
        if self.table_of_goal[goal] < 0:
            self._fill(self._vacant_table(), goal)
        table: int = self.table_of_goal[goal]
        self.users[table] += 1
        return table * self.table_size

    def release(self, begin: int) -> None:
        self.users[begin // self.table_size] -= 1

    def detour(self, begin: int, node: int, neighbour: int) -> int:
        """How much further from the goal the neighbour is than the node: -1, 0 or 1.

        With full tables, what the lane there adds to the shortest route, less the shortest lane of
        the graph. So the best lane is below 0, and staying is 0.
        """
        if self.is_full:
            return self._full_detour(begin, node, neighbour)
        return ((self._residue(begin, neighbour) - self._residue(begin, node) + 1) & 3) - 1

    def lane_length(self, node: int, neighbour: int) -> int:
        """With full tables, the length of the lane from the node to the neighbour, or 0."""
        low, high = int(self.offsets[neighbour]), int(self.offsets[neighbour + 1])
        while low < high:
            middle = (low + high) >> 1
            if self.targets[middle] == node:
                length: int = self.lengths[middle]
                return length
            if self.targets[middle] < node:
                low = middle + 1
            else:
                high = middle
        return 0

    def _full_detour(self, begin: int, node: int, neighbour: int) -> int:
        if node == neighbour:
            return 0
        length = self.lane_length(node, neighbour)
        onward: int = self.full_tables[begin + neighbour]
        if length == 0 or onward == OUT_OF_REACH:
            return OUT_OF_REACH
        direct: int = self.full_tables[begin + node]
        return length + onward - direct - self.shortest_lane

    def _residue(self, begin: int, node: int) -> int:
        packed: int = self.tables[begin + (node >> 2)]
        return packed >> (2 * (node & 3))

    def _vacant_table(self) -> int:
        for _ in range(len(self.users)):
            table = self.next_victim
            self.next_victim = (table + 1) % len(self.users)
            if self.users[table] == 0:
                return table
        raise AssertionError("every distance table is in use")

    def _fill(self, table: int, goal: int) -> None:
        if self.goal_of_table[table] >= 0:
            self.table_of_goal[self.goal_of_table[table]] = -1
        self.goal_of_table[table], self.table_of_goal[goal] = goal, table
        if self.is_full:
            self._fill_fully(table * self.table_size, goal)
            return
        self.measure_from(goal)
        for byte in range(self.table_size):
            packed = 0
            for part in range(4):
                packed |= (self.steps[4 * byte + part] & 3) << (2 * part)
            self.tables[table * self.table_size + byte] = packed

    def _fill_fully(self, begin: int, goal: int) -> None:
        """Dijkstra's algorithm."""
        tables, frontier = self.full_tables, self.frontier
        for node in range(self.table_size):
            tables[begin + node] = OUT_OF_REACH
        tables[begin + goal] = 0
        frontier.push(goal)
        while frontier.size:
            key = frontier.pop()
            distance, node = key // self.table_size, key % self.table_size
            if distance > tables[begin + node]:
                continue
            for arc in range(self.offsets[node], self.offsets[node + 1]):
                before, further = self.targets[arc], distance + self.lengths[arc]
                if further < tables[begin + before]:
                    tables[begin + before] = further
                    frontier.push(further * self.table_size + before)


def table_bytes(graph: Graph) -> int:
    """The memory that the distances to one goal take."""
    return 8 * len(graph) if _needs_full_tables(graph) else -(-len(graph) // 4)


def new_distances(
    graph: Graph, needed: int, wanted: int = 0, budget: int | None = None
) -> Distances:
    """Room for `needed` tables at once, and for up to `wanted` if `budget` bytes allow."""
    size = table_bytes(graph)
    affordable = (DEFAULT_BUDGET if budget is None else budget) // size
    if needed > affordable:
        raise InputError(
            f"distances to {needed:,} goals on {len(graph):,} nodes take "
            f"{needed * size / 2**20:,.1f} MB; raise --distance-memory or use fewer agents"
        )
    count = max(needed, min(wanted, affordable))
    back = graph.reversed
    distances = _searcher(back)
    distances.table_of_goal = np.full(len(graph), -1, np.int32)
    distances.goal_of_table = np.full(count, -1, np.int32)
    distances.users = np.zeros(count, np.int32)
    if _needs_full_tables(graph):
        distances.is_full, distances.table_size = True, len(graph)
        distances.full_tables = np.empty(count * len(graph), np.int64)
        distances.lengths, distances.shortest_lane = back.whole_lengths, back.whole_lengths.min()
        distances.frontier = Heap(keys=np.empty(len(graph.targets) + 1, np.int64))
    else:
        distances.tables, distances.table_size = np.empty(count * size, np.uint8), size
    return distances


def distances_from(graph: Graph, source: int) -> Ints:
    """How many lanes lead from the source to each node, at the least; -1 where none do."""
    distances = _searcher(graph)
    _measure_from(distances, source)
    return np.asarray(distances.steps)[: len(graph)]


def distances_to(graph: Graph, goal: int) -> NDArray[np.int64]:
    """How far each node is from the goal, in `Graph.whole_lengths`; or OUT_OF_REACH."""
    if not _needs_full_tables(graph):
        steps = distances_from(graph, goal).astype(np.int64)
        return np.where(steps < 0, OUT_OF_REACH, steps)
    distances = new_distances(graph, 1)
    acquire_table(distances, goal)
    return np.asarray(distances.full_tables)


def _needs_full_tables(graph: Graph) -> bool:
    return not (graph.is_two_way and graph.is_equally_long)


def _searcher(graph: Graph) -> Distances:
    return Distances(
        offsets=graph.offsets,
        targets=graph.targets,
        steps=np.empty(len(graph) + -len(graph) % 4, np.int32),
        queue=np.empty(len(graph), np.int32),
        frontier=Heap(),
    )


@kernel
def _measure_from(distances: Distances, source: int) -> None:
    distances.measure_from(source)


@kernel
def acquire_table(distances: Distances, goal: int) -> int:
    return distances.acquire(goal)
