"""A counterexample, drawn state by state."""

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np

from tiplan.model.trace import EXTENDED, NOWHERE, REQUESTING, AgentState, Trace
from tiplan.tools.narration import diagnosis, request_cycles, show, what_changed
from tiplan.viewer import colours, marks
from tiplan.viewer.colours import EDGE, FLOOR, INK, MUTED
from tiplan.viewer.film import Key
from tiplan.viewer.layout import Floats, layout
from tiplan.viewer.shapes import Disc, Group, Label, Lines, Shape, shortened

_SPACING, _SPACING_WITH_PRIORITIES = 160, 205
_BORDER = 185 + 112j
_MOST_NODES_UNCROPPED = 64


class TraceFilm:
    def __init__(self, trace: Trace) -> None:
        self.trace, self.graph, self.names = trace, trace.instance.graph, trace.instance.names
        self.title = f"{trace.planner} violates {trace.violates}"
        self.last = len(trace.steps)
        places = layout(self.graph)
        nodes = _nodes_in_sight(trace, places)
        self.held = [field for field in self.fields("priority") if field != "own_priority"]
        spacing = _SPACING_WITH_PRIORITIES if self.held else _SPACING
        places = spacing * (places - places[nodes].min(axis=0))
        self.places = {node: complex(*places[node]) + _BORDER for node in nodes}
        self.size = complex(*places[nodes].max(axis=0)) + 2 * _BORDER
        self.open_side = {node: self._open_side(node) for node in nodes}

    def fields(self, kind: str) -> list[str]:
        return [field for field, its_kind in self.trace.kinds.items() if its_kind == kind]

    def backdrop(self) -> list[Shape]:
        places, goals = self.places, self.trace.instance.goals
        edges = [(a, b) for a in places for b in self.graph.neighbours(a) if a < b and b in places]
        shapes: list[Shape] = [Lines(tuple((places[a], places[b]) for a, b in edges), EDGE, 3)]
        for node, place in places.items():
            owners = [agent for agent, goal in enumerate(goals) if goal == node]
            text = shortened(self.graph.name(node), 14)
            if owners:
                text += ", goal of " + shortened(", ".join(self.names[k] for k in owners), 14)
            shapes.append(
                Group("node", (Disc(place, 21, FLOOR, EDGE, 2), self._note(node, 0, text)))
            )
            shapes += [marks.goal(place, colours.of_agent(k), i) for i, k in enumerate(owners)]
        return shapes

    def underlay(self, step: float) -> list[Group]:
        state = self.trace.states[int(step)]
        tails = [[state[agent]["tail"] for agent in cycle] for cycle in request_cycles(state)]
        return [marks.cycle([self.places[tail] for tail in cycle]) for cycle in tails]

    def figures(self, step: float) -> list[Group]:
        state, trace = self.trace.states[int(step)], self.trace
        tails = [self.places[agent["tail"]] for agent in state]
        groups = [mark for k, me in enumerate(state) for mark in self._reaching(k, me, tails)]
        for agent, name in enumerate(self.names):
            groups.append(marks.agent(tails[agent], name, colours.of_agent(agent)))
            groups += self._priorities(state[agent])
        # The end of a lasso stands for the whole loop, in which all are activated.
        if step and (step < self.last or trace.loop is None):
            groups.append(marks.activated(tails[trace.steps[int(step) - 1].agent]))
        if step >= (self.last if trace.loop is None else trace.loop):
            groups += [marks.culprit(tails[agent] + 22 - 22j) for agent in trace.culprits]
        return groups

    def members(self, me: AgentState) -> list[Group]:
        """Badges on the nodes in the agent's sets."""
        return [
            marks.member(self.places[node] + _badge_offset(rank), field, rank)
            for rank, field in enumerate(self.fields("nodes"))
            for node in sorted(me[field])
            if node in self.places
        ]

    def legend(self, steps: Sequence[float]) -> list[Key]:
        drawn = {"goal"}
        for step in steps:
            drawn |= {group.role for group in self.underlay(step) + self.figures(step)}
        links = self.fields("agent")
        inherits = links == ["parent"] and "priority" in self.held
        keys = [
            *marks.KEYS,
            marks.culprit_key(self.trace.violates),
            marks.link_key(links, inherits=inherits),
            marks.priority_key(self.names[0], self.trace.priority),
        ]
        return [key for key in keys if key.icon.role in drawn]

    def position(self, step: int) -> str:
        loop = self.trace.loop
        text = f"After activation {step} of {self.last}" if step else "The initial state"
        if loop is not None and step >= loop:
            text += f"; activations {loop + 1} to {self.last} repeat for ever"
        return text

    def caption(self, step: int) -> str:
        return diagnosis(self.trace) if step == self.last else self.sentence(step)

    def sentence(self, step: int) -> str:
        """What the activation that led to this state changed."""
        if not step:
            return "Every agent is contracted on its start."
        name = self.names[self.trace.steps[step - 1].agent]
        if changed := what_changed(self.trace, step - 1):
            return f"{name} is activated: {changed}."
        return f"{name} is activated and changes nothing."

    def _reaching(self, agent: int, me: AgentState, tails: list[complex]) -> Iterator[Group]:
        if me["mode"] in (REQUESTING, EXTENDED):
            mark = marks.request if me["mode"] == REQUESTING else marks.move
            yield mark(tails[agent], self.places[me["head"]], colours.of_agent(agent))
        for rank, field in enumerate(self.fields("agent")):
            if me[field] != agent:
                yield marks.link(tails[agent], tails[me[field]], field, rank)

    def _priorities(self, me: AgentState) -> list[Group]:
        """Nothing for a planner that keeps no priority of its own making."""
        if not self.held:
            return []
        own = show(self.trace, "own_priority", me["own_priority"])
        notes = [
            self._note(me["tail"], 1, f"own priority {shortened(own, 20)}")._replace(colour=MUTED)
        ]
        for field in self.held:
            if me[field] != me["own_priority"]:
                word = "inherited" if field == "priority" else field
                text = f"{word} {shortened(show(self.trace, field, me[field]), 20)}"
                notes.append(self._note(me["tail"], len(notes) + 1, text)._replace(bold=True))
        return [Group("priority", tuple(notes))]

    def _note(self, node: int, row: int, text: str) -> Label:
        """The rows of text beside a node run away from it."""
        side = self.open_side[node]
        place = self.places[node] + side * (marks.REACH + 16) / max(abs(side.real), abs(side.imag))
        place += row * (-17j if side.imag < -0.1 else 17j)
        if abs(side.real) < 0.3:
            return Label(place, text, 14, INK)
        if abs(side.imag) > 0.5:
            place -= math.copysign(16, side.real)
        return Label(place, text, 14, INK, "start" if side.real > 0 else "end")

    def _open_side(self, node: int) -> complex:
        """The direction in which the node's edges leave most room; of equals, the most downward."""
        if self.graph.grid is not None:
            return 1 + 1j  # The same everywhere, or neighbours' texts would meet.
        others = [
            self.places[other] for other in self.graph.neighbours(node) if other in self.places
        ]
        angles = sorted(cmath.phase(other - self.places[node]) for other in others) or [
            -math.pi / 2
        ]
        gaps = zip(angles, [*angles[1:], angles[0] + math.tau], strict=True)
        sides = [(end - start, cmath.rect(1, (start + end) / 2)) for start, end in gaps]
        return max(sides, key=lambda side: side[0] + 0.01 * side[1].imag + 0.001 * side[1].real)[1]


def _badge_offset(rank: int) -> complex:
    """The corners of a node, which edges leave free; the fourth is for a culprit's mark."""
    return (-1 + 1j, 1 + 1j, -1 - 1j)[rank % 3] * (31 + 15 * (rank // 3))


def _nodes_in_sight(trace: Trace, places: Floats) -> list[int]:
    """Of a large graph, only the part around the agents and their goals."""
    if len(places) <= _MOST_NODES_UNCROPPED:
        return list(range(len(places)))
    used = {me[field] for state in trace.states for me in state for field in ("tail", "head")}
    used_places = places[sorted(used - {NOWHERE} | set(trace.instance.goals))]
    inside = (places >= used_places.min(axis=0) - 1) & (places <= used_places.max(axis=0) + 1)
    return list(np.flatnonzero(inside.all(axis=1)).tolist())
