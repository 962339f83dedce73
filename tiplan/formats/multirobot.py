"""The YAML instances of libMultiRobotPlanning: `agents`, and a `map` or a `roadmap`."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from tiplan.formats.roster import Entry, Roster
from tiplan.formats.text import Source, quoted
from tiplan.formats.yaml_tree import Node, parse_yaml, yaml_text
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.support.limits import MAX_NODES, require_within

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_yaml_instance(source: Source) -> Roster:
    root = parse_yaml(source)
    fields = root.fields("an instance")
    if "schedule" in fields and "agents" not in fields:
        raise source.error("this is a schedule, which is a plan; give the instance that it is for")
    if ("map" in fields) == ("roadmap" in fields):
        raise root.error("an instance has either a 'map' or a 'roadmap'; give exactly one")
    graph = _grid(fields["map"]) if "map" in fields else _roadmap(fields["roadmap"])
    _refuse_misspelling(fields, "agents")
    agents = fields["agents"].items("agents") if "agents" in fields else []
    return Roster(graph, [_entry(agent, graph) for agent in agents], source.path)


def _refuse_misspelling(fields: dict[str, Node], key: str) -> None:
    """Other tools add keys of their own, so only a near miss of an optional key is a fault."""
    for other, value in fields.items():
        if key not in fields and get_close_matches(other.lower(), [key], cutoff=0.8):
            raise value.error(f"unknown key {quoted(other)}; write '{key}'")


def _entry(agent: Node, graph: Graph) -> Entry:
    fields = agent.fields("an agent", "start", "goal")
    label = Node.text if graph.grid is None else _cell
    name = fields["name"].text("a name") if "name" in fields else None
    return Entry(
        label(fields["start"], "a start"), label(fields["goal"], "a goal"), agent.line, name
    )


def _cell(node: Node, what: str) -> tuple[int, int]:
    x, y = node.pair(what)
    return x.integer(what), y.integer(what)


def _grid(node: Node) -> Graph:
    fields = node.fields("the map", "dimensions")
    _refuse_misspelling(fields, "obstacles")
    width, height = _cell(fields["dimensions"], "dimensions")
    if min(width, height) < 1:
        raise fields["dimensions"].error("dimensions must be [width, height], each at least 1")
    require_within("cells", width * height, MAX_NODES, node.source.path, fields["dimensions"].line)
    free = np.ones((height, width), dtype=bool)
    for obstacle in fields["obstacles"].items("obstacles") if "obstacles" in fields else []:
        x, y = _cell(obstacle, "an obstacle")
        if not (0 <= x < width and 0 <= y < height):
            raise obstacle.error(
                f"the obstacle ({x},{y}) is outside the map, which is {width} wide and {height} "
                "high; obstacles are [x, y] from [0, 0], and dimensions are [width, height]"
            )
        free[y, x] = False
    return Graph.from_grid(free)


def _roadmap(node: Node) -> Graph:
    fields = node.fields("the roadmap", "edges")
    _refuse_misspelling(fields, "undirected")
    edges: dict[tuple[str, str], Node] = {}
    for edge in fields["edges"].items("edges"):
        first, second = (end.text("a node") for end in edge.pair("an edge"))
        edges.setdefault((first, second), edge)
    if "undirected" in fields and not _truth(fields["undirected"]):
        _refuse_one_way(edges)
    mentions = {"edges": [end for edge in edges for end in edge]}
    if "vertices" in fields:
        mentions["vertices"] = _vertices(fields["vertices"])
    nodes = dict.fromkeys(name for key in fields for name in mentions.get(key, ()))
    require_within("nodes", len(nodes), MAX_NODES, node.source.path)
    return Graph.from_edges(edges, nodes=nodes)


def _vertices(node: Node) -> list[str]:
    if isinstance(node.value, dict):
        return list(node.value)
    return [vertex.text("a vertex") for vertex in node.items("vertices")]


def _truth(node: Node) -> bool:
    if (word := node.text("undirected").lower()) not in _TRUTH:
        raise node.error(f"undirected must be true or false, not {quoted(word)}")
    return _TRUTH[word]


def _refuse_one_way(edges: dict[tuple[str, str], Node]) -> None:
    for (first, second), edge in edges.items():
        if (second, first) not in edges:
            raise edge.error(
                f"the edge {first} -> {second} is one-way, but the model is undirected; "
                "add the way back or set 'undirected: true'"
            )


def yaml_instance_lines(instance: Instance) -> Iterator[str]:
    graph = instance.graph

    def label(node: int) -> str:
        return (
            yaml_text(graph.name(node)) if graph.grid is None else f"{graph.cells[node].tolist()}"
        )

    if graph.grid is None:
        yield from _roadmap_lines(graph)
    else:
        obstacles = np.argwhere(graph.grid < 0)[:, ::-1].tolist()
        yield f"map:\n  dimensions: {list(graph.grid.shape[::-1])}"
        yield "  obstacles:" if obstacles else "  obstacles: []"
        yield from (f"    - {obstacle}" for obstacle in obstacles)
    yield "agents:"
    for name, start, goal in zip(instance.names, instance.starts, instance.goals, strict=True):
        yield f"  - {{name: {yaml_text(name)}, start: {label(start)}, goal: {label(goal)}}}"


def _roadmap_lines(graph: Graph) -> Iterator[str]:
    names = [yaml_text(graph.name(node)) for node in range(len(graph))]
    yield "roadmap:\n  undirected: true\n  allow_wait_actions: true"
    if list(dict.fromkeys(graph.edges.ravel().tolist())) != list(range(len(graph))):
        # The edges alone would lose a lone node, or number the nodes differently.
        yield f"  vertices: [{', '.join(names)}]"
    yield "  edges:" if len(graph.edges) else "  edges: []"
    yield from (f"    - [{names[a]}, {names[b]}]" for a, b in graph.edges.tolist())
