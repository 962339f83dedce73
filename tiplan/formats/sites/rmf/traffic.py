"""What all of Open-RMF's files say about traffic, in the words of its nav graphs."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from tiplan.formats.sites.layout import Layout, Members, Place, choose_graph
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.messages.notes import note
from tiplan.messages.wording import counted
from tiplan.model.graph import Graph

_PARKING = ("is_charger", "is_parking_spot")
_STATIONS = (*_PARKING, "pickup_dispenser", "dropoff_ingestor")
_UNMODELLED = {
    "speed_limit": "speed limits",
    "orientation": "orientations",
    "orientation_constraint": "orientations",
    "door_name": "doors",
    "dock_name": "docking",
    "dock": "docking",
    "is_passthrough_point": "that no robot may wait on a passthrough point",
}

Parameters = dict[str, Node]
Key = tuple[str, int]
"""A vertex, by its level and its number there."""


class Vertex(NamedTuple):
    point: complex
    name: str
    parameters: Parameters
    lift: str | None = None


class Lane(NamedTuple):
    start: Key
    end: Key
    is_two_way: bool
    parameters: Parameters


def chosen_lanes(root: Node, graphs: Mapping[str, list[Lane]], wanted: str | None) -> list[Lane]:
    """Each graph is that of one fleet."""
    sizes = {name: len(lanes) for name, lanes in graphs.items() if lanes}
    if not sizes:
        raise root.error("no level has a lane; draw some in the editor")
    chosen = choose_graph(root.source, sizes, wanted, "graph")
    own = {end for lane in graphs[chosen] for end in lane[:2]}
    for name in sizes:
        if name != chosen and (met := own & {end for lane in graphs[name] for end in lane[:2]}):
            shared = counted(len(met), "node")
            note(f"the graph {quoted(name)} shares {shared} with this one; its robots are left out")
    return graphs[chosen]


def graph_of(
    root: Node,
    vertices: Mapping[Key, Vertex],
    lanes: list[Lane],
    elevations: Mapping[str, float],
    has_doors: bool,
) -> Graph:
    """`vertices` are those on the lanes, in metres."""
    layout, names = Layout(root.source), _names(vertices)
    layout.unmodelled |= {"doors"} if has_doors else set()
    lifts: dict[str, list[str]] = {}
    for key, (point, _, parameters, lift) in vertices.items():
        layout.add_node(root._replace(value=names[key]), Place(point.real, point.imag, key[0]))
        _mutex(layout, parameters).nodes.append(names[key])
        layout.parking += [names[key]] * _has(parameters, *_PARKING)
        layout.no_stopping += [names[key]] * _has(parameters, "is_passthrough_point")
        if lift is not None:
            lifts.setdefault(lift, []).append(names[key])
    for lane in lanes:
        start, end = names[lane.start], names[lane.end]
        layout.add_lane(start, end)
        if lane.is_two_way:
            layout.add_lane(end, start)
        _mutex(layout, lane.parameters).lanes.append((start, end))
    for name, stops in lifts.items():
        layout.add_lift(name, stops, elevations)
    for given in [v.parameters for v in vertices.values()] + [lane.parameters for lane in lanes]:
        layout.unmodelled |= {what for key, what in _UNMODELLED.items() if _has(given, key)}
    layout.stations = [names[key] for key in _stations(vertices)]
    return layout.graph()


def _has(parameters: Parameters, *keys: str) -> bool:
    return any(key in parameters and parameters[key].is_set for key in keys)


def _mutex(layout: Layout, parameters: Parameters) -> Members:
    """The group that they name, or one that is thrown away."""
    if "mutex" not in parameters or parameters["mutex"].is_null:
        return Members()
    return layout.groups.setdefault(parameters["mutex"].text("a mutex group"), Members())


def _stations(vertices: Mapping[Key, Vertex]) -> list[Key]:
    marked = [key for key, vertex in vertices.items() if _has(vertex.parameters, *_STATIONS)]
    if len(marked) > 1:
        return marked
    named = [key for key, vertex in vertices.items() if vertex.name or key in marked]
    if len(marked) == 1 < len(named):
        note("only one vertex is marked as a station, so every named vertex is taken for one")
    return named


def _names(vertices: Mapping[Key, Vertex]) -> dict[Key, str]:
    """A vertex without a name of its own is called by its level and index."""
    uses = Counter(vertex.name for vertex in vertices.values())
    if repeated := [name for name, count in uses.items() if name and count > 1]:
        note(f"vertices that share a name, such as {quoted(repeated[0])}, are NAME@LEVEL.INDEX")
    return {
        (level, index): name if name and uses[name] == 1 else f"{name}@{level}.{index}".lstrip("@")
        for (level, index), (_, name, *_) in vertices.items()
    }
