"""Graphs as graph libraries write them: GraphML, and networkx's node-link JSON.

networkx reads both, but names no line, and drops nested graphs without a word.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from tiplan.formats.graphs.edge_columns import is_about_direction, says_one_way
from tiplan.formats.sites.layout import choose_graph
from tiplan.formats.syntax.text import Source, quoted
from tiplan.formats.syntax.xml_tree import Element
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.host.limits import MAX_NODES, require_within
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.messages.wording import some
from tiplan.model.attributes import length_key, lengths_of, positions_of
from tiplan.model.graph import Graph

Attributes = dict[str, Any]


class Edge(NamedTuple):
    start: str
    end: str
    is_one_way: bool
    attributes: Attributes


def graph_of(source: Source, nodes: dict[str, Attributes], edges: list[Edge]) -> Graph:
    """Edges may mention further nodes."""
    nodes = nodes | {end: {} for edge in edges for end in edge[:2] if end not in nodes}
    if not nodes:
        raise source.error("the graph has no node; check that the right one was saved")
    require_within("nodes", len(nodes), MAX_NODES, source.path)
    edges = _directed([edge for edge in edges if edge.start != edge.end])
    two_way = [index for index, edge in enumerate(edges) if not edge.is_one_way]
    lanes = [edge[:2] for edge in edges] + [(edges[i].end, edges[i].start) for i in two_way]
    try:
        lengths = lengths_of([edge.attributes for edge in edges])
        lengths = lengths and lengths + [lengths[index] for index in two_way]
        graph = Graph.from_edges(lanes, nodes=nodes, directed=True, lengths=lengths)
    except InputError as error:
        raise source.error(error.cause) from None
    return replace(graph, positions=positions_of(list(nodes.values())))


def _directed(edges: list[Edge]) -> list[Edge]:
    """An attribute such as `oneway` overrides the kind of graph. The unused ones get a note."""
    keys = dict.fromkeys(
        key for edge in edges for key, value in edge.attributes.items() if str(value).strip()
    )
    ignored = [
        key for key in keys if key not in (length_key(keys), "source", "target", "id", "key")
    ]
    for key in [key for key in ignored if is_about_direction(str(key))]:
        ways = [
            says_one_way(key, str(edge.attributes[key]))
            if key in edge.attributes
            else edge.is_one_way
            for edge in edges
        ]
        if None not in ways:
            ignored.remove(key)
            edges = [e._replace(is_one_way=bool(way)) for e, way in zip(edges, ways, strict=True)]
            break
    if ignored:
        note(
            f"these attributes of edges are ignored: {some([quoted(str(key)) for key in ignored])}"
        )
    return edges


def read_node_link(root: Node) -> Graph:
    directed = root.has("directed") and root.need("directed").truth("directed")
    nodes: dict[str, Attributes] = {}
    for index, node in enumerate(root.listed("nodes")):
        name = _label(node.need("id")) if "id" in node.fields("a node") else str(index)
        if name in nodes:
            raise node.error(f"two nodes are named {quoted(name)}; rename one")
        nodes[name] = node.plain()
    edges = []
    for edge in root.listed("edges") + root.listed("links"):
        start, end = (_label(edge.need(key)) for key in ("source", "target"))
        if unknown := [name for name in (start, end) if name not in nodes]:
            raise edge.error(f"there is no node {quoted(unknown[0])}; add it, or correct the name")
        edges.append(Edge(start, end, directed, edge.plain()))
    return graph_of(root.source, nodes, edges)


def _label(node: Node) -> str:
    """networkx writes a tuple as a list."""
    if isinstance(node.value, list):
        return f"({','.join(map(_label, node.value))})"
    return node.text("a node's id")


def read_graphml(root: Element, wanted: str | None) -> Graph:
    graphs = {
        graph.attributes.get("id", str(index)): graph
        for index, graph in enumerate(root.children_named("graph"))
    }
    if not graphs or len(graphs) < len(root.children_named("graph")):
        raise root.error("GraphML needs a <graph>, and each one an id of its own")
    sizes = {name: sum(e.tag == "edge" for e in graph.walk()) for name, graph in graphs.items()}
    chosen = graphs[choose_graph(root.source, sizes, wanted, "graph")]
    keys = {key.need("id").text("id"): key for key in root.children_named("key")}
    nodes, edges = {}, []
    for element in chosen.walk():
        if element.tag == "hyperedge":
            raise element.error("a hyperedge is no lane; replace it by edges")
        if element.tag == "graph":
            edges += [_edge(edge, element, keys) for edge in element.children_named("edge")]
        # A node that holds a graph is a group, and no place unless an edge ends on it.
        elif element.tag == "node" and not element.children_named("graph"):
            nodes[element.need("id").text("id")] = _data(element, keys)
    return graph_of(root.source, nodes, edges)


def _edge(edge: Element, graph: Element, keys: dict[str, Element]) -> Edge:
    start, end = (edge.need(key).text(key) for key in ("source", "target"))
    directed = graph.attributes.get("edgedefault") == "directed"
    if "directed" in edge.attributes:
        directed = edge.need("directed").truth("directed")
    return Edge(start, end, directed, _data(edge, keys))


def _data(element: Element, keys: dict[str, Element]) -> Attributes:
    values = {
        name: default.text
        for name, key in keys.items()
        if key.attributes.get("for", "all") in (element.tag, "all")
        for default in key.children_named("default")
    }
    values |= {data.need("key").text("key"): data.text for data in element.children_named("data")}
    return {
        keys[key].attributes.get("attr.name", key) if key in keys else key: value
        for key, value in values.items()
    }
