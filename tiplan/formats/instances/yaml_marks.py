"""What a YAML instance says beside its graph and agents: stations, groups, levels and the like."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from tiplan.formats.roster import label_of
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.yaml_tree import Node, yaml_text
from tiplan.messages.errors import InputError
from tiplan.messages.wording import printable
from tiplan.model.geometry import too_close
from tiplan.model.graph import Graph
from tiplan.model.groups import Group, Place, conflicts_among, place_between

MARKS = (
    *("stations", "parking", "no_stopping", "zones", "numbers"),
    *("levels", "groups", "conflicts", "radius"),
)
_OF_A_GROUP = ("nodes", "lanes", "same_direction", "entries")


def cell_of(node: Node, what: str) -> tuple[int, int]:
    x, y = node.pair(what)
    return x.integer(what), y.integer(what)


def marked(graph: Graph, root: Node) -> Graph:
    """The conflicts of a `radius` are not yet among the graph's: an option may replace it."""
    read = _Reader(graph)
    pairs = [tuple(map(read.place, pair.pair("a conflict"))) for pair in root.listed("conflicts")]
    radius = root.need("radius").number("the radius") if root.get("radius") else 0.0
    if radius < 0:
        raise root.need("radius").error("the radius must not be below 0")
    return replace(
        graph,
        given_stations=read.nodes(root.listed("stations")) or None,
        parking=read.nodes(root.listed("parking")),
        no_stopping=frozenset(read.nodes(root.listed("no_stopping"))),
        zones={n: frozenset(read.nodes(zone.items("a zone"))) for n, zone in _named(root, "zones")},
        numbers={name: read.table(table, quoted(name)) for name, table in _named(root, "numbers")},
        levels=read.levels(root),
        groups=tuple(read.group(name, group) for name, group in _named(root, "groups")),
        conflicts=conflicts_among([*graph.conflicts, *((a, b) for a, b in pairs)]),
        radius=radius,
    )


def _named(owner: Node, key: str) -> Iterable[tuple[str, Node]]:
    return owner.need(key).fields(key).items() if owner.get(key) else ()


@dataclass(frozen=True)
class _Reader:
    graph: Graph

    def node(self, item: Node, label: object = None) -> int:
        if label is None:
            label = item.text("a node") if self.graph.grid is None else cell_of(item, "a node")
        try:
            return self.graph.node(label)
        except InputError as error:
            raise item.error(error.cause) from None

    def nodes(self, items: list[Node]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(map(self.node, items)))

    def lane(self, item: Node) -> tuple[int, int]:
        start, end = map(self.node, item.pair("a lane"))
        if not self.graph.joins(start, end):
            ends = " and ".join(quoted(self.graph.name(node)) for node in (start, end))
            raise item.error(f"no edge joins {ends}; add it, or correct the names")
        return start, end

    def place(self, item: Node) -> Place:
        """A node, or a pair of nodes for their lane. On a grid a node is itself a pair."""
        is_lane = isinstance(item.value, list) and (
            self.graph.grid is None or any(isinstance(part.value, list) for part in item.value)
        )
        return place_between(*self.lane(item)) if is_lane else (self.node(item), self.node(item))

    def table(self, listed: Node, what: str) -> tuple[int, ...]:
        values = [0] * len(self.graph)
        for name, value in listed.fields(what).items():
            values[self.node(value, label_of(name, self.graph))] = value.integer(what)
        return tuple(values)

    def levels(self, root: Node) -> tuple[str, ...] | None:
        levels: dict[int, str] = {}
        for name, listed in _named(root, "levels"):
            for item in listed.items("a level"):
                if levels.setdefault(self.node(item), printable(name)) != printable(name):
                    raise item.error("this node is on two levels; keep one")
        if 0 < len(levels) < len(self.graph):
            lost = self.graph.name(min(set(range(len(self.graph))) - set(levels)))
            raise root.need("levels").error(f"{quoted(lost)} is on no level; add it to one")
        return tuple(levels[v] for v in sorted(levels)) if len({*levels.values()}) > 1 else None

    def group(self, name: str, given: Node) -> Group:
        if not isinstance(given.value, dict):
            raise given.error("a group is written {nodes: [a, b]} or {lanes: [[a, b], [c, d]]}")
        for key, value in given.value.items():
            if key not in _OF_A_GROUP:
                raise value.error(
                    f"unknown key {quoted(key)}; a group has {', '.join(_OF_A_GROUP)}"
                )
        flag = given.get("same_direction")
        same_direction = flag is not None and flag.truth("same_direction")
        entries: dict[tuple[int, int], str] = {}
        for way, listed in _named(given, "entries"):
            if not same_direction:
                raise listed.error("only a group with 'same_direction: true' has entries; add it")
            for item in listed.items("a direction"):
                if entries.setdefault(self.lane(item), printable(way)) != printable(way):
                    raise item.error("this lane has two directions; keep one")
        return Group(
            printable(name),
            frozenset(self.nodes(given.listed("nodes"))),
            frozenset(place_between(*self.lane(lane)) for lane in given.listed("lanes")),
            same_direction,
            tuple(sorted((*lane, way) for lane, way in entries.items())),
        )


def label(graph: Graph, node: int) -> str:
    return yaml_text(graph.name(node)) if graph.grid is None else f"{graph.cells[node].tolist()}"


def mark_lines(graph: Graph) -> Iterator[str]:
    def nodes(listed: Iterable[int]) -> str:
        return _list(label(graph, node) for node in listed)

    def place(ends: Place) -> str:
        return label(graph, ends[0]) if ends[0] == ends[1] else nodes(ends)

    def group(of: Group) -> str:
        parts = [("nodes", nodes(sorted(of.nodes)))] * bool(of.nodes)
        parts += [("lanes", _list(map(nodes, sorted(of.lanes))))] * bool(of.lanes)
        parts += [("same_direction", "true")] * of.same_direction
        ways = _gathered((way, nodes((start, end))) for start, end, way in of.entries)
        return _mapping(parts + [("entries", _mapping(ways.items()))] * bool(ways))

    lists = {"stations": graph.given_stations, "parking": graph.parking}
    for key, listed in (lists | {"no_stopping": tuple(sorted(graph.no_stopping))}).items():
        yield from [f"{key}: {nodes(listed)}"] if listed else []
    tables = {
        "zones": {name: nodes(sorted(zone)) for name, zone in graph.zones.items()},
        "numbers": {
            name: _mapping((graph.name(node), str(n)) for node, n in enumerate(table) if n)
            for name, table in graph.numbers.items()
        },
        "levels": _gathered((at, label(graph, node)) for node, at in enumerate(graph.levels or ())),
        "groups": {each.name: group(each) for each in graph.groups},
    }
    for key, table in tables.items():
        yield from [f"{key}:"] * bool(table)
        yield from (f"  {yaml_text(name)}: {text}" for name, text in table.items())
    # The radius's own conflicts are left out, so that they follow a change to the site.
    implied = set(too_close(graph, graph.radius)) if graph.radius else set()
    given = [f"  - {_list(map(place, pair))}" for pair in graph.conflicts if pair not in implied]
    yield from ["conflicts:", *given] if given else []
    yield from [f"radius: {graph.radius}"] * bool(graph.radius)


def _list(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def _mapping(pairs: Iterable[tuple[str, str]]) -> str:
    return f"{{{', '.join(f'{yaml_text(key)}: {value}' for key, value in pairs)}}}"


def _gathered(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Each key with the list of its values."""
    values: dict[str, list[str]] = {}
    for key, value in pairs:
        values.setdefault(key, []).append(value)
    return {key: _list(items) for key, items in values.items()}
