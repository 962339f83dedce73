"""Shortest-path distances: tables by goal, filled on demand and kept within a memory budget.

Neighbours differ in distance by at most one, so a table keeps only the distance modulo four.
That is two bits a node: 97 MB for 10,000 goals on a warehouse of 39,000 cells.
"""

import numpy as np

from tiplan.jit import I32, U8, Const, Struct, Unchecked, kernel
from tiplan.model.graph import Graph, Ints
from tiplan.support.errors import InputError

DEFAULT_BUDGET = 2**30


class Distances(Struct):
    offsets: Unchecked[I32]
    targets: Unchecked[I32]
    steps: Unchecked[I32]
    """From the latest source, or -1. Padded to a multiple of four nodes."""
    queue: Unchecked[I32]
    tables: Unchecked[U8]
    table_bytes: Const
    table_of_goal: I32
    goal_of_table: I32
    users: I32
    """How many agents use each table; only a table without any may be overwritten."""
    next_victim: int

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
        return table * self.table_bytes

    def release(self, begin: int) -> None:
        self.users[begin // self.table_bytes] -= 1

    def detour(self, begin: int, node: int, neighbour: int) -> int:
        """How much further from the goal the neighbour is than the node: -1, 0 or 1."""
        return ((self._residue(begin, neighbour) - self._residue(begin, node) + 1) & 3) - 1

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
        self.measure_from(goal)
        for byte in range(self.table_bytes):
            packed = 0
            for part in range(4):
                packed |= (self.steps[4 * byte + part] & 3) << (2 * part)
            self.tables[table * self.table_bytes + byte] = packed


def new_distances(
    graph: Graph, needed: int, wanted: int = 0, budget: int | None = None
) -> Distances:
    """Room for `needed` tables at once, and for up to `wanted` if `budget` bytes allow."""
    table_bytes = -(-len(graph) // 4)
    affordable = (DEFAULT_BUDGET if budget is None else budget) // table_bytes
    if needed > affordable:
        raise InputError(
            f"distances to {needed:,} goals on {len(graph):,} nodes take "
            f"{needed * table_bytes / 2**20:,.1f} MB; raise --distance-memory or use fewer agents"
        )
    count = max(needed, min(wanted, affordable))
    return Distances(
        offsets=graph.offsets,
        targets=graph.targets,
        steps=np.empty(4 * table_bytes, np.int32),
        queue=np.empty(len(graph), np.int32),
        tables=np.empty(count * table_bytes, np.uint8),
        table_bytes=table_bytes,
        table_of_goal=np.full(len(graph), -1, np.int32),
        goal_of_table=np.full(count, -1, np.int32),
        users=np.zeros(count, np.int32),
    )


def distances_from(graph: Graph, source: int) -> Ints:
    """The true distance of every node from the source; -1 where no path leads."""
    distances = new_distances(graph, 0)
    _measure_from(distances, source)
    return np.asarray(distances.steps)[: len(graph)]


@kernel
def _measure_from(distances: Distances, source: int) -> None:
    distances.measure_from(source)


@kernel
def acquire_table(distances: Distances, goal: int) -> int:
    return distances.acquire(goal)
