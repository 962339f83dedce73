"""The plant models of openTCS."""

from tiplan.formats.sites.layout import Layout, Place
from tiplan.formats.xml_tree import Element
from tiplan.model.graph import Graph
from tiplan.support.notes import note

_MILLIMETRES = 1000
_UNMODELLED = {
    "block": "blocks",
    "vehicle": "the vehicles (their sizes, and how many they are)",
    "vehicleEnvelope": "vehicle envelopes",
    "peripheralOperation": "peripheral operations (doors, lifts)",
}
_SPEEDS = ("maxVelocity", "maxReverseVelocity")


def read_opentcs(model: Element) -> Graph:
    layout = Layout(model.source)
    for point in model.children_named("point"):
        layout.add_node(point.need("name"), Place(_coordinate(point, "x"), _coordinate(point, "y")))
    paths = model.children_named("path")
    speeds = {speed for path in paths if not _is_locked(path) for speed in _add_path(layout, path)}
    if locked := sum(map(_is_locked, paths)):
        note(f"locked paths are left out: {locked:,} of {len(paths):,}")
    for location in model.children_named("location"):
        links = [] if _is_locked(location) else location.children_named("link")
        layout.stations += [layout.node(link.need("point")) for link in links]
    layout.unmodelled |= {_UNMODELLED[e.tag] for e in model.walk() if e.tag in _UNMODELLED}
    layout.unmodelled |= {"speeds"} if len(speeds - {0}) > 1 else set()
    return layout.graph()


def _coordinate(point: Element, axis: str) -> float:
    """The attribute was renamed in version 6."""
    name = f"{axis}Position" if f"{axis}Position" in point.attributes else f"position{axis.upper()}"
    return point.need(name).number(name) / _MILLIMETRES if name in point.attributes else 0


def _is_locked(element: Element) -> bool:
    return "locked" in element.attributes and element.need("locked").truth("locked")


def _add_path(layout: Layout, path: Element) -> list[float]:
    """A path can be driven each way in which it allows some speed. Returns the speeds."""
    start, end = (layout.node(path.need(key)) for key in ("sourcePoint", "destinationPoint"))
    length = path.need("length").number("a length") if "length" in path.attributes else 0
    forward, backward = (path.need(key).number(key) for key in _SPEEDS)
    if min(length, forward, backward) < 0:
        raise path.error("a path's length and velocities must not be below 0")
    if forward:
        layout.add_lane(start, end, length / _MILLIMETRES)
    if backward:
        layout.add_lane(end, start, length / _MILLIMETRES)
    return [forward, backward]
