"""A site at rest, perhaps with robots, highlights or a heat map."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tiplan.model.graph import Graph
from tiplan.model.groups import place_between
from tiplan.viewer import colours, marks
from tiplan.viewer.colours import ALARM, BLUE, EDGE, HEAT, INK, PAPER, WALL
from tiplan.viewer.film import ROOM, Key
from tiplan.viewer.layout import Floats, layout, units_a_metre
from tiplan.viewer.lettering import Lettering
from tiplan.viewer.scenery import Scenery, spanned, walls
from tiplan.viewer.shapes import Disc, Group, Label, Lines, Shape, arrow, heading, line, shortened

_TEXT, _BAND, _ROBOT = 11.5, 20, 9
_BORDER = 52 + 36j
_SPACING_FOR_DOTS, _SPACING_FOR_ROBOTS, _MOST_SPACING = 8, 24, 120
_AROUND_ROBOTS = 5
_MOST_NAMED_IN_FULL, _MOST_MARKS = 30, 2000


class Robot(NamedTuple):
    name: str
    node: int
    wants: int | None = None
    """The node that it waits to enter."""
    came_from: int | None = None
    """The other end of a lane that it still holds."""


class Overlay(NamedTuple):
    robots: Sequence[Robot] = ()
    nodes: Collection[int] = ()
    lanes: Collection[tuple[int, int]] = ()
    groups: Collection[str] = ()
    heat: Sequence[float] | None = None
    """A number for each node."""
    meaning: str = "the lanes and groups involved"
    """Of the heat, or else of the nodes, lanes and groups, which are highlighted."""
    colour: str = ALARM


class SiteFilm:
    """A film of one frame. It fills the room of a picture, unless edges need `least_spacing`.

    A `close_up` of a large site shows only what is around the robots.
    """

    last = 0

    def __init__(
        self,
        graph: Graph,
        overlay: Overlay | None = None,
        *,
        title: str = "",
        summary: str = "",
        room: complex = ROOM,
        least_spacing: float = 0,
        close_up: bool = False,
    ) -> None:
        self.graph, self.overlay = graph, overlay or Overlay()
        self.title, self.summary = title, summary
        places, inner = layout(graph), room - 2 * _BORDER
        nodes = _in_sight(places, [robot.node for robot in self.overlay.robots] * close_up, inner)
        self.has_cells = graph.grid is not None and len(nodes) == len(graph)
        places = places + 0.5 if self.has_cells else places[nodes] - places[nodes].min(axis=0)
        extent = np.maximum(places.max(axis=0) + 0.5 * self.has_cells, 1e-9)
        fitting = min(inner.real / extent[0], inner.imag / extent[1], _MOST_SPACING)
        self.spacing = float(max(fitting, least_spacing))
        self.size = self.spacing * complex(*extent) + 2 * _BORDER
        self.places = dict(
            zip(nodes, (self.spacing * places @ [1, 1j] + _BORDER).tolist(), strict=True)
        )
        self.dot = min(max(self.spacing / 7, 1), 4)
        self.scenery = Scenery(graph, self.places, min(max(self.spacing / 2, 10), _BAND), _TEXT)

    def underlay(self, step: float) -> list[Shape]:
        return []

    def backdrop(self) -> list[Shape]:
        graph, scenery = self.graph, self.scenery
        lanes: list[Shape] = []
        if self.has_cells:
            floor = walls(graph, self.spacing, _BORDER)
        else:
            arrows = marks.one_way(scenery.segments(graph.one_way.tolist()), 1.2 * self.dot)
            floor, lanes = [], [Lines(scenery.flat_lanes(), WALL, self.dot / 3), arrows]
        under = [*floor, *scenery.ground(), *self._highlight(), *self._heat()]
        return [*under, *lanes, *scenery.crosses(), *self._nodes(), *self._names()]

    def figures(self, step: float) -> list[Shape]:
        shapes: list[Shape] = []
        for index, (_, node, wants, came_from) in enumerate(self.overlay.robots):
            place, colour = self.places[node], colours.of_agent(index)
            if came_from in self.places:
                shapes.append(Group("held", (line(self.places[came_from], place, colour, 2),)))
            if wants in self.places:
                way = heading(place, head := self.places[wants])
                tip = place + way * max(abs(head - place) - _ROBOT - 1, _ROBOT + 9)
                shapes.append(Group("request", arrow((place + 2j * way, tip + 2j * way), INK, 1.5)))
        for index, robot in enumerate(self.overlay.robots):
            place, colour = self.places[robot.node], colours.of_agent(index)
            text = robot.name if len(robot.name) <= 3 else str(index + 1)
            label = Label(
                place, text, 10 if len(text) < 3 else 8, colours.ink_on(colour), bold=True
            )
            shapes.append(Group("agent", (Disc(place, _ROBOT, colour, PAPER, 1), label)))
        return shapes

    def legend(self, steps: Sequence[float]) -> list[Key]:
        robots, nodes, lanes, groups, heat, meaning, colour = self.overlay
        is_holding = any(robot.came_from is not None for robot in robots)
        is_wanting = any(robot.wants is not None for robot in robots)
        own: list[tuple[object, tuple[Shape, ...], str]] = [
            (robots, (Disc(0, _ROBOT, BLUE),), "a robot"),
            (is_wanting, arrow((-20, 20), INK, 1.5), "the lane that it waits for"),
            (is_holding, (line(-20, 20, BLUE, 2),), "the lane that it came by, and still holds"),
            (nodes or lanes or groups, (line(-16, 16, colour, 16),), meaning),
        ]
        keys = [Key(Group("key", icon), words) for shown, icon, words in own if shown]
        if heat is not None and max(heat) > 0:
            worst = int(np.argmax(heat))
            most = f"{heat[worst]:,.0f}" if heat[worst] >= 100 else f"{heat[worst]:.3g}"
            at = shortened(self.graph.name(worst), 20)
            keys.append(marks.heat_key(f"{meaning}: up to {most}, at {at}"))
        return keys + marks.site_keys(self.graph) + self.scenery.keys()

    def position(self, step: int) -> str:
        return ""

    def caption(self, step: int) -> str:
        return self.summary

    def _highlight(self) -> Iterator[Shape]:
        overlay, scenery = self.overlay, self.scenery
        places = {(v, v) for v in overlay.nodes} | {place_between(*lane) for lane in overlay.lanes}
        for group in self.graph.groups:
            places |= spanned(self.graph, group) if group.name in overlay.groups else set()
        if places:
            yield Group("involved", (scenery.band_over(places, overlay.colour, scenery.band + 2),))

    def _heat(self) -> Iterator[Shape]:
        heat = np.zeros(1) if self.overlay.heat is None else np.asarray(self.overlay.heat, float)
        for node in sorted(np.flatnonzero(heat > 0).tolist(), key=heat.__getitem__)[-_MOST_MARKS:]:
            colour = HEAT[int(np.ceil(heat[node] / heat.max() * len(HEAT))) - 1]
            yield Group("heat", (Disc(self.places[node], 2.6 * self.dot, colour),))

    def _nodes(self) -> Iterator[Shape]:
        graph, stations = self.graph, set(self.graph.given_stations or ())
        parking, size = set(graph.parking), 1.5 * self.dot
        body = graph.radius * self.spacing * units_a_metre(graph)
        stops = sorted((stations | parking).intersection(self.places))
        if self.spacing < _SPACING_FOR_DOTS and len(stops) > _MOST_MARKS:
            return
        for node in stops if body else ():
            yield Disc(self.places[node], body, stroke=EDGE, width=1)
        for node in stops if self.has_cells or self.spacing < _SPACING_FOR_DOTS else self.places:
            if node in stations or node in parking:
                yield marks.stop(self.places[node], size, node in stations, node in parking)
            else:
                yield Disc(self.places[node], 0.6 * self.dot, WALL)

    def _names(self) -> Iterator[Shape]:
        """Where there is room, the most telling first."""
        graph, overlay, lettering = self.graph, self.overlay, Lettering(_TEXT, self.size)
        stood_on = {robot.node for robot in overlay.robots}
        is_legible = self.spacing >= _SPACING_FOR_DOTS
        named = [*sorted(stood_on), *(overlay.nodes if is_legible else ())]
        if overlay.heat is not None and max(overlay.heat) > 0:
            named.append(int(np.argmax(overlay.heat)))
        if graph.grid is None and (is_legible or len(graph) <= _MOST_MARKS):
            named += [*(graph.given_stations or ()), *graph.parking]
            if len(graph) <= _MOST_NAMED_IN_FULL or not graph.given_stations:
                named += range(min(len(graph), _MOST_MARKS))
            lettering.rather_avoid(self.scenery.flat_lanes())
            for place in self.places.values():
                lettering.keep_clear(place, self.dot)
        for node in stood_on:
            lettering.keep_clear(self.places[node], _ROBOT)
        lettering.keep_clear_of(self.scenery.ground())
        yield from self.scenery.names(lettering, overlay.groups)
        for node in [node for node in dict.fromkeys(named) if node in self.places][:_MOST_MARKS]:
            reach = (
                _ROBOT if node in stood_on else self.dot * (1.5 if overlay.heat is None else 2.6)
            )
            text = shortened(graph.name(node), 24)
            yield from lettering.beside(self.places[node], reach + 6, text)


def _in_sight(places: Floats, focus: list[int], room: complex) -> list[int]:
    """All the nodes, unless robots would then hide each other."""
    fits = (_SPACING_FOR_ROBOTS * places.max(axis=0) <= (room.real, room.imag)).all()
    if fits or not focus:
        return list(range(len(places)))
    low, high = places[focus].min(axis=0), places[focus].max(axis=0)
    is_near = (low - _AROUND_ROBOTS <= places) & (places <= high + _AROUND_ROBOTS)
    return list(np.flatnonzero(is_near.all(axis=1)).tolist())
