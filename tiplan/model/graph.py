"""Undirected graphs. Nodes are the numbers 0 to n - 1; labels are for people and files."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiplan.support.errors import InputError

if TYPE_CHECKING:
    import networkx

Ints = NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Make one with `from_edges`, `from_grid` or `from_networkx`.

    The neighbours of node v are `targets[offsets[v]:offsets[v + 1]]`, in rising order.
    """

    offsets: Ints
    targets: Ints
    names: tuple[str, ...] | None = None
    """The label of each node. A grid has none: its labels are (x, y) cells."""
    grid: Ints | None = None
    """For a grid, the node at `[y, x]`, or -1 where the cell is blocked."""

    @classmethod
    def from_edges(
        cls, edges: Iterable[tuple[Hashable, Hashable]], *, nodes: Iterable[Hashable] = ()
    ) -> Graph:
        """Nodes are numbered in order of first mention. Loops and repeated edges are dropped."""
        number = {label: index for index, label in enumerate(dict.fromkeys(nodes))}
        pairs = [[number.setdefault(end, len(number)) for end in edge] for edge in edges]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError("an edge must be a pair of nodes")
        names = tuple(_text(label) for label in number)
        if len(set(names)) < len(names):
            raise InputError("two nodes have labels that print alike; give them distinct names")
        ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        return cls(*_adjacency(len(names), ends[:, 0], ends[:, 1]), names=names)

    @classmethod
    def from_grid(cls, free: ArrayLike) -> Graph:
        """A 4-connected grid; `free[y][x]` says whether the cell (x, y) can be entered."""
        free = np.asarray(free, dtype=bool)
        if free.ndim != 2:
            raise InputError("a grid must be a table of rows of equal length")
        grid = np.full(free.shape, -1, dtype=np.int32)
        grid[free] = np.arange(free.sum())
        first = np.concatenate([grid[:, :-1].ravel(), grid[:-1].ravel()]).astype(np.int64)
        second = np.concatenate([grid[:, 1:].ravel(), grid[1:].ravel()]).astype(np.int64)
        joined = (first >= 0) & (second >= 0)
        return cls(*_adjacency(int(free.sum()), first[joined], second[joined]), grid=grid)

    @classmethod
    def from_networkx(cls, graph: networkx.Graph) -> Graph:
        for source, target in graph.edges():
            if not graph.has_edge(target, source):
                raise InputError(
                    f"the edge {source} -> {target} is one-way, but the model is undirected; "
                    "add the way back or remove the edge"
                )
        return cls.from_edges(graph.edges(), nodes=graph.nodes)

    def to_networkx(self) -> networkx.Graph:
        """The same graph on the node numbers."""
        import networkx

        graph = networkx.empty_graph(len(self))
        graph.add_edges_from(self.edges.tolist())
        return graph

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"<Graph of {len(self)} nodes and {len(self.targets) // 2} edges>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Graph)
            and self.names == other.names
            and np.array_equal(self.edges, other.edges)
            and (self.grid is None or np.array_equal(self.grid, np.asarray(other.grid)))
        )

    def __hash__(self) -> int:
        return hash((len(self), len(self.targets)))

    def neighbours(self, node: int) -> list[int]:
        return list(self.targets[self.offsets[node] : self.offsets[node + 1]].tolist())

    def name(self, node: int) -> str:
        return self.names[node] if self.names is not None else _text(tuple(self.cells[node]))

    def node(self, label: Any) -> int:
        """The number of the node with this label, which on a grid is (x, y)."""
        if self.grid is not None:
            return _node_at(self.grid, label)
        if (name := _text(label)) not in self._numbers:
            raise InputError(f"the graph has no node {name!r}")
        return self._numbers[name]

    @cached_property
    def edges(self) -> Ints:
        """Each edge once, as a row (lower node, higher node)."""
        sources = np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.offsets))
        return np.column_stack([sources, self.targets])[sources < self.targets]

    @cached_property
    def cells(self) -> Ints:
        """For a grid, the row (x, y) of each node."""
        assert self.grid is not None, "only grids have cells"
        return np.argwhere(self.grid >= 0)[:, ::-1].astype(np.int32)

    @cached_property
    def max_degree(self) -> int:
        return int(np.diff(self.offsets).max(initial=0))

    @cached_property
    def components(self) -> Ints:
        """For each node, the lowest node that it can reach.

        Whole-array steps, because networkx needs seconds and a gigabyte for a million cells.
        """
        root = np.arange(len(self), dtype=np.int32)
        ends = self.edges
        while len(ends):
            np.minimum.at(root, ends.max(axis=1), ends.min(axis=1))
            while not np.array_equal(above := root[root], root):
                root = above
            ends = root[ends]
            ends = ends[ends[:, 0] != ends[:, 1]]
        return root

    @cached_property
    def is_biconnected(self) -> bool:
        if len(self) <= 64:  # Importing networkx would take longer than a whole small check.
            return len(self) > 1 and all(map(self._is_connected_without, range(-1, len(self))))
        import networkx

        return bool(networkx.is_biconnected(self.to_networkx()))

    def _is_connected_without(self, removed: int) -> bool:
        reached = [1 if removed == 0 else 0]
        for node in reached:
            reached += set(self.neighbours(node)) - {removed, *reached}
        return len(reached) == len(self) - (removed >= 0)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.names or ())}


def _text(label: Any) -> str:
    return f"({','.join(map(str, label))})" if isinstance(label, tuple) else str(label)


def _node_at(grid: Ints, cell: Any) -> int:
    is_pair = isinstance(cell, Sequence | np.ndarray) and len(cell) == 2
    if not is_pair or not all(isinstance(part, int | np.integer) for part in cell):
        raise InputError(f"a cell is a pair of whole numbers (x, y), not {cell!r}")
    (x, y), (height, width) = cell, grid.shape
    if not (0 <= x < width and 0 <= y < height):
        raise InputError(f"({x},{y}) is outside the map, which is {width} wide and {height} high")
    if grid[y, x] < 0:
        raise InputError(f"({x},{y}) is a blocked cell")
    return int(grid[y, x])


def _adjacency(size: int, first: NDArray[np.int64], second: NDArray[np.int64]) -> tuple[Ints, Ints]:
    proper = first != second
    first, second = first[proper], second[proper]
    arcs = np.sort(np.concatenate([first * size + second, second * size + first]))
    arcs = arcs[np.diff(arcs, prepend=-1) != 0]
    offsets = np.searchsorted(arcs, np.arange(size + 1) * size)
    return offsets.astype(np.int32), (arcs % max(size, 1)).astype(np.int32)
