"""An instance as a trace holds it."""

from typing import Any

import numpy as np

from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.support.errors import InputError


def instance_json(instance: Instance) -> dict[str, Any]:
    graph = instance.graph
    if graph.grid is not None:
        shape: dict[str, Any] = {
            "grid": ["".join(row) for row in np.where(graph.grid < 0, "@", ".")]
        }
    else:
        shape = {"nodes": graph.names, "edges": graph.edges.tolist()}
    return shape | {"agents": instance.names, "starts": instance.starts, "goals": instance.goals}


def instance_from(data: dict[str, Any]) -> Instance:
    if "grid" in data:
        graph = Graph.from_grid([[cell == "." for cell in row] for row in data["grid"]])
    else:
        names, edges = data["nodes"], [numbers(edge) for edge in data["edges"]]
        if any(len(edge) != 2 or min(edge) < 0 or max(edge) >= len(names) for edge in edges):
            raise InputError("an edge does not join two of its nodes")
        graph = Graph.from_edges([(names[a], names[b]) for a, b in edges], nodes=names)
    return Instance(graph, numbers(data["starts"]), numbers(data["goals"]), tuple(data["agents"]))


def numbers(values: Any) -> tuple[int, ...]:
    return tuple(checked(value, int) for value in values)


def checked(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(f"{value!r:.40} is not {'text' if kind is str else 'a whole number'}")
    return value
