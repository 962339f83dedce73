"""The traffic editor's buildings, and the nav graphs that are generated from them."""

import cmath
import math
from collections.abc import Iterator

from tiplan.formats.sites.rmf.levels import Level, Projection, alignment, point_of, projections
from tiplan.formats.sites.rmf.traffic import Key, Lane, Vertex, chosen_lanes, graph_of
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.messages.notes import note
from tiplan.model.graph import Graph

_SHAFT_GAP = 0.05
"""In metres. Open-RMF counts the gap round a cabin as inside it."""


def is_building(root: Node) -> bool:
    """A building's vertices have a height and a name where a nav graph's have parameters."""
    levels = root.need("levels").fields("levels").values()
    rows = (row.at_least(2, "a vertex") for level in levels for row in level.listed("vertices"))
    return any(len(row) > 2 and isinstance(row[2].value, str) for row in rows)


def read_rmf(root: Node, wanted: str | None) -> Graph:
    levels = [Level(name, node) for name, node in root.need("levels").fields("levels").items()]
    levels.sort(key=lambda level: level.elevation)
    graphs: dict[int, list[Lane]] = {}
    for lane in (lane for level in levels for lane in level.lanes()):
        index = lane.parameters.get("graph_idx")
        graphs.setdefault(0 if index is None else index.integer("graph_idx"), []).append(lane)
    lanes = chosen_lanes(root, {str(index): graphs[index] for index in sorted(graphs)}, wanted)
    used = {end for lane in lanes for end in lane[:2]}
    vertices = {
        (level.name, index): vertex
        for level in levels
        for index, vertex in enumerate(level.vertices)
        if (level.name, index) in used
    }
    if is_building(root):
        in_metres = projections(root, levels)
        vertices = _with_lifts(root, vertices, levels, in_metres)
        vertices = {k: v._replace(point=in_metres[k[0]](v.point)) for k, v in vertices.items()}
    elevations = {level.name: level.elevation for level in levels}
    has_doors = any(level.node.listed("doors") for level in levels)
    return graph_of(root, vertices, lanes, elevations, has_doors)


def _with_lifts(
    root: Node, vertices: dict[Key, Vertex], levels: list[Level], in_metres: dict[str, Projection]
) -> dict[Key, Vertex]:
    """Open-RMF goes by the cabins, and tags go stale. They count only if no cabin is drawn."""
    lifts = root.need("lifts").fields("lifts") if root.has("lifts") else {}
    if not lifts:
        return vertices
    stops = {key: name for name, lift in lifts.items() for key in _inside(lift, levels, in_metres)}
    for key, vertex in vertices.items():
        if vertex.lift is not None and key not in stops:
            note(f"a vertex tagged for the lift {quoted(vertex.lift)} is in no cabin, so no stop")
    return {key: vertex._replace(lift=stops.get(key)) for key, vertex in vertices.items()}


def _inside(lift: Node, levels: list[Level], in_metres: dict[str, Projection]) -> Iterator[Key]:
    """The vertices in the cabin, on the levels between its lowest and highest."""

    def level_at(key: str) -> Level | None:
        if (name := lift.get(key)) is None:
            return None
        if found := next((level for level in levels if level.name == name.text(key)), None):
            return found
        note(f"a lift's {key} is {quoted(name.text(key))}, which is no level, and is ignored")
        return None

    lowest, highest = level_at("lowest_floor"), level_at("highest_floor")
    bottom, top = (
        lowest.elevation if lowest else -math.inf,
        highest.elevation if highest else math.inf,
    )
    drawn_on = level_at("reference_floor_name") or levels[0]
    project = in_metres[drawn_on.name]
    centre = project(point_of(lift.need("x"), lift.need("y")))
    upright = cmath.rect(1, -lift.need("yaw").number("yaw") if lift.has("yaw") else 0)
    across, along = (lift.need(key).number(key) / 2 + _SHAFT_GAP for key in ("width", "depth"))
    if "level_doors" in lift.fields("a lift") and not lift.has("level_doors"):
        note("a lift with no doors on any level is left out")
        return
    for level in (level for level in levels if bottom <= level.elevation <= top):
        aligned = alignment(level, drawn_on)
        for index, vertex in enumerate(level.vertices):
            offset = (project(aligned(vertex.point)) - centre) * upright
            if abs(offset.real) <= across and abs(offset.imag) <= along:
                yield level.name, index
