"""The VDMA's Layout Interchange Format. Each vehicle type has a graph of its own."""

from collections import Counter

from tiplan.formats.sites.layout import Layout, Place, choose_graph
from tiplan.formats.text import quoted
from tiplan.formats.yaml_tree import Node
from tiplan.model.graph import Graph
from tiplan.support.notes import note

_ON_NODE, _ON_EDGE = "vehicleTypeNodeProperties", "vehicleTypeEdgeProperties"
_UNMODELLED = {
    "actions": "actions",
    "theta": "rotation",
    "vehicleOrientation": "rotation",
    "rotationAllowed": "rotation",
    "rotationAtStartNodeAllowed": "rotation",
    "rotationAtEndNodeAllowed": "rotation",
    "maxSpeed": "speeds",
    "maxRotationSpeed": "speeds",
    "minHeight": "heights",
    "maxHeight": "heights",
    "loadRestriction": "load restrictions",
    "trajectory": "trajectories (a lane is as long as its straight line)",
}


def read_lif(root: Node, wanted: str | None) -> Graph:
    parts = root.listed("layouts")
    edges = [edge for part in parts for edge in part.listed("edges")]
    types = Counter(name for edge in edges for name in _by_type(edge, _ON_EDGE))
    vehicle = choose_graph(root.source, types or {"any": len(edges)}, wanted, "vehicle type")
    layout, barred = Layout(root.source), set()

    def admits(item: Node, key: str) -> bool:
        offered = _by_type(item, key)
        if (own := offered.get(vehicle)) is not None:
            layout.unmodelled |= {what for k, what in _UNMODELLED.items() if own.get(k) is not None}
        return not (offered and types) or vehicle in offered

    for part in parts:
        for node in part.listed("nodes"):
            layout.add_node(node.need("nodeId"), _place(node, part))
            barred |= set() if admits(node, _ON_NODE) else {layout.node(node.need("nodeId"))}
    for edge in edges:
        start, end = (layout.node(edge.need(key)) for key in ("startNodeId", "endNodeId"))
        if not admits(edge, _ON_EDGE):
            continue
        if barred & {start, end}:
            note(f"edges for {quoted(vehicle)} that end on a node which bars it are left out")
        else:
            layout.add_lane(start, end)
    stations = (station for part in parts for station in part.listed("stations"))
    served = [layout.node(n) for station in stations for n in station.listed("interactionNodeIds")]
    layout.stations = [name for name in served if name not in barred]
    layout.places = {name: place for name, place in layout.places.items() if name not in barred}
    return layout.graph()


def _by_type(item: Node, key: str) -> dict[str, Node]:
    return {own.need("vehicleTypeId").text("a vehicle type"): own for own in item.listed(key)}


def _place(node: Node, part: Node) -> Place:
    """Coordinates can be compared only on one map of one level."""
    position, names = node.need("nodePosition"), (part.get("layoutLevelId"), node.get("mapId"))
    level = tuple(name and name.text("a level or map") for name in names)
    return Place(position.need("x").number("x"), position.need("y").number("y"), level)
