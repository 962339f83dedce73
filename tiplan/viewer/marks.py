"""The marks that a counterexample is drawn with, and what each of them means."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from tiplan.model.graph import Graph
from tiplan.viewer import colours
from tiplan.viewer.colours import ALARM, ALARM_INK, BLUE, EDGE, FLOOR, INK, MUTED, PAPER, WALL
from tiplan.viewer.film import Key
from tiplan.viewer.shapes import (
    LETTER_WIDTH,
    Disc,
    Group,
    Label,
    Lines,
    Shape,
    arrow,
    box,
    chevron,
    heading,
    line,
    shortened,
    square,
)

RADIUS = 25
"""Of an agent."""
REACH = 42
"""How far the marks on a node extend from its centre."""


def node(place: complex, radius: float, *, is_station: bool) -> Disc:
    return (
        Disc(place, radius, PAPER, MUTED, 4) if is_station else Disc(place, radius, FLOOR, EDGE, 2)
    )


def stop(place: complex, radius: float, is_station: bool, is_parking: bool) -> Group:
    """A ring for a station, and a P for a parking place."""
    ring = Disc(place, radius, PAPER, INK if is_station else EDGE, radius / 4)
    letter = [Label(place, "P", 1.45 * radius, BLUE, bold=True)] * is_parking
    return Group("parking" if is_parking else "station", (ring, *letter))


def one_way(lanes: Iterable[Sequence[complex]], size: float) -> Group:
    return Group("one-way", (Lines(tuple(chevron(a, b, size) for a, b in lanes), fill=WALL),))


def agent(place: complex, name: str, colour: str, *, large: bool = False) -> Group:
    name = shortened(name, 14)
    size = (17 if len(name) <= 4 else 13) + 5 * large
    shapes: list[Shape] = [Disc(place, RADIUS, colour)]
    if (half := len(name) * size * LETTER_WIDTH / 2) > RADIUS:
        shapes.append(line(place - half, place + half, colour, 22))
    return Group("agent", (*shapes, Label(place, name, size, colours.ink_on(colour), bold=True)))


def activated(place: complex) -> Group:
    return Group("activated", (Disc(place, RADIUS + 4, stroke=INK, width=3),))


def goal(place: complex, colour: str, rank: int) -> Group:
    """`rank` counts the agents before this one that have the same goal."""
    return Group("goal", (Lines((square(place, 68 + 8 * rank),), colour, 2.5, fill="none"),))


def request(tail: complex, head: complex, colour: str) -> Group:
    """It keeps to the right of the edge, so that opposite requests both show."""
    way = heading(tail, head)
    gap = min(REACH - 4, abs(head - tail) / 4)  # A site's lane may be very short.
    ends = tail + way * (min(RADIUS + 8, gap) + 11j), head + way * (-gap + 11j)
    return Group("request", arrow(ends, colour, 3.5, dashed=True))


def move(tail: complex, head: complex, colour: str) -> Group:
    way = heading(tail, head)
    body = line(tail, head, colour, 22), Disc(head, RADIUS - 6, colour)
    ends = tail + way * min(REACH, abs(head - tail) / 2), head + way * 8
    return Group("move", (*body, *arrow(ends, colours.ink_on(colour), 2.5)))


def link(start: complex, end: complex, field: str, rank: int) -> Group:
    """A bow that clears the requests; `rank` counts the link fields before this one."""
    way = heading(start, end)
    first, last = start + way * (RADIUS + 20j), end + way * (-REACH + 4 + 26j)
    bulge = way * 1j * (16 + 16 * rank)
    shares = [k / 16 for k in range(17)]
    points = [first + (last - first) * s + bulge * 4 * s * (1 - s) for s in shares]
    half = len(field) * 12 * LETTER_WIDTH / 2 - 5
    tag = line(points[8] - half, points[8] + half, PAPER, 16), Label(points[8], field, 12, INK)
    return Group("link", (*arrow(points, INK, 1.4), *tag))


def cycle(places: Sequence[complex], size: float, taken: complex) -> Group:
    """`taken` is the side on which the nodes have their names."""
    band = Lines(tuple(pairwise([*places, places[0]])), ALARM, 2 * REACH + 14)
    middle = sum(places) / len(places)
    # Two agents leave no room between them, so the word goes beside their edge.
    way = heading(*sorted(places[:2], key=lambda place: (place.real, place.imag)))
    if len(places) == 2:
        side = way * (1j if (taken / way).imag < 0 else -1j)
        middle += side * (REACH + 6 + size + abs(way.imag) * 2.2 * size)
        middle += 0 if taken else 30j * abs(way.imag)  # Below the upper node's priorities.
    return Group("cycle", (band, Label(middle, "deadlock", size + 1, ALARM_INK, bold=True)))


def culprit(place: complex) -> Group:
    return Group("culprit", (Disc(place, 10, ALARM_INK), Label(place, "!", 15, PAPER, bold=True)))


def member(place: complex, field: str, rank: int) -> Group:
    """A badge with the initial of a set; `rank` counts the set fields before this one."""
    fill, ink = (PAPER, INK) if rank % 2 else (INK, PAPER)
    letter = Label(place, field[0].upper(), 13, ink, bold=True)
    return Group("member", (Disc(place, 10, fill, INK, 1.5), letter))


ONE_WAY_KEY = Key(
    Group("one-way", (line(-22, 22, EDGE, 3), one_way([(-22, 22)], 8))), "a one-way lane"
)
STATION_KEY = Key(Group("station", (node(0, 8, is_station=True)._replace(width=2),)), "a station")
PARKING_KEY = Key(stop(0, 8, False, True), "a parking place")
KEYS = [
    Key(Group("agent", (Disc(0, 10, BLUE),)), "an agent, on the node that it holds"),
    Key(Group("bystander", (Disc(0, 10, EDGE),)), "an agent that has no part in the ending"),
    STATION_KEY,
    PARKING_KEY,
    ONE_WAY_KEY,
    Key(Group("goal", (Lines((square(0, 18),), BLUE, 2, "none"),)), "the goal of an agent"),
    Key(
        Group("request", arrow((-22, 22), BLUE, 3, dashed=True)),
        "requesting: it asks to enter that node",
    ),
    Key(
        Group("move", (line(-16, 16, BLUE, 16), *arrow((-14, 18), PAPER, 1.5))),
        "extended: it is moving and holds both nodes",
    ),
    Key(
        Group("activated", (Disc(0, 7, BLUE), Disc(0, 10, stroke=INK, width=2))),
        "the agent that was just activated",
    ),
    Key(Group("cycle", (line(-14, 14, ALARM, 20),)), "a cycle of waits: each waits for the next"),
    Key(Group("body", (Disc(0, 10, colours.BODY),)), "the floor that an agent takes up, to scale"),
    Key(Group("clash", (line(-14, 14, ALARM, 20),)), "agents are here together, and must not be"),
]


def site_keys(graph: Graph) -> list[Key]:
    keys = [STATION_KEY] * bool(graph.given_stations and graph.grid is None)
    keys += [PARKING_KEY] * bool(graph.parking and graph.grid is None)
    return keys + [ONE_WAY_KEY] * (not graph.is_two_way)


def heat_key(meaning: str) -> Key:
    ramp = [
        Lines((box(7 * k - 28 - 8j, 7 + 16j),), fill=fill) for k, fill in enumerate(colours.HEAT)
    ]
    return Key(Group("key", tuple(ramp)), meaning)


def culprit_key(violated: str) -> Key:
    return Key(culprit(0), f"an agent for which {violated} fails")


def link_key(fields: Sequence[str], *, inherits: bool) -> Key:
    meaning = f"to its {' or '.join(fields)}" + ", whose priority it inherited" * inherits
    return Key(Group("link", arrow((-22, 22), INK, 1.4)), meaning)


def priority_key(name: str, scheme: str) -> Key:
    ranks = "high until it first reaches its goal, then low"
    if scheme == "counting":
        ranks = "high off its goal, low on it, less one for each arrival"
    icon = Group("priority", (Label(0, "priority", 13, INK),))
    name = shortened(name, 14)
    if scheme == "waiting":
        return Key(icon, "whoever has waited longest since its last arrival ranks highest")
    return Key(icon, f"{name}/high is that of {name}: {ranks}")
