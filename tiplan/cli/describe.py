"""`tiplan describe`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tiplan.cli import options
from tiplan.cli.output import SUCCESS, finish, showing_progress
from tiplan.messages.wording import some

if TYPE_CHECKING:
    from tiplan.formats.instances.description import Description
    from tiplan.model.graph import Graph

_MOST_NODES_SURVEYED = 100_000
"""On a larger map, finding havens takes much longer than all the rest."""


@options.with_placement
def command(
    file: options.InstanceFile, *, placement: options.Placement, as_json: options.Json = False
) -> None:
    """Say what was read from a site, map, graph or instance. It need have no agents."""
    from tiplan.runtime.state.havens import havens_of

    read = placement.describe(file)
    graph = read.graph
    with showing_progress():
        havens = havens_of(graph) if as_json or len(graph) <= _MOST_NODES_SURVEYED else None
    data = {
        "kind": read.kind,
        "nodes": len(graph),
        "edges": len(graph.edges),
        "one_way": len(graph.one_way),
        "dead_ends": len(graph.dead_ends),
        "stations": list(map(graph.name, graph.stations)) if as_json else None,
        "groups": [group.name for group in graph.groups],
        "parking": list(map(graph.name, graph.parking)),
        "conflicts": read.conflict_count,
        "havens": list(map(graph.name, havens or ())),
        "agents": read.agent_count,
        "biconnected": graph.is_biconnected,
    }
    rows = [f"  {name:13}{value}" for name, value in _rows(read, havens).items() if value]
    finish(SUCCESS, text="\n".join([f"This is {read.kind}.", *rows]), data=data, as_json=as_json)


def _rows(read: Description, havens: Sequence[int] | None) -> dict[str, str]:
    from tiplan.model.geometry import spots
    from tiplan.runtime.state.havens import served_stations

    graph, name = read.graph, read.graph.name
    parts, strong_parts = len(set(graph.components)), len(set(graph.strong_components))
    groups = [group.name + " (same direction)" * group.same_direction for group in graph.groups]
    close = [" with ".join(map(graph.place_name, pair)) for pair in spots(graph.conflicts)]
    lost = sorted({*(graph.given_stations or ())} - {*served_stations(graph).tolist()})
    trips = []
    if (instance := read.instance) is not None:
        ends = zip(instance.names, instance.starts, instance.goals, strict=True)
        trips = [f"{agent} from {name(start)} to {name(goal)}" for agent, start, goal in ends]
    return {
        "nodes": _nodes(graph, range(len(graph))),
        "edges": f"{len(graph.edges):,}",
        "one-way": _listed([f"{name(a)} -> {name(b)}" for a, b in graph.one_way], 4),
        "lengths": _lengths(graph),
        "dead ends": _nodes(graph, graph.dead_ends),
        "stations": _nodes(graph, graph.stations) if graph.given_stations else "every node",
        "cut off": _nodes(graph, lost) * bool(lost),
        "parking": _nodes(graph, graph.parking) * bool(graph.parking),
        "havens": "" if havens is None else _nodes(graph, havens),
        "no stopping": _nodes(graph, sorted(graph.no_stopping)) * bool(graph.no_stopping),
        "levels": _listed(list(dict.fromkeys(graph.levels)), 6) if graph.levels else "",
        "groups": _listed(groups, 6) * bool(groups),
        "radius": f"{graph.radius:g} m" * bool(graph.radius),
        "conflicts": _listed(close, 2) * bool(close or graph.radius),
        "zones": some(list(graph.zones)),
        "numbers": some(list(graph.numbers)),
        "agents": _listed(trips, 3),
        "parts": f"{parts:,}, which no lane joins" * (parts > 1),
        "no way back": f"between some of {strong_parts:,} groups of nodes" * (strong_parts > parts),
        "biconnected": "yes" if graph.is_biconnected else "no",
    }


def _nodes(graph: Graph, nodes: Sequence[int]) -> str:
    """Only the first few are named, since a grid may have millions."""
    return _listed([*map(graph.name, nodes[:6]), *[""] * (len(nodes) - 6)], 6)


def _listed(names: list[str], most: int) -> str:
    return f"{len(names):,}: {some(names, most)}" if names else "0"


def _lengths(graph: Graph) -> str:
    if graph.lengths is None or graph.is_equally_long:
        return "all equal"
    return f"{graph.lengths.min():g} to {graph.lengths.max():g}"
