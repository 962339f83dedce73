"""The plant models of openTCS."""

from tiplan.formats.sites.layout import Layout, Members, Place
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.xml_tree import Element
from tiplan.messages.notes import note
from tiplan.messages.wording import counted
from tiplan.model.graph import Graph

_MILLIMETRES = 1000
_UNMODELLED = {
    "vehicle": "the vehicles (their sizes, and how many they are)",
    "vehicleEnvelope": "vehicle envelopes",
    "peripheralOperation": "peripheral operations (doors, lifts)",
}
_SPEEDS = ("maxVelocity", "maxReverseVelocity")
_SAME_DIRECTION = {"SINGLE_VEHICLE_ONLY": False, "SAME_DIRECTION_ONLY": True}

_Paths = list[tuple[Element, list[tuple[str, str]]]]
"""Each path with its lanes."""


def read_opentcs(model: Element) -> Graph:
    layout = Layout(model.source)
    for point in model.children_named("point"):
        _add_point(layout, point)
    paths = [(path, _add_path(layout, path)) for path in model.children_named("path")]
    if closed := sum(not lanes for _, lanes in paths):
        note(f"paths that are locked or allow no speed are left out: {closed:,} of {len(paths):,}")
    locations = model.children_named("location")
    points = [_linked(layout, at) for at in locations if not _is_locked(at)]
    layout.stations = [node for own in points for node in own]
    if unused := sum(_is_locked(at) or not at.children_named("link") for at in locations):
        note(f"locations that are locked or unlinked are no stations: {unused:,}")
    if wide := sum(len({*own}) > 1 for own in points):
        note(f"locations with several points take a vehicle at each, but one in openTCS: {wide:,}")
    _add_blocks(layout, model, paths)
    driven = [path for path, lanes in paths if lanes]
    speeds = {path.need(key).number(key) for path in driven for key in _SPEEDS}
    layout.unmodelled |= {_UNMODELLED[e.tag] for e in model.walk() if e.tag in _UNMODELLED}
    layout.unmodelled |= {"speeds"} if len(speeds - {0}) > 1 else set()
    _note_routing_costs(driven)
    _note_long_vehicles(layout, model)
    return layout.graph()


def _add_point(layout: Layout, point: Element) -> None:
    layout.add_node(point.need("name"), Place(_coordinate(point, "x"), _coordinate(point, "y")))
    if (kind := point.attributes.get("type")) == "PARK_POSITION":
        layout.parking.append(point.attributes["name"])
    elif kind == "REPORT_POSITION":
        layout.no_stopping.append(point.attributes["name"])
        layout.unmodelled.add("that no vehicle may wait on a report point")


def _coordinate(point: Element, axis: str) -> float:
    """The attribute was renamed in version 6."""
    name = f"{axis}Position" if f"{axis}Position" in point.attributes else f"position{axis.upper()}"
    return point.need(name).number(name) / _MILLIMETRES if name in point.attributes else 0


def _is_locked(element: Element) -> bool:
    return "locked" in element.attributes and element.need("locked").truth("locked")


def _linked(layout: Layout, location: Element) -> list[str]:
    return [layout.node(link.need("point")) for link in location.children_named("link")]


def _properties(element: Element) -> dict[str, str]:
    given = (entry.attributes for entry in element.children_named("property"))
    return {entry.get("name", ""): entry.get("value", "") for entry in given}


def _add_path(layout: Layout, path: Element) -> list[tuple[str, str]]:
    """A path can be driven each way in which it allows some speed. Returns those lanes."""
    if _is_locked(path):
        return []
    start, end = (layout.node(path.need(key)) for key in ("sourcePoint", "destinationPoint"))
    length = path.need("length").number("a length") if "length" in path.attributes else 0
    forward, backward = (path.need(key).number(key) for key in _SPEEDS)
    if min(length, forward, backward) < 0:
        raise path.error("a path's length and velocities must not be below 0")
    lanes = [(start, end)] * bool(forward) + [(end, start)] * bool(backward)
    for lane in lanes:
        layout.add_lane(*lane, length / _MILLIMETRES)
    return lanes


def _add_blocks(layout: Layout, model: Element, paths: _Paths) -> None:
    lanes = {path.attributes.get("name"): own for path, own in paths}
    locations = {at.attributes.get("name"): at for at in model.children_named("location")}
    driven = {lane for _, own in paths for lane in own}
    for block in model.children_named("block"):
        name, kind = block.need("name").text("a name"), block.attributes.get("type")
        if kind is not None and kind not in _SAME_DIRECTION:
            raise block.error(f"a block is {' or '.join(_SAME_DIRECTION)}, not {quoted(kind)}")
        if name in layout.groups:
            raise block.error(f"two blocks are named {quoted(name)}; rename one")
        members = Members(same_direction=kind is not None and _SAME_DIRECTION[kind])
        for member in block.children_named("member"):
            if (part := member.need("name").text("a name")) in layout.places:
                members.nodes.append(part)
            elif part in lanes:
                members.lanes += lanes[part]
            elif part in locations:
                members.nodes += _linked(layout, locations[part])
                note("a location in a block stands for its points, also for vehicles that pass")
            else:
                raise member.error(f"no point, path or location is named {quoted(part)}; remove it")
        if {(end, start) for start, end in members.lanes} & driven - {*members.lanes}:
            note("a path in a block brings its return path into the block, unlike in openTCS")
        if members.same_direction:
            members.entries = _entries(members, paths)
        if members.nodes or members.lanes:
            layout.groups[name] = members
        else:
            note(f"the block {quoted(name)} has no member that can be driven on, and is left out")


def _entries(block: Members, paths: _Paths) -> list[tuple[str, str, str]]:
    """To openTCS a path without a stated direction is one of its own, whichever way it is taken."""
    nodes, members = set(block.nodes), set(block.lanes)
    return [
        (start, end, way)
        for path, lanes in paths
        for start, end in lanes
        if end in nodes or (start, end) in members or (end, start) in members
        for own in [path.attributes.get("name") if len(lanes) > 1 else None]
        if (way := _properties(path).get("tcs:blockEntryDirection", own)) is not None
    ]


def _note_routing_costs(paths: list[Element]) -> None:
    """They count only if the kernel is set up for them, which the plant's file does not say."""
    costs = [
        (path.attributes.get("name", ""), value)
        for path in paths
        for key, value in [*_properties(path).items(), *path.attributes.items()]
        if key.startswith("tcs:routingCost") or (key == "routingCost" and value != "1")
    ]
    if costs:
        barred = list(dict.fromkeys(name for name, value in costs if value == "Infinity"))
        paths_barred = counted(len(barred), "path")
        note(
            "explicit routing costs are not modelled: routes go by length"
            + (
                f", also over {paths_barred} that they bar, such as {quoted(barred[0])}"
                if barred
                else ""
            )
        )


def _note_long_vehicles(layout: Layout, model: Element) -> None:
    sized = [
        e for v in model.children_named("vehicle") for e in (v, *v.children_named("boundingBox"))
    ]
    lengths = [e.need("length").number("a length") for e in sized if "length" in e.attributes]
    longest = max(lengths, default=0) / _MILLIMETRES
    if short := sum(length is not None and length < longest for length in layout.lengths):
        note(
            f"a vehicle of {longest:g} m is longer than {counted(short, 'lane')}, where it holds "
            "more than is modelled, so fewer vehicles may deadlock than any result says"
        )
