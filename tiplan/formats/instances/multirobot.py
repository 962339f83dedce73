"""The YAML instances of libMultiRobotPlanning: `agents`, and a `map` or a `roadmap`.

Lengths, and the keys in `yaml_marks.py`, are our own additions.
"""

from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from tiplan.formats.instances.yaml_marks import MARKS, cell_of, label, mark_lines, marked
from tiplan.formats.roster import Entry, Roster
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.yaml_tree import Node, yaml_text
from tiplan.host.limits import MAX_NODES, require_within
from tiplan.messages.notes import note
from tiplan.messages.wording import some
from tiplan.model.graph import Floats, Graph
from tiplan.model.groups import Conflict, conflicts_among, place_between
from tiplan.model.instance import Instance

_OF_A_ROADMAP = ("edges", "vertices", "undirected", "allow_wait_actions", "conflicts")


def read_yaml_instance(root: Node) -> Roster:
    fields = root.fields("an instance")
    if ("map" in fields) == ("roadmap" in fields):
        raise root.error("an instance has either a 'map' or a 'roadmap'; give exactly one")
    graph = _grid(fields["map"]) if "map" in fields else _roadmap(fields["roadmap"])
    for key in ("agents", *MARKS):
        _refuse_misspelling(fields, key)
    _note_ignored(fields, ("map", "roadmap", "agents", *MARKS), "at the top")
    graph = marked(graph, root)
    agents = fields["agents"].items("agents") if "agents" in fields else []
    return Roster(graph, [_entry(agent, graph) for agent in agents], root.source.path)


def _refuse_misspelling(fields: dict[str, Node], key: str) -> None:
    """Other tools add keys of their own, so only a near miss of an optional key is a fault."""
    for other, value in fields.items():
        if key not in fields and get_close_matches(other.lower(), [key], cutoff=0.8):
            raise value.error(f"unknown key {quoted(other)}; write '{key}'")


def _note_ignored(fields: dict[str, Node], known: tuple[str, ...], where: str) -> None:
    if ignored := [quoted(key) for key in fields if key not in known]:
        note(f"these keys {where} are ignored: {some(ignored)}")


def _entry(agent: Node, graph: Graph) -> Entry:
    fields = agent.fields("an agent", "start", "goal")
    read = Node.text if graph.grid is None else cell_of
    name = fields["name"].text("a name") if "name" in fields else None
    return Entry(read(fields["start"], "a start"), read(fields["goal"], "a goal"), agent.line, name)


def _grid(node: Node) -> Graph:
    fields = node.fields("the map", "dimensions")
    _refuse_misspelling(fields, "obstacles")
    _note_ignored(fields, ("dimensions", "obstacles"), "in the map")
    width, height = cell_of(fields["dimensions"], "dimensions")
    if min(width, height) < 1:
        raise fields["dimensions"].error("dimensions must be [width, height], each at least 1")
    require_within("cells", width * height, MAX_NODES, node.source.path, fields["dimensions"].line)
    free = np.ones((height, width), dtype=bool)
    for obstacle in fields["obstacles"].items("obstacles") if "obstacles" in fields else []:
        x, y = cell_of(obstacle, "an obstacle")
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
    _note_ignored(fields, _OF_A_ROADMAP, "in the roadmap")
    listed = fields["edges"].items("edges")
    edges = [_edge(edge) for edge in listed]
    lengths = [length for _, length in edges if length is not None]
    if 0 < len(lengths) < len(edges):
        bare = next(edge for edge, (_, size) in zip(listed, edges, strict=True) if size is None)
        raise bare.error("this edge has no length, but others have; give one to all or none")
    if "allow_wait_actions" in fields and not fields["allow_wait_actions"].truth("waiting"):
        note("'allow_wait_actions: false' is not modelled: agents may always wait")
    mentions = {"edges": [end for ends, _ in edges for end in ends]}
    if "vertices" in fields:
        mentions["vertices"] = _vertices(fields["vertices"])
    nodes = dict.fromkeys(name for key in fields for name in mentions.get(key, ()))
    require_within("nodes", len(nodes), MAX_NODES, node.source.path)
    directed = "undirected" in fields and not fields["undirected"].truth("undirected")
    pairs = [ends for ends, _ in edges]
    graph = Graph.from_edges(pairs, nodes=nodes, directed=directed, lengths=lengths or None)
    positions = _positions(fields.get("vertices"), list(nodes))
    return replace(graph, positions=positions, conflicts=_conflicts(node, graph, pairs))


def _conflicts(roadmap: Node, graph: Graph, edges: list[tuple[str, str]]) -> tuple[Conflict, ...]:
    """For each edge, the indexes of those that it conflicts with. A loop is a wait on its node."""
    if not (rows := roadmap.listed("conflicts")):
        return ()
    if len(rows) != len(edges):
        cause = f"there are {len(edges):,} edges but {len(rows):,} lists of conflicts"
        cure = "give one for each, or write pairs of lanes under 'conflicts' at the top"
        raise roadmap.need("conflicts").error(f"{cause}; {cure}")
    places, pairs = [place_between(*map(graph.node, edge)) for edge in edges], []
    for place, row in zip(places, rows, strict=True):
        for other in row.items("an edge's conflicts"):
            if not 0 <= (index := other.integer("an edge's index")) < len(edges):
                raise other.error(f"there is no edge {index}; they are counted from 0")
            pairs.append((place, places[index]))
    return conflicts_among(pairs)


def _edge(edge: Node) -> tuple[tuple[str, str], float | None]:
    parts = edge.value if isinstance(edge.value, list) and len(edge.value) == 3 else None
    first, second, *rest = parts or edge.pair("an edge")
    length = rest[0].number("the length after a pair of nodes") if rest else None
    if length is not None and length <= 0:
        raise edge.error("a length must be more than 0")
    return (first.text("a node"), second.text("a node")), length


def _vertices(node: Node) -> list[str]:
    if isinstance(node.value, dict):
        return list(node.value)
    return [vertex.text("a vertex") for vertex in node.items("vertices")]


def _positions(vertices: Node | None, names: list[str]) -> Floats | None:
    """From `name: [x, y]` or `name: {pos: [x, y]}`, if every node has one."""
    if vertices is None or not isinstance(vertices.value, dict) or len(vertices.value) < len(names):
        return None
    rows = []
    for name in names:
        place = vertices.value[name]
        if isinstance(place.value, dict) and "pos" in place.value:
            place = place.value["pos"]
        if not isinstance(place.value, list) or len(place.value) < 2:
            return None
        rows.append([part.number("a position") for part in place.value[:2]])
    return np.array(rows) if rows else None


def yaml_of(subject: Instance | Graph) -> str:
    return "\n".join([*_lines(subject), ""])


def _lines(subject: Instance | Graph) -> Iterator[str]:
    graph = subject if isinstance(subject, Graph) else subject.graph
    if graph.grid is None:
        yield from _roadmap_lines(graph)
    else:
        obstacles = np.argwhere(graph.grid < 0)[:, ::-1].tolist()
        yield f"map:\n  dimensions: {list(graph.grid.shape[::-1])}"
        yield "  obstacles:" if obstacles else "  obstacles: []"
        yield from (f"    - {obstacle}" for obstacle in obstacles)
    yield from mark_lines(graph)
    if isinstance(subject, Instance):
        yield "agents:"
        for name, *ends in zip(subject.names, subject.starts, subject.goals, strict=True):
            start, goal = (label(graph, int(end)) for end in ends)
            yield f"  - {{name: {yaml_text(name)}, start: {start}, goal: {goal}}}"


def _roadmap_lines(graph: Graph) -> Iterator[str]:
    names = [yaml_text(graph.name(node)) for node in range(len(graph))]
    undirected = graph.reversed == graph
    lanes = graph.lanes
    kept = lanes[:, 0] < lanes[:, 1] if undirected else np.ones(len(lanes), bool)
    yield f"roadmap:\n  undirected: {str(undirected).lower()}\n  allow_wait_actions: true"
    if graph.positions is not None:
        yield "  vertices:"
        for name, place in zip(names, graph.positions.tolist(), strict=True):
            yield f"    {name}: {{pos: {place}}}"
    elif list(dict.fromkeys(lanes[kept].ravel().tolist())) != list(range(len(graph))):
        # The edges alone would lose a lone node, or number the nodes differently.
        yield f"  vertices: [{', '.join(names)}]"
    yield "  edges:" if len(lanes) else "  edges: []"
    for lane in np.flatnonzero(kept):
        length = "" if graph.lengths is None else f", {graph.lengths[lane]}"
        yield f"    - [{names[lanes[lane, 0]]}, {names[lanes[lane, 1]]}{length}]"
