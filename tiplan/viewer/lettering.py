"""Finding room for names, so that none hides another."""

import cmath
import math
from collections.abc import Iterable, Iterator
from itertools import product

from tiplan.viewer.colours import INK, PAPER
from tiplan.viewer.shapes import LETTER_WIDTH, Group, Label, Shape, line

_SIDES = (1j, -1j, 1, -1, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j)


class Lettering:
    """Keeps track of which squares of the paper are taken, and which only have a line on them."""

    def __init__(self, size: float, paper: complex) -> None:
        self.size, self.paper, self.cell = size, paper, size / 2
        self.taken: set[tuple[int, int]] = set()
        self.lined: set[tuple[int, int]] = set()

    def keep_clear(self, place: complex, radius: float) -> None:
        self.taken.update(self._cells(place, radius * (0.8 + 0.8j)))

    def keep_clear_of(self, shapes: Iterable[Shape]) -> None:
        """Of the text among them."""
        for shape in shapes:
            if isinstance(shape, Group):
                self.keep_clear_of(shape.shapes)
            elif isinstance(shape, Label):
                half = _half(shape.text, shape.size)
                shift = {"start": 1, "middle": 0, "end": -1}[shape.anchor] * half.real
                self.taken.update(self._cells(shape.place + shift, half))

    def rather_avoid(self, lines: Iterable[tuple[complex, complex]]) -> None:
        for start, end in lines:
            steps = math.ceil(abs(end - start) / self.cell) or 1
            for step in range(steps + 1):
                self.lined.update(self._cells(start + (end - start) * step / steps, 0))

    def beside(
        self, place: complex, gap: float, text: str, colour: str = INK, *, must: bool = False
    ) -> list[Shape]:
        """The text near the place. Without room it is left out, unless it `must` be there."""
        half, options = _half(text, self.size), []
        for ring, side in product(range(4), _SIDES):
            reach = cmath.rect(gap + 1.2 * ring * self.size, cmath.phase(side))
            centre = place + reach + complex(side.real * half.real, side.imag * half.imag)
            cells, low, high = set(self._cells(centre, half)), centre - half, centre + half
            over = self.paper - high
            clash = len(cells & self.taken) + 99 * (
                min(low.real, low.imag, over.real, over.imag) < 0
            )
            options.append(
                (clash, 12 * ring + len(cells & self.lined), centre, place + reach, cells)
            )
        clash, _, centre, near, cells = min(options, key=lambda option: option[:2])
        if clash and not must:
            return []
        self.taken |= cells
        start = place + (near - place) / abs(near - place) * (gap - self.size / 4)
        leader = [line(start, near, colour, self.size / 14)] * (abs(near - place) > gap + 1)
        back = max(half.real - half.imag, 0)
        ground = line(centre - back, centre + back, PAPER, self.size)
        label = Label(centre, text, self.size, colour, bold=must)
        return [Group("name", (*leader, ground, label))]

    def _cells(self, centre: complex, half: complex) -> Iterator[tuple[int, int]]:
        low, high = (centre - half) / self.cell, (centre + half) / self.cell
        columns = range(round(low.real), round(high.real) + 1)
        return product(columns, range(round(low.imag), round(high.imag) + 1))


def _half(text: str, size: float) -> complex:
    return complex(len(text) * size * LETTER_WIDTH, size) / 2
