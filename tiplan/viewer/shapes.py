"""The few shapes that pages, SVG files and GIFs are all drawn from.

A point is a complex number x + yj, with y downwards, so that turning is multiplying.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from tiplan.viewer.colours import INK

LETTER_WIDTH = 0.55
"""A generous mean, in font sizes; the reader's font is not known."""


class Lines(NamedTuple):
    """Polylines with round ends, or polygons if there is a `fill` (which may be "none")."""

    parts: tuple[tuple[complex, ...], ...]
    stroke: str | None = None
    width: float = 0
    fill: str | None = None
    dashed: bool = False

    @property
    def dashes(self) -> tuple[float, float]:
        return 1.2 * self.width, 2.2 * self.width


class Disc(NamedTuple):
    centre: complex
    radius: float
    fill: str = "none"
    stroke: str | None = None
    width: float = 0


class Label(NamedTuple):
    """One line of text, centred vertically on `place`."""

    place: complex
    text: str
    size: float = 14
    colour: str = INK
    anchor: Literal["start", "middle", "end"] = "middle"
    bold: bool = False

    @property
    def baseline(self) -> complex:
        return self.place + 0.35j * self.size


class Group(NamedTuple):
    """Shapes that are scaled and then shifted. The role says what they stand for."""

    role: str
    shapes: tuple[Shape, ...]
    shift: complex = 0
    scale: float = 1


Shape = Lines | Disc | Label | Group


def line(start: complex, end: complex, colour: str, width: float) -> Lines:
    return Lines(((start, end),), colour, width)


def box(corner: complex, size: complex) -> tuple[complex, ...]:
    return corner, corner + size.real, corner + size, corner + 1j * size.imag


def square(centre: complex, side: float) -> tuple[complex, ...]:
    return box(centre - side * (0.5 + 0.5j), side * (1 + 1j))


def arrow(
    points: Sequence[complex], colour: str, width: float, *, dashed: bool = False
) -> tuple[Lines, Lines]:
    tip, back = points[-1], heading(points[-1], points[-2]) * (7 + 2 * width)
    head = tip, tip + back * (1 + 0.5j), tip + back * (1 - 0.5j)
    shaft = (*(point for point in points if abs(point - tip) > abs(back)), tip + back)
    return Lines((shaft,), colour, width, dashed=dashed), Lines((head,), fill=colour)


def chevron(start: complex, end: complex, size: float) -> tuple[complex, ...]:
    """A triangle in the middle of the line, which points along it."""
    middle, way = (start + end) / 2, heading(start, end) * size
    return middle + way, middle - way * (0.7 + 0.7j), middle - way * (0.7 - 0.7j)


def heading(start: complex, end: complex) -> complex:
    return (end - start) / abs(end - start) if end != start else 1


def shortened(text: str, most: int) -> str:
    """Names often differ only at the end, so the middle goes."""
    return text if len(text) <= most else f"{text[: most - 5]}…{text[-4:]}"
