"""A run or a plan, drawn at any moment; or its heat map of waiting."""

from collections.abc import Sequence

import numpy as np

from tiplan.viewer import colours, marks
from tiplan.viewer.colours import BLUE, EDGE, FLOOR, GREEN, HEAT, INK, MUTED, ORANGE, PAPER, WALL
from tiplan.viewer.film import Key
from tiplan.viewer.layout import is_surveyed, layout
from tiplan.viewer.motion import Motion
from tiplan.viewer.shapes import Disc, Group, Label, Lines, Shape, box, shortened, square

_CELL = 100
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
        self.layout = layout(self.graph)
        if self.graph.grid is None:
            # Edges must show between the agents, even the short ones of a site.
            self.layout = (2.2 if is_surveyed(self.graph) else 1.6) * self.layout
            before, after = self.layout[motion.waypoints[:, :2].astype(int).T]
            self.layout = np.vstack(
                [self.layout, before + motion.waypoints[:, 2:] * (after - before)]
            )
            self.extent = complex(*self.layout.max(axis=0) + 1)
        else:
            self.extent = complex(*self.graph.grid.shape[::-1])
        self.size = _CELL * self.extent
        self.places = _CELL * (self.layout + 0.5) @ np.array([1, 1j])
        self.named = max(self.extent.real, self.extent.imag) <= _MOST_CELLS_WITH_NAMES

    def underlay(self, step: float) -> list[Shape]:
        return []

    def backdrop(self) -> list[Shape]:
        shapes = self._roadmap() if self.graph.grid is None else self._walls()
        for level, colour in enumerate(HEAT if self.heat else ()):
            places = self.places[np.flatnonzero(self.motion.heat == level)].tolist()
            shapes.append(Lines(tuple(square(place, _CELL) for place in places), fill=colour))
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
            shapes += [self._goal(agent, place) for agent, place in enumerate(self.places[goals])]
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
        keys += [marks.STATION_KEY] * bool(self.graph.given_stations and self.graph.grid is None)
        return keys + [marks.ONE_WAY_KEY] * (not self.graph.is_two_way)

    def heat_key(self) -> Key:
        ramp = [Lines((box(7 * k - 28 - 8j, 7 + 16j),), fill=fill) for k, fill in enumerate(HEAT)]
        worst = int(self.motion.waits.argmax())
        meaning = (
            "timesteps that agents waited there in the whole run, from 1 to "
            f"{self.motion.waits[worst]:,} at {shortened(self.graph.name(worst), 14)}"
        )
        return Key(
            Group("key", tuple(ramp)), meaning if self.motion.waits[worst] else "nobody waits"
        )

    def position(self, step: int) -> str:
        now, end = min(step * self.motion.every, self.motion.timesteps), self.motion.timesteps
        return "Where agents wait" if self.heat else f"Timestep {now:,} of {end:,}"

    def caption(self, step: int) -> str:
        return self.motion.summary

    def _roadmap(self) -> list[Shape]:
        edges = Lines(tuple(map(tuple, self.places[self.graph.edges].tolist())), EDGE, 4)
        places, stations = self.places.tolist(), set(self.graph.given_stations or ())
        nodes = [
            marks.node(places[v], 14, is_station=v in stations) for v in range(len(self.graph))
        ]
        return [edges, marks.one_way(self.places[self.graph.one_way].tolist(), 16), *nodes]

    def _walls(self) -> list[Shape]:
        """Each row's runs of blocked cells, as one outline."""
        blocked = np.pad(np.asarray(self.graph.grid) < 0, ((0, 0), (1, 1)))
        runs = np.argwhere(np.diff(blocked)).reshape(-1, 4).tolist()
        walls = [box(_CELL * complex(x, y), _CELL * complex(end - x, 1)) for y, x, _, end in runs]
        return [Lines((box(0, self.size),), fill=FLOOR), Lines(tuple(walls), fill=WALL)]

    def _goal(self, agent: int, place: complex) -> Group:
        outline = Lines((square(place, 88),), GREEN, 4, "none")
        return Group("goal", (outline, *self._name(agent, place, MUTED)))

    def _agent(self, agent: int, place: complex, style: int) -> Group:
        fill, stroke = list(STYLES.values())[style]
        name = self._name(agent, place, colours.ink_on(fill))
        return Group("agent", (Disc(place, 38, fill, stroke, 7), *name))

    def _name(self, agent: int, place: complex, colour: str) -> list[Label]:
        name = shortened(self.motion.instance.names[agent], 14)
        return [Label(place, name, min(30, 110 / max(len(name), 1)), colour)] if self.named else []
