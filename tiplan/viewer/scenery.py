"""What lies under the lanes in every drawing: floors, walls, groups and conflicts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tiplan.model import groups
from tiplan.model.geometry import spots
from tiplan.model.graph import Graph
from tiplan.model.groups import Place
from tiplan.viewer.colours import ALARM_INK, FLOOR, GROUPS, LEVEL, MUTED, VERMILION, WALL
from tiplan.viewer.film import Key
from tiplan.viewer.lettering import Lettering
from tiplan.viewer.shapes import Group, Label, Lines, Shape, box, line, shortened

Segment = tuple[complex, complex]


@dataclass(frozen=True)
class Scenery:
    graph: Graph
    places: Mapping[int, complex]
    """Of the nodes that are in sight."""
    band: float
    """The width of a group's band."""
    text: float

    def ground(self) -> list[Shape]:
        rises = self.segments(self.graph.edges[~on_one_level(self.graph)].tolist())
        lifts = [Group("lift", (Lines(rises, WALL, self.text / 9, dashed=True),))] * bool(rises)
        return [*self._levels(), *self._groups(), *lifts]

    def crosses(self) -> list[Shape]:
        """One at each conflict. It is joined to the two places if they are apart."""
        size, parts = self.text * 0.35, list[Segment]()
        for pair in spots(self.graph.conflicts):
            if len(both := self.segments(pair)) == 2:
                first, second = closest(*both)
                middle = (first + second) / 2
                parts += [(middle - size * way, middle + size * way) for way in (1 + 1j, 1 - 1j)]
                parts += [(first, second)] * (abs(first - second) > 3 * size)
        return [Group("conflict", (Lines(tuple(parts), VERMILION, self.text / 8),))] * bool(parts)

    def names(self, lettering: Lettering, alarming: Iterable[str] = ()) -> Iterator[Shape]:
        """A group is named once on each of its levels."""
        for index, group in enumerate(self.graph.groups):
            colour = ALARM_INK if group.name in alarming else GROUPS[index % len(GROUPS)][1]
            text = shortened(group.name, 20) + " (one way at a time)" * group.same_direction
            by_level: dict[str, list[Place]] = {}
            for place in sorted(group.places):
                by_level.setdefault(self._level(place[0]), []).append(place)
            for members in by_level.values():
                if middles := [(a + b) / 2 for a, b in self.segments(members)]:
                    centre = sum(middles) / len(middles)
                    nearest = min(middles, key=lambda middle: round(abs(middle - centre)))
                    yield from lettering.beside(nearest, self.band * 0.6, text, colour, must=True)

    def keys(self) -> list[Key]:
        graph, swatch = self.graph, (line(-16, 16, GROUPS[0][0], 16),)
        cross = Lines(((-5 - 5j, 5 + 5j), (5 - 5j, -5 + 5j)), VERMILION, 2)
        why = f"too close for two robots of radius {graph.radius:g} m"
        keys = [
            (graph.groups, swatch, "a group: one robot at a time"),
            (graph.conflicts, (cross,), why if graph.radius else "two places that conflict"),
            (not on_one_level(graph).all(), (Lines(((-20, 20),), WALL, 2, dashed=True),), "a lift"),
        ]
        return [Key(Group("key", icon), meaning) for shown, icon, meaning in keys if shown]

    def segments(self, pairs: Iterable[Iterable[int]]) -> tuple[Segment, ...]:
        at = self.places
        return tuple((at[a], at[b]) for a, b in pairs if a in at and b in at)

    def flat_lanes(self) -> tuple[Segment, ...]:
        return self.segments(self.graph.edges[on_one_level(self.graph)].tolist())

    def band_over(self, places: Iterable[Place], colour: str, width: float) -> Lines:
        """A line of no length is not drawn by every reader, so a node's has a little."""
        flat = [(a, b) for a, b in sorted(places) if self._level(a) == self._level(b)]
        return Lines(tuple((a, b + 0.1 * (a == b)) for a, b in self.segments(flat)), colour, width)

    def _level(self, node: int) -> str:
        return self.graph.levels[node] if self.graph.levels else ""

    def _groups(self) -> Iterator[Group]:
        for index, group in enumerate(self.graph.groups):
            band = self.band_over(
                spanned(self.graph, group), GROUPS[index % len(GROUPS)][0], self.band
            )
            yield Group("group", (band,))

    def _levels(self) -> Iterator[Group]:
        """Only a surveyed drawing keeps each level to itself."""
        for level in dict.fromkeys(
            self.graph.levels or () if self.graph.positions is not None else ()
        ):
            own = np.array([at for node, at in self.places.items() if self._level(node) == level])
            if len(own):
                margin = self.band * (0.7 + 0.7j)
                low = complex(own.real.min(), own.imag.min()) - margin - 1.6j * self.text
                size = complex(own.real.max(), own.imag.max()) + margin - low
                place = low + self.text * (0.4 + 0.9j)
                title = Label(place, shortened(level, 24), 1.15 * self.text, MUTED, "start", True)
                yield Group("level", (Lines((box(low, size),), fill=LEVEL), title))


def spanned(graph: Graph, group: groups.Group) -> set[Place]:
    """Its members, and the lanes between its nodes, which nobody can take without them."""
    inner = {(a, b) for a in group.nodes for b in graph.neighbours(a) if b in group.nodes}
    return {*group.places, *(groups.place_between(*lane) for lane in inner)}


def on_one_level(graph: Graph) -> NDArray[np.bool_]:
    """For each edge, whether it is."""
    if graph.levels is None:
        return np.ones(len(graph.edges), bool)
    first, second = np.array(graph.levels)[graph.edges.T]
    return np.asarray(first == second)


def closest(first: Segment, second: Segment) -> Segment:
    """A point of each, as near to one another as can be."""

    def onto(point: complex, start: complex, end: complex) -> complex:
        share = ((point - start) / (end - start)).real if start != end else 0
        return start + (end - start) * min(max(share, 0), 1)

    points = [*first, *(onto(end, *first) for end in second)]
    if second[0] != second[1]:
        before, after = (((end - second[0]) / (second[1] - second[0])).imag for end in first)
        if before * after < 0:
            points.append(first[0] + (first[1] - first[0]) * before / (before - after))
    pairs = ((point, onto(point, *second)) for point in points)
    return min(pairs, key=lambda pair: round(abs(pair[0] - pair[1]), 3))


def walls(graph: Graph, cell: float, corner: complex = 0) -> list[Shape]:
    """A grid's floor, and each row's runs of blocked cells as one outline."""
    grid = np.asarray(graph.grid)
    runs = np.argwhere(np.diff(np.pad(grid < 0, ((0, 0), (1, 1))))).reshape(-1, 4).tolist()
    blocks = [
        box(corner + cell * complex(x, y), cell * complex(end - x, 1)) for y, x, _, end in runs
    ]
    floor = box(corner, cell * complex(*grid.shape[::-1]))
    return [Lines((floor,), fill=FLOOR), Lines(tuple(blocks), fill=WALL)]
