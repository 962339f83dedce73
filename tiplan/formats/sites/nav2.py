"""The route graphs of Nav2, in GeoJSON."""

from tiplan.formats.sites.layout import Layout, Place
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.messages.notes import note
from tiplan.model.graph import Graph

_UNMODELLED = {"operations": "operations", "metadata": "metadata (speed limits, penalties)"}


def read_nav2(root: Node) -> Graph:
    layout, lines = Layout(root.source), []
    for feature in root.listed("features"):
        shape, properties = feature.need("geometry"), feature.need("properties")
        kind = shape.need("type").text("a geometry's type")
        if kind == "Point":
            x, y, *_ = shape.need("coordinates").at_least(2, "a point")
            layout.add_node(_id(properties, "id"), Place(x.number("x"), y.number("y")))
        elif kind in ("LineString", "MultiLineString"):
            lines.append(properties)
        else:
            layout.unmodelled.add("features that are neither points nor lines")
        layout.unmodelled |= {what for key, what in _UNMODELLED.items() if properties.has(key)}
    costs = [_cost(line) for line in lines]
    if any(costs) and not all(costs):
        note("an edge with a fixed cost is that long; the others are as long as straight lines")
    for line, cost in zip(lines, costs, strict=True):
        layout.add_lane(layout.node(_id(line, "startid")), layout.node(_id(line, "endid")), cost)
    return layout.graph()


def _id(properties: Node, key: str) -> Node:
    """A GIS may write the whole number 7 as 7.0."""
    if (found := properties.get(key)) is None:
        raise properties.error(f"this GeoJSON is no Nav2 route graph: a feature has no '{key}'")
    return found._replace(value=found.text(key).removesuffix(".0"))


def _cost(properties: Node) -> float | None:
    """Nav2 scores an edge anew, by its length unless set up otherwise, if it may."""
    if (cost := properties.get("cost")) is None:
        return None
    if cost.number("a cost") < 0:
        raise cost.error("a cost must not be below 0")
    overridable = properties.get("overridable")
    if overridable is not None and not overridable.truth("overridable"):
        return cost.number("a cost")
    if cost.is_set:
        note("a cost is ignored, as Nav2's scorers do, unless its edge has 'overridable: false'")
    return None
