"""A level as the traffic editor writes it, and how its drawing becomes metres."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from statistics import fmean

from tiplan.formats.sites.rmf.traffic import Lane, Parameters, Vertex
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.messages.notes import note

_METRES_A_PIXEL = 0.05
_METRES_A_DEGREE = 111_320

Projection = Callable[[complex], complex]


@dataclass(frozen=True)
class Level:
    name: str
    node: Node

    @cached_property
    def vertices(self) -> list[Vertex]:
        return [_vertex(row) for row in self.node.listed("vertices")]

    @cached_property
    def fiducials(self) -> dict[str, complex]:
        """Marks that stand above one another on all levels."""
        rows = (row.at_least(3, "a fiducial") for row in self.node.listed("fiducials"))
        return {name.text("a name"): point_of(x, y) for x, y, name, *_ in rows}

    @property
    def elevation(self) -> float:
        elevation = self.node.get("elevation")
        return 0 if elevation is None else elevation.number("the elevation")

    def lanes(self, key: str = "lanes") -> list[Lane]:
        """Measurements are written like lanes."""
        return [self._lane(row) for row in self.node.listed(key)]

    def _lane(self, row: Node) -> Lane:
        start, end, *rest = row.at_least(2, "a lane")
        for index in (start, end):
            if not 0 <= index.integer("a vertex's index") < len(self.vertices):
                raise index.error(f"the level {quoted(self.name)} has no vertex {index.value}")
        parameters = _parameters(rest[0]) if rest else {}
        both = "bidirectional" in parameters and parameters["bidirectional"].truth("bidirectional")
        return Lane((self.name, start.integer("")), (self.name, end.integer("")), both, parameters)


def point_of(x: Node, y: Node) -> complex:
    return complex(x.number("x"), y.number("y"))


def _vertex(row: Node) -> Vertex:
    x, y, *rest = row.at_least(2, "a vertex")
    parameters = _parameters(rest.pop()) if rest and isinstance(rest[-1].value, dict) else {}
    name = rest[1] if len(rest) > 1 else parameters.get("name")
    text = "" if name is None or name.is_null else name.text("a vertex's name")
    tags = [parameters[key] for key in ("lift_cabin", "lift") if key in parameters]
    lift = next((tag.text("a lift's name") for tag in tags if not tag.is_null), None)
    return Vertex(point_of(x, y), text, parameters, lift)


def _parameters(node: Node) -> Parameters:
    """A building writes each value as [type, value]."""
    return {
        key: value.value[1] if isinstance(value.value, list) and len(value.value) == 2 else value
        for key, value in ({} if node.is_null else node.fields("parameters")).items()
    }


def projections(root: Node, levels: list[Level]) -> dict[str, Projection]:
    """For each level of a building, how its coordinates become metres."""
    stated = root.get("coordinate_system")
    system = "reference_image" if stated is None else stated.text("coordinate_system")
    if system == "reference_image":
        scales = {level.name: _metres_a_pixel(level, levels) for level in levels}
        return {name: _scaling(scale, -scale) for name, scale in scales.items()}
    shared = _scaling(1, 1)
    if system == "wgs84":
        origin = next(vertex.point for level in levels for vertex in level.vertices)
        across = _METRES_A_DEGREE * math.cos(math.radians(origin.imag))
        shared = _scaling(across, _METRES_A_DEGREE, origin)
    return {level.name: shared for level in levels}


def _scaling(across: float, up: float, origin: complex = 0) -> Projection:
    return lambda point: complex((point - origin).real * across, (point - origin).imag * up)


def _metres_a_pixel(level: Level, levels: list[Level]) -> float:
    """By the level's measurements; else by another's, through the fiducials that they share."""
    for other in (level, *levels):
        if scale := _measured(other):
            own, theirs = level.fiducials, other.fiducials
            pairs = combinations([name for name in own if name in theirs], 2)
            spans = [(abs(theirs[a] - theirs[b]), abs(own[a] - own[b])) for a, b in pairs]
            return scale * fmean([there / here for there, here in spans if here and there] or [1])
    note(f"no level has a measurement, so a pixel is taken to be {_METRES_A_PIXEL} m")
    return _METRES_A_PIXEL


def _measured(level: Level) -> float | None:
    points = [vertex.point for vertex in level.vertices]
    scales = [
        line.parameters["distance"].number("a distance") / pixels
        for line in level.lanes("measurements")
        if "distance" in line.parameters
        and (pixels := abs(points[line.start[1]] - points[line.end[1]]))
    ]
    return fmean(scales) if scales else None


def alignment(level: Level, onto: Level) -> Projection:
    """From the one's drawing to the other's: the shift, turn and scale that fit the fiducials."""
    names = [name for name in level.fiducials if name in onto.fiducials]
    if not names:
        return lambda point: point
    here, there = ([side.fiducials[name] for name in names] for side in (level, onto))
    centre, image = sum(here) / len(here), sum(there) / len(there)
    spread = sum((a - centre) * (a - centre).conjugate() for a in here)
    fit = sum((a - centre).conjugate() * (b - image) for a, b in zip(here, there, strict=True))
    return lambda point: image + (point - centre) * (fit / spread if spread else 1)
