"""A run or a plan, drawn at any moment; or its heat map of waiting."""

from collections.abc import Sequence

import numpy as np

from tiplan.viewer import colours, marks
from tiplan.viewer.colours import BLUE, EDGE, GREEN, HEAT, INK, MUTED, ORANGE, PAPER
from tiplan.viewer.film import Key
from tiplan.viewer.layout import is_surveyed, layout
from tiplan.viewer.lettering import Lettering
from tiplan.viewer.motion import Motion
from tiplan.viewer.scenery import Scenery, walls
from tiplan.viewer.shapes import Disc, Group, Label, Lines, Shape, shortened, square

_CELL, _ROOM_FOR_NAMES = 100, 0.045
_MOST_CELLS_WITH_NAMES = 24
MOST_AGENTS_WITH_GOALS = 50

STYLES = {"moving": (BLUE, BLUE), "waiting": (ORANGE, INK), "on goal": (PAPER, GREEN)}
"""The fill and the outline of an agent. They differ in lightness as well as in hue."""


def _stuck(place: complex, radius: float, width: float) -> Disc:
    return Disc(place, radius, stroke=colours.VERMILION, width=width)


class MotionFilm:
    def __init__(self, motion: Motion, *, heat: bool = False) -> None:
        self.motion, self.graph, self.heat = motion, motion.instance.graph, heat
        self.title, self.last = motion.title, motion.last
        self.layout, margin = layout(self.graph), 0.0
        if self.graph.grid is None:
            # Edges must show between the agents, even the short ones of a site.
            self.layout = (2.2 if is_surveyed(self.graph) else 1.6) * self.layout
            if self.graph.groups or self.graph.levels or self.graph.given_stations:
                margin = _ROOM_FOR_NAMES * max(*self.layout.max(axis=0), 20)
            self.layout += margin
            before, after = self.layout[motion.waypoints[:, :2].astype(int).T]
            self.layout = np.vstack(
                [self.layout, before + motion.waypoints[:, 2:] * (after - before)]
            )
            self.extent = complex(*self.layout.max(axis=0) + 1 + margin)
        else:
            self.extent = complex(*self.graph.grid.shape[::-1])
        self.size = _CELL * self.extent
        self.places = _CELL * (self.layout + 0.5) @ np.array([1, 1j])
        self.named = max(self.extent.real, self.extent.imag) <= _MOST_CELLS_WITH_NAMES
        is_plain = self.graph.grid is not None and not (self.graph.groups or self.graph.conflicts)
        nodes = {} if is_plain else dict(enumerate(self.places[: len(self.graph)].tolist()))
        text = max(26, self.size.real / 75, self.size.imag / 45)
        self.scenery = Scenery(self.graph, nodes, max(_CELL, 1.4 * text), text)

    def underlay(self, step: float) -> list[Shape]:
        return []

    def backdrop(self) -> list[Shape]:
        shapes = [] if self.graph.grid is None else walls(self.graph, _CELL)
        shapes += self.scenery.ground()
        shapes += self._lanes() if self.graph.grid is None else []
        for level, colour in enumerate(HEAT if self.heat else ()):
            places = self.places[np.flatnonzero(self.motion.heat == level)].tolist()
            shapes.append(Lines(tuple(square(place, _CELL) for place in places), fill=colour))
        return shapes + (self._nodes() if self.graph.grid is None else []) + self.remarks()

    def remarks(self) -> list[Shape]:
        """The marks of conflicts, and the names of groups and stations."""
        scenery, lettering = self.scenery, Lettering(self.scenery.text, self.size)
        if not scenery.places:
            return []
        lettering.rather_avoid(scenery.flat_lanes())
        lettering.keep_clear_of(scenery.ground())
        for place in scenery.places.values():
            lettering.keep_clear(place, _CELL / 2)
        shapes = [*scenery.crosses(), *scenery.names(lettering)]
        for node in (self.graph.given_stations or ()) if self.graph.grid is None else ():
            text = shortened(self.graph.name(node), 24)
            shapes += lettering.beside(scenery.places[node], _CELL / 2 + scenery.text / 2, text)
        return shapes

    def figures(self, step: float) -> list[Shape]:
        if self.heat:
            return []
        now, motion = int(step), self.motion
        here, there = motion.positions[now], motion.positions[min(now + 1, self.last)]
        goals = motion.goals_at(now)
        share = step - now if motion.every == 1 else 0
        places = self.places[here] + share * (self.places[there] - self.places[here])
        # Nothing is known past the end, so there the last timestep tells who is under way.
        was_moving = (here != motion.positions[max(now - 1, 0)]) & (here != goals)
        styles = np.where(
            here != there if now < self.last else was_moving, 0, np.where(here != goals, 1, 2)
        )
        shapes: list[Shape] = []
        if len(here) <= MOST_AGENTS_WITH_GOALS:
            leads = zip(places.tolist(), self.places[goals].tolist(), strict=True)
            shapes.append(Lines(tuple(leads), colours.PALE_GREEN, 3))
            for goal in dict.fromkeys(goals.tolist()):
                shapes.append(self._goal(np.flatnonzero(goals == goal).tolist(), self.places[goal]))
        if now == self.last:
            shapes += [_stuck(places[agent], 54, 12) for agent in motion.stuck]
        return shapes + [self._agent(k, place, styles[k]) for k, place in enumerate(places)]

    def legend(self, steps: Sequence[float]) -> list[Key]:
        return [self.heat_key()] if self.heat else self.agent_keys()

    def agent_keys(self) -> list[Key]:
        keys = [Key(Group("key", (Disc(0, 8, *style, 2),)), name) for name, style in STYLES.items()]
        if self.motion.instance.agent_count <= MOST_AGENTS_WITH_GOALS:
            keys.append(
                Key(
                    Group("key", (Lines((square(0, 18),), GREEN, 2, "none"),)),
                    "a goal, joined to its agent",
                )
            )
        keys += [Key(Group("key", (_stuck(0, 9, 3),)), "stuck at the end")] * bool(
            self.motion.stuck
        )
        return keys + marks.site_keys(self.graph) + self.scenery.keys()

    def heat_key(self) -> Key:
        worst = int(self.motion.waits.argmax())
        meaning = (
            "timesteps that agents waited there in the whole run, from 1 to "
            f"{self.motion.waits[worst]:,} at {shortened(self.graph.name(worst), 14)}"
        )
        return marks.heat_key(meaning if self.motion.waits[worst] else "nobody waits")

    def position(self, step: int) -> str:
        now, end = min(step * self.motion.every, self.motion.timesteps), self.motion.timesteps
        return "Where agents wait" if self.heat else f"Timestep {now:,} of {end:,}"

    def caption(self, step: int) -> str:
        return self.motion.summary

    def _lanes(self) -> list[Shape]:
        arrows = marks.one_way(self.places[self.graph.one_way].tolist(), 16)
        return [Lines(self.scenery.flat_lanes(), EDGE, 4), arrows]

    def _nodes(self) -> list[Shape]:
        stations, parking = set(self.graph.given_stations or ()), set(self.graph.parking)
        return [
            marks.stop(place, 22, node in stations, node in parking)
            if node in stations or node in parking
            else marks.node(place, 14, is_station=False)
            for node, place in self.scenery.places.items()
        ]

    def _goal(self, agents: list[int], place: complex) -> Group:
        """Of several agents it gives only their number."""
        name = self.motion.instance.names[agents[0]] if len(agents) == 1 else f"×{len(agents)}"
        outline = Lines((square(place, 88),), GREEN, 4, "none")
        return Group("goal", (outline, *self._name(name, place, MUTED)))

    def _agent(self, agent: int, place: complex, style: int) -> Group:
        fill, stroke = list(STYLES.values())[style]
        name = self._name(self.motion.instance.names[agent], place, colours.ink_on(fill))
        return Group("agent", (Disc(place, 38, fill, stroke, 7), *name))

    def _name(self, name: str, place: complex, colour: str) -> list[Label]:
        name = shortened(name, 14)
        return [Label(place, name, min(30, 110 / max(len(name), 1)), colour)] if self.named else []
