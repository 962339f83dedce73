"""What every site format comes down to: places, lanes between them, and stations."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from tiplan.formats.text import Source, quoted
from tiplan.formats.yaml_tree import Node
from tiplan.model.graph import Floats, Graph
from tiplan.support.errors import InputError
from tiplan.support.limits import MAX_NODES, require_within
from tiplan.support.notes import note

_MILLIMETRE = 0.001
_GAP_BETWEEN_LEVELS = 0.15


class Place(NamedTuple):
    """In metres, with y pointing up."""

    x: float
    y: float
    level: Hashable = None


class Layout:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.places: dict[str, Place] = {}
        self.lanes: list[tuple[str, str]] = []
        self.lengths: list[float | None] = []
        self.stations: list[str] = []
        self.unmodelled: set[str] = set()
        """What the file says about movement and the model leaves out."""

    def add_node(self, name: Node, place: Place) -> None:
        if (text := name.text("a node's name")) in self.places:
            raise name.error(f"two nodes are named {quoted(text)}; rename one")
        self.places[text] = place

    def node(self, name: Node) -> str:
        if (text := name.text("a node's name")) not in self.places:
            raise name.error(f"there is no node {quoted(text)}; add it, or correct the name")
        return text

    def add_lane(self, start: str, end: str, length: float | None = None) -> None:
        """Without a length, it is as long as the straight line."""
        first, second = self.places[start], self.places[end]
        if not length and first.level == second.level:
            length = max(round(math.dist(first[:2], second[:2]), 3), _MILLIMETRE)
        self.lanes.append((start, end))
        self.lengths.append(length or None)

    def graph(self) -> Graph:
        if not self.places:
            raise self.source.error("the layout has no node; check that the right one was saved")
        require_within("nodes", len(self.places), MAX_NODES, self.source.path)
        if self.unmodelled:
            note(f"not modelled, so no result covers them: {', '.join(sorted(self.unmodelled))}")
        try:
            graph = Graph.from_edges(
                self.lanes, nodes=self.places, directed=True, lengths=self._all_lengths()
            )
        except InputError as error:
            raise self.source.error(error.cause) from None
        stations = tuple(sorted(set(map(graph.node, self.stations))))
        return replace(graph, positions=self._positions(), given_stations=stations or None)

    def _all_lengths(self) -> list[float]:
        known = [length for length in self.lengths if length is not None]
        if len(known) < len(self.lengths):
            note("a lane between levels is taken to be as long as the median lane")
        usual = median(known or [1.0])
        return [length or usual for length in self.lengths]

    def _positions(self) -> Floats:
        """Levels would hide one another, so they stand side by side."""
        positions = np.array([place[:2] for place in self.places.values()], np.float64)
        levels: dict[Hashable, list[int]] = {}
        for node, place in enumerate(self.places.values()):
            levels.setdefault(place.level, []).append(node)
        gap, right = _GAP_BETWEEN_LEVELS * np.ptp(positions, axis=0).max() or 1, None
        for nodes in levels.values():
            if right is not None:
                positions[nodes, 0] += right + gap - positions[nodes, 0].min()
            right = positions[nodes, 0].max()
        return positions


def choose_graph(source: Source, lanes: Mapping[str, int], wanted: str | None, what: str) -> str:
    """One of a file's graphs, given the number of lanes in each. The first, unless one is named."""
    listed = ", ".join(f"{quoted(name)} ({count:,} lanes)" for name, count in lanes.items())
    if wanted is not None and wanted not in lanes:
        raise source.error(f"there is no graph {quoted(wanted)}; choose from {listed}")
    chosen = next(iter(lanes)) if wanted is None else wanted
    if wanted is None and len(lanes) > 1:
        note(f"read the {what} {quoted(chosen)}; --graph chooses from {listed}")
    return chosen
