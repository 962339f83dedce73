"""Open-RMF: the traffic editor's buildings, and the nav graphs that are generated from them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise
from statistics import fmean
from typing import NamedTuple

from tiplan.formats.sites.layout import Layout, Place, choose_graph
from tiplan.formats.text import quoted
from tiplan.formats.yaml_tree import Node
from tiplan.model.graph import Graph
from tiplan.support.notes import note

_STATIONS = ("is_charger", "is_parking_spot", "pickup_dispenser", "dropoff_ingestor")
_UNMODELLED = {
    "mutex": "mutex groups",
    "speed_limit": "speed limits",
    "orientation": "orientations",
    "orientation_constraint": "orientations",
    "door_name": "doors",
    "dock_name": "docking",
}
_METRES_A_PIXEL = 0.05
_METRES_A_DEGREE = 111_320

Parameters = dict[str, Node]
Point = tuple[float, float]


class _Vertex(NamedTuple):
    point: Point
    name: str
    parameters: Parameters


class _Lane(NamedTuple):
    start: int
    end: int
    parameters: Parameters

    @property
    def graph(self) -> int:
        index = self.parameters.get("graph_idx")
        return 0 if index is None else index.integer("graph_idx")


@dataclass(frozen=True)
class _Level:
    name: str
    node: Node
    vertices: list[_Vertex]

    def lanes(self, key: str = "lanes") -> list[_Lane]:
        """Measurements are written like lanes."""
        return [self._lane(row) for row in self.node.listed(key)]

    def _lane(self, row: Node) -> _Lane:
        start, end, *rest = row.at_least(2, "a lane")
        for index in (start, end):
            if not 0 <= index.integer("a vertex's index") < len(self.vertices):
                raise index.error(f"the level {quoted(self.name)} has no vertex {index.value}")
        return _Lane(start.integer(""), end.integer(""), _parameters(rest[0]) if rest else {})

    @property
    def elevation(self) -> float:
        elevation = self.node.get("elevation")
        return 0 if elevation is None else elevation.number("the elevation")


def is_building(root: Node) -> bool:
    """A building's vertices have a height and a name where a nav graph's have parameters."""
    levels = root.need("levels").fields("levels").values()
    rows = (row.at_least(2, "a vertex") for level in levels for row in level.listed("vertices"))
    return any(len(row) > 2 and isinstance(row[2].value, str) for row in rows)


def read_rmf(root: Node, wanted: str | None) -> Graph:
    levels = [
        _Level(name, node, [_vertex(row) for row in node.listed("vertices")])
        for name, node in root.need("levels").fields("levels").items()
    ]
    levels.sort(key=lambda level: level.elevation)
    lanes = {level.name: level.lanes() for level in levels}
    sizes = Counter(lane.graph for own in lanes.values() for lane in own)
    if not sizes:
        raise root.error("no level has a lane; draw some in the traffic editor")
    graphs = {str(index): sizes[index] for index in sorted(sizes)}
    chosen = int(choose_graph(root.source, graphs, wanted, "graph"))
    lanes = {name: [lane for lane in own if lane.graph == chosen] for name, own in lanes.items()}
    return _layout(root, levels, lanes).graph()


def _layout(root: Node, levels: list[_Level], lanes: dict[str, list[_Lane]]) -> Layout:
    layout = Layout(root.source)
    used = {
        (level.name, index): level.vertices[index]
        for level in levels
        for index in sorted({end for lane in lanes[level.name] for end in lane[:2]})
    }
    names = _names(used)
    in_metres = _projections(root, levels) if is_building(root) else {}
    for (level, index), vertex in used.items():
        x, y = in_metres[level](vertex.point) if in_metres else vertex.point
        layout.add_node(root._replace(value=names[level, index]), Place(x, y, level))
        layout.unmodelled |= _unmodelled(vertex.parameters)
    for level, own in lanes.items():
        for lane in own:
            start, end = names[level, lane.start], names[level, lane.end]
            layout.add_lane(start, end)
            if (both := lane.parameters.get("bidirectional")) and both.truth("bidirectional"):
                layout.add_lane(end, start)
            layout.unmodelled |= _unmodelled(lane.parameters)
    layout.unmodelled |= {"doors" for level in levels if level.node.listed("doors")}
    _join_lifts(layout, {names[key]: vertex for key, vertex in used.items()}, levels)
    layout.stations = [names[key] for key in _stations(used)]
    return layout


def _stations(vertices: dict[tuple[str, int], _Vertex]) -> list[tuple[str, int]]:
    marked = [key for key, vertex in vertices.items() if _set_among(vertex.parameters, _STATIONS)]
    if len(marked) > 1:
        return marked
    named = [key for key, vertex in vertices.items() if vertex.name or key in marked]
    if len(marked) == 1 < len(named):
        note("only one vertex is marked as a station, so every named vertex is taken for one")
    return named


def _vertex(row: Node) -> _Vertex:
    x, y, *rest = row.at_least(2, "a vertex")
    parameters = _parameters(rest.pop()) if rest and isinstance(rest[-1].value, dict) else {}
    name = rest[1] if len(rest) > 1 else parameters.get("name")
    text = "" if name is None or name.is_null else name.text("a vertex's name")
    return _Vertex((x.number("x"), y.number("y")), text, parameters)


def _parameters(node: Node) -> Parameters:
    """A building writes each value as [type, value]."""
    return {
        key: value.value[1] if isinstance(value.value, list) and len(value.value) == 2 else value
        for key, value in ({} if node.is_null else node.fields("parameters")).items()
    }


def _set_among(parameters: Parameters, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if key in parameters and parameters[key].is_set]


def _unmodelled(parameters: Parameters) -> set[str]:
    return {_UNMODELLED[key] for key in _set_among(parameters, _UNMODELLED)}


def _names(vertices: dict[tuple[str, int], _Vertex]) -> dict[tuple[str, int], str]:
    """A vertex without a name of its own is called by its level and index."""
    uses = Counter(vertex.name for vertex in vertices.values())
    if repeated := [name for name, count in uses.items() if name and count > 1]:
        note(f"vertices that share a name, such as {quoted(repeated[0])}, are NAME@LEVEL.INDEX")
    return {
        (level, index): name if name and uses[name] == 1 else f"{name}@{level}.{index}".lstrip("@")
        for (level, index), (_, name, _) in vertices.items()
    }


def _join_lifts(layout: Layout, vertices: dict[str, _Vertex], levels: list[_Level]) -> None:
    elevations: dict[object, float] = {level.name: level.elevation for level in levels}
    stops: dict[str, list[str]] = {}
    for name, vertex in vertices.items():
        for key in _set_among(vertex.parameters, ("lift_cabin", "lift"))[:1]:
            stops.setdefault(vertex.parameters[key].text("a lift's name"), []).append(name)
    for lower, upper in (pair for chain in stops.values() for pair in pairwise(chain)):
        rise = elevations[layout.places[upper].level] - elevations[layout.places[lower].level]
        layout.add_lane(lower, upper, rise)
        layout.add_lane(upper, lower, rise)
        layout.unmodelled.add("lift cabins (a lift is a lane from each stop to the next)")


def _projections(root: Node, levels: list[_Level]) -> dict[str, Callable[[Point], Point]]:
    """For each level of a building, how its coordinates become metres."""

    def scaling(across: float, up: float, origin: Point = (0, 0)) -> Callable[[Point], Point]:
        return lambda point: ((point[0] - origin[0]) * across, (point[1] - origin[1]) * up)

    stated = root.get("coordinate_system")
    system = "reference_image" if stated is None else stated.text("coordinate_system")
    if system == "reference_image":
        scales = {level.name: _metres_a_pixel(level, levels) for level in levels}
        return {name: scaling(scale, -scale) for name, scale in scales.items()}
    shared = scaling(1, 1)
    if system == "wgs84":
        origin = next(vertex.point for level in levels for vertex in level.vertices)
        across = _METRES_A_DEGREE * math.cos(math.radians(origin[1]))
        shared = scaling(across, _METRES_A_DEGREE, origin)
    return {level.name: shared for level in levels}


def _metres_a_pixel(level: _Level, levels: list[_Level]) -> float:
    """By the level's measurements; else by another's, through the fiducials that they share."""
    for other in (level, *levels):
        if scale := _measured(other):
            own, theirs = _fiducials(level), _fiducials(other)
            pairs = combinations([name for name in own if name in theirs], 2)
            spans = [(math.dist(theirs[a], theirs[b]), math.dist(own[a], own[b])) for a, b in pairs]
            return scale * fmean([there / here for there, here in spans if here and there] or [1])
    return _METRES_A_PIXEL


def _measured(level: _Level) -> float | None:
    scales = [
        line.parameters["distance"].number("a distance") / pixels
        for line in level.lanes("measurements")
        if "distance" in line.parameters
        and (pixels := math.dist(level.vertices[line.start].point, level.vertices[line.end].point))
    ]
    return fmean(scales) if scales else None


def _fiducials(level: _Level) -> dict[str, Point]:
    rows = (row.at_least(3, "a fiducial") for row in level.node.listed("fiducials"))
    return {name.text("a name"): (x.number("x"), y.number("y")) for x, y, name, *_ in rows}
