"""Graphs of lanes. Nodes are the numbers 0 to n - 1; labels are for people and files."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.messages.wording import printable
from tiplan.model.attributes import lengths_of, positions_of
from tiplan.model.groups import Conflict, Group, Place

if TYPE_CHECKING:
    import networkx

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]

_DIGITS = 6
"""Lengths count to so many decimals of the shortest lane."""
_ROOM = 2.0**58
"""For the longest route times the number of nodes, which a search packs into one word."""
_COMPARED = (
    *("names", "given_stations", "zones", "numbers"),
    *("groups", "conflicts", "parking", "no_stopping"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Make one with `from_edges`, `from_grid` or `from_networkx`.

    The lanes that leave node v lead to `targets[offsets[v]:offsets[v + 1]]`, in rising order.
    """

    offsets: Ints
    targets: Ints
    names: tuple[str, ...] | None = None
    """The label of each node. A grid has none: its labels are (x, y) cells."""
    grid: Ints | None = None
    """For a grid, the node at `[y, x]`, or -1 where the cell is blocked."""
    lengths: Floats | None = None
    """The length of each lane, beside `targets`. Without them all are equally long."""
    positions: Floats | None = None
    """The row (x, y) of each node, with y pointing up. A site's are metres on the level."""
    given_stations: tuple[int, ...] | None = None
    """See `stations`."""
    zones: Mapping[str, frozenset[int]] = field(default_factory=dict)
    """Named sets of nodes, for rules to read."""
    numbers: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """Named tables of one whole number for each node, for rules to read."""
    groups: tuple[Group, ...] = ()
    conflicts: tuple[Conflict, ...] = ()
    """All of them, in rising order: those that the file gives, and those of the `radius`."""
    radius: float = 0.0
    """Of a robot, in metres."""
    parking: tuple[int, ...] = ()
    no_stopping: frozenset[int] = frozenset()
    """Nodes that robots only drive through. None is a haven."""
    levels: tuple[str, ...] | None = None
    """The floor of each node, if there are several."""

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[tuple[Hashable, Hashable]],
        *,
        nodes: Iterable[Hashable] = (),
        directed: bool = False,
        lengths: Sequence[float] | None = None,
    ) -> Graph:
        """Nodes are numbered in order of first mention.

        An edge is a lane each way, or if `directed` one from its first node to its second. Loops
        are dropped, and of repeated lanes the shortest stays.
        """
        number = {label: index for index, label in enumerate(dict.fromkeys(nodes))}
        pairs = [[number.setdefault(end, len(number)) for end in edge] for edge in edges]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError("an edge must be a pair of nodes")
        names = tuple(_text(label) for label in number)
        if len(set(names)) < len(names):
            raise InputError("two nodes have labels that print alike; give them distinct names")
        first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        sizes = None if lengths is None else np.array(lengths, np.float64)
        if sizes is not None and (
            sizes.shape != first.shape
            or not (np.isfinite(sizes) & (sizes > 0))[first != second].all()
        ):
            raise InputError("each edge needs one length, which must be more than 0")
        return _joined(len(names), first, second, sizes, directed, names=names)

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
        return _joined(int(free.sum()), first[joined], second[joined], None, False, grid=grid)

    @classmethod
    def from_networkx(cls, graph: networkx.Graph) -> Graph:
        """Edges may have a `length` or `weight`, and nodes a `pos`, or `x` and `y`."""
        lengths = lengths_of([data for a, b, data in graph.edges(data=True) if a != b])
        edges = [(a, b) for a, b in graph.edges() if a != b]
        made = cls.from_edges(edges, nodes=graph, directed=graph.is_directed(), lengths=lengths)
        return replace(made, positions=positions_of(list(graph.nodes.values())))

    def to_networkx(self) -> networkx.Graph:
        """The same lanes on the node numbers: a `DiGraph` if any is one-way."""
        import networkx

        graph = networkx.empty_graph(len(self), None if self.is_two_way else networkx.DiGraph)
        graph.add_edges_from((self.edges if self.is_two_way else self.lanes).tolist())
        return graph

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"<Graph of {len(self)} nodes and {len(self.edges)} edges>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph):
            return False
        arrays = ("offsets", "targets", "grid", "lengths")
        return all(np.array_equal(getattr(self, a), getattr(other, a)) for a in arrays) and all(
            getattr(self, part) == getattr(other, part) for part in _COMPARED
        )

    def __hash__(self) -> int:
        return hash((len(self), len(self.targets)))

    def neighbours(self, node: int) -> list[int]:
        """Where the lanes that leave this node lead."""
        return list(self.targets[self.offsets[node] : self.offsets[node + 1]].tolist())

    def name(self, node: int) -> str:
        return self.names[node] if self.names is not None else _text(tuple(self.cells[node]))

    def place_name(self, place: Place) -> str:
        return " – ".join(map(self.name, dict.fromkeys(place)))

    def joins(self, node: int, other: int) -> bool:
        """Whether there is a lane between them, either way."""
        return other in self.neighbours(node) or node in self.neighbours(other)

    def node(self, label: Any) -> int:
        """The number of the node with this label, which on a grid is (x, y)."""
        if self.grid is not None:
            return _node_at(self.grid, label)
        if (name := _text(label)) not in self._by_name:
            raise InputError(f"the graph has no node {name!r}")
        return self._by_name[name]

    def reaches(self, source: int, target: int) -> bool:
        """Whether lanes lead from the one to the other."""
        if self.strong_components[source] == self.strong_components[target]:
            return True
        import networkx

        return not self.is_two_way and bool(networkx.has_path(self._shape, source, target))

    @cached_property
    def stations(self) -> tuple[int, ...]:
        """The nodes that orders send agents to: those given, or else all."""
        return tuple(range(len(self))) if self.given_stations is None else self.given_stations

    @property
    def has_exclusions(self) -> bool:
        """Whether `separation` asks for more than that no two agents share a node."""
        return bool(self.conflicts) or any(not group.same_direction for group in self.groups)

    def note_exclusions_ignored(self, by: str) -> None:
        if self.groups or self.conflicts:
            note(f"{by} takes no account of the site's groups and conflicts: agents may break them")

    @property
    def lanes(self) -> Ints:
        """Each lane as a row (from, to), in the order of `targets`."""
        sources = np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.offsets))
        return np.column_stack([sources, self.targets])

    @cached_property
    def edges(self) -> Ints:
        """Each pair of nodes that a lane joins either way, as a row (lower node, higher node)."""
        lanes = self.undirected.lanes
        return lanes[lanes[:, 0] < lanes[:, 1]]

    @cached_property
    def one_way(self) -> Ints:
        """The lanes that have none back, as rows (from, to)."""
        if self.grid is not None:
            return np.empty((0, 2), np.int32)
        first, second = self.lanes.astype(np.int64).T
        return self.lanes[~np.isin(first * len(self) + second, second * len(self) + first)]

    @property
    def is_two_way(self) -> bool:
        return not len(self.one_way)

    @cached_property
    def undirected(self) -> Graph:
        """The graph with every lane both ways."""
        return self if self.is_two_way else self._with_lanes(self.lanes, directed=False)

    @cached_property
    def reversed(self) -> Graph:
        """The graph with every lane turned round."""
        if self.is_two_way and self.lengths is None:
            return self
        return self._with_lanes(self.lanes[:, ::-1], directed=True)

    def _with_lanes(self, lanes: Ints, *, directed: bool) -> Graph:
        first, second = lanes.astype(np.int64).T
        new = _joined(len(self), first, second, self.lengths, directed)
        return replace(self, offsets=new.offsets, targets=new.targets, lengths=new.lengths)

    @cached_property
    def whole_lengths(self) -> NDArray[np.int64]:
        """The lengths as whole numbers in the same proportions, so that equal sums are equal."""
        if self.lengths is None or not len(self.lengths):
            return np.ones(len(self.targets), np.int64)
        fine = _DIGITS - np.floor(np.log10(self.lengths.min()))
        room = np.floor(np.log10(_ROOM / len(self) ** 2) - np.log10(self.lengths.max()))
        scaled = self.lengths * 10.0 ** min(fine, room, 300)
        whole = np.maximum(np.rint(scaled), 1).astype(np.int64)
        return np.asarray(whole // np.gcd.reduce(whole))

    @cached_property
    def is_equally_long(self) -> bool:
        return self.lengths is None or bool((self.whole_lengths == 1).all())

    @cached_property
    def dead_ends(self) -> tuple[int, ...]:
        """The nodes with one neighbour."""
        return tuple(np.flatnonzero(np.diff(self.undirected.offsets) == 1).tolist())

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
        """For each node, the lowest node that it is joined to, whichever way the lanes run.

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
    def strong_components(self) -> Ints:
        """For each node, the lowest node that it can both reach and come back from."""
        if self.is_two_way:
            return self.components
        import networkx

        root = np.empty(len(self), np.int32)
        for part in networkx.strongly_connected_components(self._shape):
            root[list(part)] = min(part)
        return root

    @cached_property
    def _shape(self) -> networkx.Graph:
        return self.to_networkx()

    @cached_property
    def is_biconnected(self) -> bool:
        """Whichever way the lanes run."""
        if not self.is_two_way:
            return self.undirected.is_biconnected
        if len(self) > 2 and self.dead_ends:
            return False
        if len(self) <= 64:  # Importing networkx would take longer than a whole small check.
            return len(self) > 1 and all(map(self.is_connected_without, range(-1, len(self))))
        import networkx

        return bool(networkx.is_biconnected(self.to_networkx()))

    def is_connected_without(self, removed: int) -> bool:
        reached = [1 if removed == 0 else 0]
        for node in reached:
            reached += set(self.neighbours(node)) - {removed, *reached}
        return len(reached) == len(self) - (removed >= 0)

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.names or ())}


def _text(label: Any) -> str:
    """Names are made harmless here, once, so that nothing that prints one need take care."""
    return printable(f"({','.join(map(str, label))})" if isinstance(label, tuple) else str(label))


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


def _joined(
    size: int,
    first: NDArray[np.int64],
    second: NDArray[np.int64],
    lengths: Floats | None,
    directed: bool,
    **more: Any,
) -> Graph:
    proper = first != second
    ways = [first * size + second] if directed else [first * size + second, second * size + first]
    lanes = np.concatenate([way[proper] for way in ways])
    if lengths is None:
        lanes.sort()
    else:
        lengths = np.tile(lengths[proper], len(ways))
        order = np.lexsort((lengths, lanes))
        lanes, lengths = lanes[order], lengths[order]
    new = np.diff(lanes, prepend=-1) != 0
    offsets = np.searchsorted(lanes[new], np.arange(size + 1) * size).astype(np.int32)
    targets = (lanes[new] % max(size, 1)).astype(np.int32)
    return Graph(offsets, targets, lengths=None if lengths is None else lengths[new], **more)
