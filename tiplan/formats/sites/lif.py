"""The VDMA's Layout Interchange Format, 1 and the draft of 2. A vehicle type has its own graph."""

from collections import Counter

from tiplan.formats.sites.layout import Layout, Place, choose_graph
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.messages.notes import note
from tiplan.messages.wording import counted
from tiplan.model.graph import Graph

_ON_NODE = ("vehicleTypeNodeProperties", "mobileRobotTypeNodeProperties")
_ON_EDGE = ("vehicleTypeEdgeProperties", "mobileRobotTypeEdgeProperties")
"""The draft of version 2 has been through both names."""
_UNMODELLED = {
    "actions": "actions",
    "theta": "rotation",
    "vehicleOrientation": "rotation",
    "vehicleOrientations": "rotation",
    "mobileRobotOrientations": "rotation",
    "rotationAllowed": "rotation",
    "rotationAtStartNodeAllowed": "rotation",
    "rotationAtEndNodeAllowed": "rotation",
    "maxSpeed": "speeds",
    "maxRotationSpeed": "speeds",
    "maximumSpeed": "speeds",
    "corridor": "corridors",
    "physicalLineGuidedProperty": "line guidance",
    "minimumLoadHandlingDeviceHeight": "heights",
    "maximumMobileRobotHeight": "heights",
    "minHeight": "heights",
    "maxHeight": "heights",
    "loadRestriction": "load restrictions",
    "trajectory": "trajectories (a lane is as long as its straight line)",
}


def read_lif(root: Node, wanted: str | None) -> Graph:
    origins = root.listed("origins")
    parts = [(part, None) for part in root.listed("layouts")] + [
        (part, origin.get("originId") if len(origins) > 1 else None)
        for origin in origins
        for part in origin.listed("layouts")
    ]
    edges = [edge for part, _ in parts for edge in part.listed("edges")]
    types = Counter(name for edge in edges for name in _by_type(edge, _ON_EDGE) or ())
    vehicle = choose_graph(root.source, types or {"any": len(edges)}, wanted, "vehicle type")
    layout, barred = Layout(root.source), set()

    def admits(offered: dict[str, Node] | None) -> bool:
        if offered and (own := offered.get(vehicle)) is not None:
            layout.unmodelled |= {what for k, what in _UNMODELLED.items() if own.get(k) is not None}
        return offered is None or vehicle in offered or bool(offered and not types)

    for part, origin in parts:
        for node in part.listed("nodes"):
            layout.add_node(node.need("nodeId"), _place(node, part, origin))
            if not admits(_by_type(node, _ON_NODE)):
                barred.add(layout.node(node.need("nodeId")))
    # Only a file that never speaks of vehicle types may leave them out.
    offers = [_by_type(edge, _ON_EDGE) for edge in edges]
    offers = [offered or {} for offered in offers] if types else offers
    for edge, offered in zip(edges, offers, strict=True):
        start, end = (layout.node(edge.need(key)) for key in ("startNodeId", "endNodeId"))
        if not admits(offered):
            continue
        if barred & {start, end}:
            note(f"edges for {quoted(vehicle)} that end on a node which bars it are left out")
        else:
            layout.add_lane(start, end)
    if closed := offers.count({}):
        note(f"an edge that lists no vehicle type is open to none: {closed:,} left out")
    if barred:
        note(f"left out, as not for {quoted(vehicle)}: {counted(len(barred), 'node')}")
    stations = (station for part, _ in parts for station in part.listed("stations"))
    served = [layout.node(n) for station in stations for n in station.listed("interactionNodeIds")]
    layout.stations = [name for name in served if name not in barred]
    layout.places = {name: place for name, place in layout.places.items() if name not in barred}
    return layout.graph()


def _by_type(item: Node, keys: tuple[str, ...]) -> dict[str, Node] | None:
    """The properties for each vehicle type, or None if the item has no such key."""
    if item.fields("this entry").keys().isdisjoint(keys):
        return None
    return {name: own for key in keys for own in item.listed(key) for name in _types(own)}


def _types(properties: Node) -> list[str]:
    keys = properties.fields("this entry")
    if "mobileRobotTypes" in keys:
        return [
            ".".join(robot.need(key).text(key) for key in ("manufacturer", "seriesName"))
            for robot in properties.listed("mobileRobotTypes")
        ]
    names = keys.get("vehicleTypeIds") or properties.need("vehicleTypeId")
    listed = names.value if isinstance(names.value, list) else [names]
    return [name.text("a vehicle type") for name in listed]


def _place(node: Node, part: Node, origin: Node | None) -> Place:
    """Coordinates can be compared only on one map of one level, from one origin."""
    position, names = node.need("nodePosition"), (part.get("layoutLevelId"), node.get("mapId"))
    level = "/".join(name.text("a level or map") for name in (origin, *names) if name)
    return Place(position.need("x").number("x"), position.need("y").number("y"), level)
