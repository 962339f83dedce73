"""The marks that a counterexample is drawn with, and what each of them means."""

from collections.abc import Sequence
from itertools import pairwise

from tiplan.viewer import colours
from tiplan.viewer.colours import ALARM, ALARM_INK, BLUE, INK, PAPER
from tiplan.viewer.film import Key
from tiplan.viewer.shapes import (
    LETTER_WIDTH,
    Disc,
    Group,
    Label,
    Lines,
    Shape,
    arrow,
    heading,
    line,
    shortened,
    square,
)

RADIUS = 25
"""Of an agent."""
REACH = 42
"""How far the marks on a node extend from its centre."""


def agent(place: complex, name: str, colour: str) -> Group:
    name = shortened(name, 14)
    size = 17 if len(name) <= 4 else 13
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
    ends = tail + way * (RADIUS + 8 + 11j), head + way * (-REACH + 4 + 11j)
    return Group("request", arrow(ends, colour, 3.5, dashed=True))


def move(tail: complex, head: complex, colour: str) -> Group:
    way = heading(tail, head)
    body = line(tail, head, colour, 22), Disc(head, RADIUS - 6, colour)
    ends = tail + way * REACH, head + way * 8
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


def cycle(places: Sequence[complex]) -> Group:
    band = Lines(tuple(pairwise([*places, places[0]])), ALARM, 2 * REACH + 14)
    middle = sum(places) / len(places)
    # Two agents leave no room between them, so the word goes beside their edge.
    way = heading(*sorted(places[:2], key=lambda place: (place.real, place.imag)))
    if len(places) == 2:
        middle += way * -1j * (REACH + 20 + abs(way.imag) * 30)
    return Group("cycle", (band, Label(middle, "deadlock", 15, ALARM_INK, bold=True)))


def culprit(place: complex) -> Group:
    return Group("culprit", (Disc(place, 10, ALARM_INK), Label(place, "!", 15, PAPER, bold=True)))


def member(place: complex, field: str, rank: int) -> Group:
    """A badge with the initial of a set; `rank` counts the set fields before this one."""
    fill, ink = (PAPER, INK) if rank % 2 else (INK, PAPER)
    letter = Label(place, field[0].upper(), 13, ink, bold=True)
    return Group("member", (Disc(place, 10, fill, INK, 1.5), letter))


KEYS = [
    Key(Group("agent", (Disc(0, 10, BLUE),)), "an agent, on the node that it holds"),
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
    Key(
        Group("cycle", (line(-14, 14, ALARM, 20),)), "a cycle of requests: each waits for the next"
    ),
]


def culprit_key(violated: str) -> Key:
    return Key(culprit(0), f"an agent for which {violated} fails")


def link_key(fields: Sequence[str], *, inherits: bool) -> Key:
    meaning = f"to its {' or '.join(fields)}" + ", whose priority it inherited" * inherits
    return Key(Group("link", arrow((-22, 22), INK, 1.4)), meaning)


def priority_key(name: str, scheme: str) -> Key:
    ranks = "high until it first reaches its goal, then low"
    if scheme != "once":
        ranks = "high off its goal, low on it, less one for each arrival"
    icon = Group("priority", (Label(0, "priority", 13, INK),))
    name = shortened(name, 14)
    return Key(icon, f"{name}/high is that of {name}: {ranks}")
