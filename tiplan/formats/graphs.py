"""Graphs without agents: GraphML and edge lists."""

import re
import warnings

from tiplan.formats.text import Source, quoted
from tiplan.model.graph import Graph
from tiplan.support.errors import InputError
from tiplan.support.limits import MAX_NODES, require_within

# networkx writes a tuple as "(0, 1)", and after the two nodes a weight or a dict of attributes.
_NODE = r'(\([^()]*+\)|"[^"]++"|[^\s,;"]++)'
_GAP = r"(?:\s*+[,;]\s*+|\s++)"
_EDGE = re.compile(
    rf"{_NODE}{_GAP}{_NODE}(?:{_GAP}(?:\{{.*\}}|[-+]?[0-9.][-+0-9.eE]*+|weight))?", re.I
)
_HEADINGS = ({"source", "target"}, {"from", "to"})


def read_edge_list(source: Source) -> Graph:
    """Read line by line: networkx would skip a row that lacks a node, and names no line."""
    edges: list[tuple[str, str]] = []
    for number, line in source.lines():
        if not (trimmed := line.rstrip(",; \t")):  # A spreadsheet pads its rows.
            continue
        if not (edge := _EDGE.fullmatch(trimmed)):
            cause = f"{quoted(line)} is no edge; write two node names, as in 'a b'"
            raise source.error(cause if edges else _unknown_format(line), number)
        edges.append((_name(edge[1]), _name(edge[2])))
    if edges and {name.lower() for name in edges[0]} in _HEADINGS:
        del edges[0]
    if not edges:
        raise source.error("no edge is listed; write two node names on each line")
    require_within("nodes", len({end for edge in edges for end in edge}), MAX_NODES, source.path)
    return Graph.from_edges(edges)


def _name(field: str) -> str:
    return "".join(field.split()) if field.startswith("(") else field.strip('"')


def _unknown_format(line: str) -> str:
    return (
        f"no known format begins with {quoted(line)}; give a MovingAI map or scenario, "
        "a key=value or YAML instance, GraphML or an edge list"
    )


def read_graphml(source: Source) -> Graph:
    import networkx

    if "<!ENTITY" in source.text:
        raise source.error("XML entities can expand without bound and are not read; remove them")
    text = source.text.lstrip()
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about attributes, unused here.
            graph = networkx.parse_graphml(text)
    except SyntaxError as error:
        skipped = source.text.count("\n", 0, len(source.text) - len(text))
        line = skipped + getattr(error, "position", [1])[0]
        cause = f"bad XML: {error.msg.partition(':')[0]}; fix it or export the graph again"
        raise source.error(cause, line) from None
    except Exception as error:  # networkx lets through whatever a strange document causes.
        raise source.error(f"bad GraphML: {error}; export the graph again") from None
    require_within("nodes", len(graph), MAX_NODES, source.path)
    if "None" in graph and not re.search(r"""id\s*=\s*["']None["']""", text):
        raise source.error("a node lacks its id, or an edge its source or target; add it")
    try:
        return Graph.from_networkx(graph)
    except InputError as error:
        raise source.error(error.cause) from None
