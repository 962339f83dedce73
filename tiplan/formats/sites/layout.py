"""What every site format comes down to: places, lanes between them, and stations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from tiplan.formats.syntax.text import Source, quoted
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.host.limits import MAX_NODES, require_within
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.messages.wording import printable
from tiplan.model.graph import Graph
from tiplan.model.groups import Group, place_between

_MILLIMETRE = 0.001


class Place(NamedTuple):
    """In metres, with y pointing up."""

    x: float
    y: float
    level: str = ""


@dataclass
class Members:
    """A `Group`, by the names of its nodes."""

    nodes: list[str] = field(default_factory=list)
    lanes: list[tuple[str, str]] = field(default_factory=list)
    same_direction: bool = False
    entries: list[tuple[str, str, str]] = field(default_factory=list)

    def group(self, name: str, graph: Graph) -> Group:
        node = graph.node
        lanes = frozenset(place_between(node(a), node(b)) for a, b in self.lanes if a != b)
        entries = {(node(a), node(b)): printable(way) for a, b, way in self.entries if a != b}
        return Group(
            printable(name),
            frozenset(map(node, self.nodes)),
            lanes,
            self.same_direction,
            tuple(sorted((*lane, way) for lane, way in entries.items())),
        )


class Layout:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.places: dict[str, Place] = {}
        self.lanes: list[tuple[str, str]] = []
        self.lengths: list[float | None] = []
        self.stations: list[str] = []
        self.parking: list[str] = []
        self.no_stopping: list[str] = []
        self.groups: dict[str, Members] = {}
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

    def add_lift(self, name: str, stops: list[str], elevations: Mapping[str, float]) -> None:
        """A lane each way from each stop to the next above, and one robot at a time."""
        heights = {stop: elevations[self.places[stop].level] for stop in stops}
        for lower, upper in pairwise(sorted(stops, key=heights.__getitem__)):
            self.add_lane(lower, upper, heights[upper] - heights[lower])
            self.add_lane(upper, lower, heights[upper] - heights[lower])
            self.unmodelled.add("the wait for a lift (it is a lane from each stop to the next)")
        self.groups[f"{name} (lift)" if name in self.groups else name] = Members(stops)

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
        levels = tuple(printable(place.level) for place in self.places.values())
        return replace(
            graph,
            positions=np.array([place[:2] for place in self.places.values()], np.float64),
            given_stations=stations or None,
            groups=tuple(members.group(name, graph) for name, members in self.groups.items()),
            parking=tuple(sorted(set(map(graph.node, self.parking)))),
            no_stopping=frozenset(map(graph.node, self.no_stopping)),
            levels=levels if len(set(levels)) > 1 else None,
        )

    def _all_lengths(self) -> list[float]:
        known = [length for length in self.lengths if length is not None]
        if len(known) < len(self.lengths):
            note("a lane between levels is taken to be as long as the median lane")
        usual = median(known or [1.0])
        return [length or usual for length in self.lengths]


def choose_graph(source: Source, lanes: Mapping[str, int], wanted: str | None, what: str) -> str:
    """One of a file's graphs, given the number of lanes in each. The first, unless one is named."""
    listed = ", ".join(f"{quoted(name)} ({count:,} lanes)" for name, count in lanes.items())
    if wanted is not None and wanted not in lanes:
        raise source.error(f"there is no graph {quoted(wanted)}; choose from {listed}")
    chosen = next(iter(lanes)) if wanted is None else wanted
    if wanted is None and len(lanes) > 1:
        note(f"read the {what} {quoted(chosen)}; --graph chooses from {listed}")
    return chosen
