"""A counterexample, drawn state by state."""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tiplan.model.graph import Graph
from tiplan.model.groups import Place, parts_of, place_between
from tiplan.model.trace import EXTENDED, NOWHERE, REQUESTING, AgentState, Configuration, Trace
from tiplan.runtime.narration import (
    cast,
    diagnosis,
    request_cycles,
    show,
    wait_cycles,
    what_changed,
)
from tiplan.viewer import colours, marks
from tiplan.viewer.colours import EDGE, INK, MUTED
from tiplan.viewer.film import Key
from tiplan.viewer.layout import Floats, is_surveyed, layout, units_a_metre
from tiplan.viewer.lettering import Lettering
from tiplan.viewer.scenery import Scenery, spanned
from tiplan.viewer.shapes import Group, Label, Lines, Shape, shortened

_SPACING, _SPACING_WITH_PRIORITIES = 160, 205
_BORDER = 185 + 112j
_MOST_NODES_UNCROPPED, _MOST_SITE_NODES_UNCROPPED = 64, 2000
_MOST_AGENTS_IN_FRONT, _MOST_SHARERS = 6, 3
_MOST_NODES_IN_DETAIL = 12
_TEXT, _TEXT_FROM_AFAR = 14, 26
_ROOM_FOR_A_REQUEST, _BAND = 110, 70
_OF_THE_MODEL = ("tail", "head", "goal")


class TraceFilm:
    def __init__(self, trace: Trace) -> None:
        self.trace, self.graph, self.names = trace, trace.instance.graph, trace.instance.names
        self.title = f"{trace.planner} violates {trace.violates}"
        self.last = len(trace.steps)
        agents = list(range(len(self.names)))
        self.front = agents if len(agents) <= _MOST_AGENTS_IN_FRONT else cast(trace) or agents
        """The agents that are drawn in full. In a fleet the rest are grey."""
        self.bystanders = sorted(set(agents) - set(self.front))
        self.from_afar = is_surveyed(self.graph) and len(self.graph) > _MOST_NODES_IN_DETAIL
        """A site is shown whole, so it has larger and fewer words."""
        self.text_size = _TEXT_FROM_AFAR if self.from_afar else _TEXT
        self.held = [field for field in self.fields("priority") if field != "own_priority"]
        self.badged = self.fields("nodes") + [
            f for f in self.fields("node") if f not in _OF_THE_MODEL
        ]
        self.scene = _nodes_used(trace, self.front, -1 if trace.loop is None else trace.loop)
        """Where the agents in front are at the end."""
        places = layout(self.graph)
        nodes = _nodes_in_sight(trace, places)
        spacing = self._spacing(places)
        places = spacing * (places - places[nodes].min(axis=0))
        self.body = 2 * self.graph.radius * spacing * units_a_metre(self.graph)
        border = _BORDER + 90 * self.from_afar
        self.places = {node: complex(*places[node]) + border for node in nodes}
        self.size = complex(*places[nodes].max(axis=0)) + 2 * border
        self.open_side = {node: self._open_side(node) for node in nodes}
        self.scenery = Scenery(self.graph, self.places, _BAND, self.text_size)
        self.ground = Group("ground", tuple(self.scenery.ground()))

    def fields(self, kind: str) -> list[str]:
        return [field for field, its_kind in self.trace.kinds.items() if its_kind == kind]

    def colour(self, agent: int) -> str:
        return colours.of_agent(self.front.index(agent)) if agent in self.front else EDGE

    def lanes(self) -> Lines:
        return Lines(self.scenery.flat_lanes(), EDGE, 5 if self.from_afar else 3)

    def backdrop(self) -> list[Shape]:
        shapes: list[Shape] = [self.lanes(), *self.scenery.crosses()]
        if not self.graph.is_two_way:
            lanes = self.scenery.segments(self.graph.one_way.tolist())
            shapes.append(marks.one_way(lanes, self.text_size * 0.7))
        stations, parking = set(self.graph.given_stations or ()), set(self.graph.parking)
        goals = {} if self.trace.lifelong else self._goals(0)
        for node, place in self.places.items():
            is_named = not (self.from_afar and stations) or node in {*stations, *self.scene, *goals}
            text = shortened(self.graph.name(node), 20 if self.from_afar else 14)
            if owners := goals.get(node, []):
                text += ", " + self._goal_of(owners)
            is_small = self.from_afar and node not in stations
            disc: Shape = marks.node(place, 12 if is_small else 21, is_station=node in stations)
            if node in parking:
                disc = marks.stop(place, 21, node in stations, True)
            shapes.append(Group("node", (disc, *[self._note(node, 0, text)] * is_named)))
            shapes += self._squares(node, owners)
        return shapes + self._group_names(shapes)

    def underlay(self, step: float) -> list[Group]:
        state = self.trace.states[int(step)]
        held = [_occupied(me) for me in state]
        clashes = self.scenery.band_over(_clashes(self.graph, held), colours.ALARM, _BAND + 26)
        bodies = self.scenery.band_over(held if self.body else (), colours.BODY, self.body)
        shown = [self.ground] * bool(self.graph.groups or self.graph.levels)
        shown += [Group("clash", (clashes,))] * bool(clashes.parts)
        shown += [Group("body", (bodies,))] * bool(bodies.parts)
        has_waits = self.trace.waits and state == self.trace.states[-1]
        cycles = wait_cycles(self.trace.waits) if has_waits else request_cycles(state)
        cycles = [cycle for cycle in cycles if set(cycle) <= set(self.front)]
        return shown + [self._cycle([state[agent]["tail"] for agent in cycle]) for cycle in cycles]

    def figures(self, step: float) -> list[Group]:
        state = self.trace.states[int(step)]
        behind = [mark for k in self.bystanders for mark in self.bystander(k, state[k])]
        return behind + self.foreground(int(step)) + self.accents(int(step))

    def bystander(self, agent: int, me: AgentState) -> list[Group]:
        return [*self._reaching(agent, me), self._agent(agent, me)]

    def foreground(self, step: int) -> list[Group]:
        """The agents in front."""
        state, agents = self.trace.states[step], sorted(self.front)
        goals = self._goals(step) if self.trace.lifelong else {}
        groups = [self._order(node, owners) for node, owners in goals.items()]
        for agent in agents:
            groups += [*self._reaching(agent, state[agent]), *self._links(agent, state)]
        for agent in agents:
            groups.append(self._agent(agent, state[agent]))
            if self._shows_priorities:
                groups.append(self._priorities(state[agent], 1 + (state[agent]["tail"] in goals)))
        return groups

    def accents(self, step: int) -> list[Group]:
        state, trace, groups = self.trace.states[step], self.trace, []
        # The end of a lasso stands for the whole loop, in which all are activated.
        if step and (step < self.last or trace.loop is None):
            groups.append(marks.activated(self.places[state[trace.steps[step - 1].agent]["tail"]]))
        if step >= (self.last if trace.loop is None else trace.loop):
            tails = (self.places[state[agent]["tail"]] for agent in trace.culprits)
            groups += [marks.culprit(tail + 22 - 22j) for tail in tails]
        return groups

    def members(self, me: AgentState) -> list[Group]:
        """Badges on the nodes that the agent's fields name."""
        return [
            marks.member(self.places[node] + _badge_offset(rank), field, rank)
            for rank, field in enumerate(self.badged)
            for node in (sorted(me[field]) if self.trace.kinds[field] == "nodes" else [me[field]])
            if node in self.places
        ]

    def legend(self, steps: Sequence[float]) -> list[Key]:
        present = {
            "goal": True,
            "request": self.bystanders,
            "move": self.bystanders,
            "priority": self.held,
            "station": self.graph.given_stations,
            "parking": self.graph.parking,
            "one-way": not self.graph.is_two_way,
            "bystander": self.bystanders,
        }
        drawn = {role for role, is_present in present.items() if is_present}
        for step in steps:
            groups = self.underlay(step) + self.foreground(int(step)) + self.accents(int(step))
            drawn |= {group.role for group in groups}
        links = self.fields("agent")
        inherits = links == ["parent"] and "priority" in self.held
        keys = [
            *marks.KEYS,
            marks.culprit_key(self.trace.violates),
            marks.link_key(links, inherits=inherits),
            marks.priority_key(self.names[0], self.trace.priority),
        ]
        return [key for key in keys if key.icon.role in drawn] + self.scenery.keys()

    def position(self, step: int) -> str:
        loop = self.trace.loop
        text = f"After activation {step} of {self.last}" if step else "The initial state"
        if step and step == self.trace.onset:
            text += ", where it goes wrong"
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

    @property
    def _shows_priorities(self) -> bool:
        """Not for a planner that keeps no priority of its own making."""
        return bool(self.held) and not self.from_afar

    def _spacing(self, places: Floats) -> float:
        """How long the usual edge is drawn. The lanes of the ending get room for their marks."""
        spacing = _SPACING_WITH_PRIORITIES if self._shows_priorities else _SPACING
        first, second = self.graph.edges[np.isin(self.graph.edges, self.scene).all(axis=1)].T
        shortest = np.hypot(*(places[first] - places[second]).T).min(initial=1)
        return max(spacing, _ROOM_FOR_A_REQUEST / max(float(shortest), 0.25))

    def _cycle(self, nodes: list[int]) -> Group:
        taken = sum(self.open_side[node] for node in nodes) if self.from_afar else 0
        return marks.cycle([self.places[node] for node in nodes], self.text_size, taken)

    def _group_names(self, drawn: list[Shape]) -> list[Shape]:
        if not self.graph.groups:
            return []
        lettering = Lettering(self.text_size, self.size)
        lettering.rather_avoid(self.scenery.flat_lanes())
        for node, place in self.places.items():
            lettering.keep_clear(place, marks.REACH * (1 + (node in self.scene)))
        lettering.keep_clear_of(drawn)
        return list(self.scenery.names(lettering))

    def _goals(self, step: int) -> dict[int, list[int]]:
        """The agents in front, by their goals."""
        goals, owners = self.trace.goals(step), dict[int, list[int]]()
        for agent in self.front:
            if self.trace.has_order(step, agent):
                owners.setdefault(goals[agent], []).append(agent)
        return owners

    def _goal_of(self, owners: list[int]) -> str:
        if len(owners) > _MOST_SHARERS:
            return f"goal of {len(owners)} agents"
        return "goal of " + shortened(", ".join(self.names[agent] for agent in owners), 14)

    def _squares(self, node: int, owners: list[int]) -> list[Group]:
        """More would grow over the node's name."""
        inks = [MUTED] if len(owners) > _MOST_SHARERS else map(self.colour, owners)
        return [marks.goal(self.places[node], colour, rank) for rank, colour in enumerate(inks)]

    def _order(self, node: int, owners: list[int]) -> Group:
        """A goal that changes as the run goes on."""
        squares = self._squares(node, owners)
        return Group("order", (*squares, self._note(node, 1, self._goal_of(owners))))

    def _agent(self, agent: int, me: AgentState) -> Group:
        place, name = self.places[me["tail"]], self.names[agent]
        return marks.agent(place, name, self.colour(agent), large=self.from_afar)

    def _reaching(self, agent: int, me: AgentState) -> Iterator[Group]:
        if me["mode"] in (REQUESTING, EXTENDED):
            mark = marks.request if me["mode"] == REQUESTING else marks.move
            yield mark(self.places[me["tail"]], self.places[me["head"]], self.colour(agent))

    def _links(self, agent: int, state: Configuration) -> Iterator[Group]:
        for rank, field in enumerate(self.fields("agent")):
            if (other := state[agent][field]) != agent:
                start, end = (self.places[state[k]["tail"]] for k in (agent, other))
                yield marks.link(start, end, field, rank)

    def _priorities(self, me: AgentState, row: int) -> Group:
        own = show(self.trace, "own_priority", me["own_priority"])
        notes = [
            self._note(me["tail"], row, f"own priority {shortened(own, 20)}")._replace(colour=MUTED)
        ]
        for field in self.held:
            if me[field] != me["own_priority"]:
                word = "inherited" if field == "priority" else field
                text = f"{word} {shortened(show(self.trace, field, me[field]), 20)}"
                notes.append(self._note(me["tail"], len(notes) + row, text)._replace(bold=True))
        return Group("priority", tuple(notes))

    def _note(self, node: int, row: int, text: str) -> Label:
        """The rows of text beside a node run away from it."""
        side, size = self.open_side[node], self.text_size
        place = self.places[node] + side * (marks.REACH + 16) / max(abs(side.real), abs(side.imag))
        place += row * (size + 3) * (-1j if side.imag < -0.1 else 1j)
        if abs(side.real) < 0.3:
            return Label(place, text, size, INK)
        if abs(side.imag) > 0.5:
            place -= math.copysign(16, side.real)
        return Label(place, text, size, INK, "start" if side.real > 0 else "end")

    def _open_side(self, node: int) -> complex:
        """The direction in which the node's edges leave most room; of equals, the most downward."""
        if self.graph.grid is not None:
            return 1 + 1j  # The same everywhere, or neighbours' texts would meet.
        near = self.graph.undirected.neighbours(node)
        others = [self.places[other] for other in near if other in self.places]
        angles = sorted(cmath.phase(other - self.places[node]) for other in others) or [
            -math.pi / 2
        ]
        gaps = zip(angles, [*angles[1:], angles[0] + math.tau], strict=True)
        sides = [(end - start, cmath.rect(1, (start + end) / 2)) for start, end in gaps]
        return max(sides, key=lambda side: side[0] + 0.01 * side[1].imag + 0.001 * side[1].real)[1]


def _occupied(me: AgentState) -> Place:
    return place_between(me["tail"], me["head" if me["mode"] == EXTENDED else "tail"])


def _clashes(graph: Graph, held: list[Place]) -> set[Place]:
    """The groups that two agents are in, and the places in conflict that two are on."""
    if not graph.has_exclusions:
        return set()
    owners = {part: agent for agent, place in enumerate(held) for part in parts_of(place)}
    found = {
        place
        for pair in graph.conflicts
        if pair[0] in owners and pair[1] in owners and owners[pair[0]] != owners[pair[1]]
        for place in pair
    }
    for group in graph.groups:
        if not group.same_direction and len({owners[p] for p in group.places if p in owners}) > 1:
            found |= spanned(graph, group)
    return found


def _badge_offset(rank: int) -> complex:
    """The corners of a node, which edges leave free; the fourth is for a culprit's mark."""
    return (-1 + 1j, 1 + 1j, -1 - 1j)[rank % 3] * (31 + 15 * (rank // 3))


def _nodes_used(trace: Trace, agents: Iterable[int], since: int) -> list[int]:
    states = trace.states[since:]
    used = {state[k][field] for k in agents for state in states for field in ("tail", "head")}
    return sorted(used - {NOWHERE})


def _nodes_in_sight(trace: Trace, places: Floats) -> list[int]:
    """Of a large graph, only the part around the agents and their goals."""
    is_site = is_surveyed(trace.instance.graph)
    if len(places) <= (_MOST_SITE_NODES_UNCROPPED if is_site else _MOST_NODES_UNCROPPED):
        return list(range(len(places)))
    steps = range(len(trace.states) if trace.lifelong else 1)
    goals = {goal for step in steps for goal in trace.goals(step)}
    used_places = places[[*_nodes_used(trace, range(trace.instance.agent_count), 0), *goals]]
    inside = (places >= used_places.min(axis=0) - 1) & (places <= used_places.max(axis=0) + 1)
    return list(np.flatnonzero(inside.all(axis=1)).tolist())
