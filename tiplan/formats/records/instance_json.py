"""An instance as a trace holds it. What a plain graph lacks is left out."""

from dataclasses import replace
from typing import Any

import numpy as np

from tiplan.messages.errors import InputError
from tiplan.messages.wording import printable
from tiplan.model.graph import Graph
from tiplan.model.groups import Group, Place, conflicts_among, place_between
from tiplan.model.instance import Instance


def instance_json(instance: Instance) -> dict[str, Any]:
    agents = {"agents": instance.names, "starts": instance.starts, "goals": instance.goals}
    return _shape(instance.graph) | _marks(instance.graph) | agents


def _shape(graph: Graph) -> dict[str, Any]:
    if graph.grid is not None:
        return {"grid": ["".join(row) for row in np.where(graph.grid < 0, "@", ".")]}
    if graph.is_two_way and graph.lengths is None:
        return {"nodes": graph.names, "edges": graph.edges.tolist()}
    lengths = {} if graph.lengths is None else {"lengths": graph.lengths.tolist()}
    return {"nodes": graph.names, "lanes": graph.lanes.tolist()} | lengths


def _marks(graph: Graph) -> dict[str, Any]:
    marks = {
        "positions": None if graph.positions is None else graph.positions.tolist(),
        "stations": graph.given_stations,
        "zones": {name: sorted(zone) for name, zone in graph.zones.items()},
        "numbers": dict(graph.numbers),
        "parking": graph.parking,
        "no_stopping": sorted(graph.no_stopping),
        "levels": graph.levels,
        "groups": [_group_json(group) for group in graph.groups],
        "conflicts": [[*first, *second] for first, second in graph.conflicts],
        "radius": graph.radius,
    }
    return {key: value for key, value in marks.items() if value}


def _group_json(group: Group) -> dict[str, Any]:
    parts = {
        "nodes": sorted(group.nodes),
        "lanes": sorted(group.lanes),
        "same_direction": group.same_direction,
        "entries": group.entries,
    }
    return {"name": group.name} | {key: value for key, value in parts.items() if value}


def instance_from(data: dict[str, Any]) -> Instance:
    graph = _with_traffic(_marked(_graph_from(data), data), data)
    return Instance(graph, numbers(data["starts"]), numbers(data["goals"]), tuple(data["agents"]))


def _graph_from(data: dict[str, Any]) -> Graph:
    if "grid" in data:
        return Graph.from_grid([[cell == "." for cell in row] for row in data["grid"]])
    names, directed = data["nodes"], "lanes" in data
    edges = [numbers(edge) for edge in data["lanes" if directed else "edges"]]
    if any(len(edge) != 2 or min(edge) < 0 or max(edge) >= len(names) for edge in edges):
        raise InputError("an edge does not join two of its nodes")
    pairs = [(names[a], names[b]) for a, b in edges]
    return Graph.from_edges(pairs, nodes=names, directed=directed, lengths=data.get("lengths"))


def _marked(graph: Graph, data: dict[str, Any]) -> Graph:
    positions = np.array(data["positions"], np.float64) if "positions" in data else None
    stations = tuple(dict.fromkeys(numbers(data.get("stations", ()))))
    zones = {name: frozenset(numbers(zone)) for name, zone in dict(data.get("zones", {})).items()}
    tables = {name: numbers(table) for name, table in dict(data.get("numbers", {})).items()}
    if any(not 0 <= node < len(graph) for nodes in (stations, *zones.values()) for node in nodes):
        raise InputError("a station or zone is not among its nodes")
    if any(len(table) != len(graph) for table in tables.values()) or (
        positions is not None
        and (positions.shape != (len(graph), 2) or not np.isfinite(positions).all())
    ):
        raise InputError("positions and numbers must be one for each node")
    return replace(
        graph, positions=positions, given_stations=stations or None, zones=zones, numbers=tables
    )


def _with_traffic(graph: Graph, data: dict[str, Any]) -> Graph:
    def nodes(values: Any) -> tuple[int, ...]:
        if any(not 0 <= node < len(graph) for node in numbers(values)):
            raise InputError("a group, conflict or parking place is not among its nodes")
        return numbers(values)

    def place(ends: Any) -> Place:
        first, second = nodes(ends)
        if first != second and not graph.joins(first, second):
            raise InputError("a group or conflict has a lane that the graph lacks")
        return place_between(first, second)

    def group(given: dict[str, Any]) -> Group:
        return Group(
            _name(given["name"]),
            frozenset(nodes(given.get("nodes", ()))),
            frozenset(map(place, given.get("lanes", ()))),
            bool(given.get("same_direction")),
            tuple((a, b, _name(way)) for a, b, way in given.get("entries", ()) if place((a, b))),
        )

    levels, radius = tuple(map(_name, data.get("levels", ()))), float(data.get("radius", 0))
    if len(levels) not in (0, len(graph)) or not 0 <= radius < np.inf:
        raise InputError("levels must be one for each node, and the radius a number from 0")
    pairs = [(place(row[:2]), place(row[2:])) for row in data.get("conflicts", ())]
    return replace(
        graph,
        parking=nodes(data.get("parking", ())),
        no_stopping=frozenset(nodes(data.get("no_stopping", ()))),
        levels=levels or None,
        groups=tuple(map(group, data.get("groups", ()))),
        conflicts=conflicts_among(pairs),
        radius=radius,
    )


def _name(value: Any) -> str:
    return printable(checked(value, str))


def numbers(values: Any) -> tuple[int, ...]:
    return tuple(checked(value, int) for value in values)


def checked(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(f"{value!r:.40} is not {'text' if kind is str else 'a whole number'}")
    return value
