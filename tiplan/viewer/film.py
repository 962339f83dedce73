"""What a picture needs to know of its subject, and how a picture is laid out."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from tiplan.viewer.colours import EDGE, INK, MUTED, PAPER
from tiplan.viewer.shapes import LETTER_WIDTH, Group, Label, Lines, Shape, box

_WIDTH, _MARGIN, _MOST_HEIGHT = 860, 24, 620
_TOP, _TEXT, _LINE, _KEY_ROW, _ICON = 72, 15, 21, 28, 56
_MOST_CAPTION_LINES = 12
ROOM = complex(_WIDTH - 2 * _MARGIN, _MOST_HEIGHT)
"""A larger drawing is scaled down."""


class Key(NamedTuple):
    """An entry of the legend. The icon is centred on 0, and fits in 56 by 24."""

    icon: Group
    meaning: str


class Film(Protocol):
    """Drawings of the steps 0 to `last`, each within the box from 0 to `size`.

    The backdrop is the same at every step, and lies between the underlay and the figures.
    """

    title: str
    last: int
    size: complex

    def underlay(self, step: float) -> Sequence[Shape]: ...
    def backdrop(self) -> list[Shape]: ...
    def figures(self, step: float) -> Sequence[Shape]: ...
    def legend(self, steps: Sequence[float]) -> list[Key]: ...
    def position(self, step: int) -> str: ...
    def caption(self, step: int) -> str: ...


class Sheet:
    """Title, drawing, legend and caption on white paper, with room for each of the steps."""

    def __init__(self, film: Film, steps: Sequence[float]) -> None:
        self.film = film
        self.scale = min(ROOM.real / film.size.real, ROOM.imag / film.size.imag, 1)
        top = _TOP if film.title else _MARGIN / 2
        self.corner = complex((_WIDTH - self.scale * film.size.real) / 2, top)
        self.backdrop = Group("backdrop", tuple(film.backdrop()), self.corner, self.scale)
        self.legend, bottom = _legend(film.legend(steps), top + self.scale * film.size.imag + 24)
        self.caption_top = bottom + _KEY_ROW + 6
        lines = max(len(self._caption(step)) for step in steps)
        self.width, self.height = _WIDTH, round(self.caption_top + lines * _LINE + 8)

    def below(self, step: float) -> Group:
        """The paper, and all that lies under the figures."""
        paper = box(0.5 + 0.5j, complex(self.width - 1, self.height - 1))
        shapes = (
            Lines((paper,), EDGE, 1, fill=PAPER),
            Label(_MARGIN + 30j, self.film.title, 20, INK, "start", bold=True),
            Group("underlay", tuple(self.film.underlay(step)), self.corner, self.scale),
            self.backdrop,
        )
        return Group("below", (*shapes, *self.legend))

    def above(self, step: float) -> Group:
        caption = [
            Label(complex(_MARGIN, self.caption_top + row * _LINE), text, _TEXT, INK, "start")
            for row, text in enumerate(self._caption(step))
        ]
        position = Label(_MARGIN + 55j, self.film.position(int(step)), _TEXT, MUTED, "start")
        figures = Group("figures", tuple(self.film.figures(step)), self.corner, self.scale)
        return Group("above", (position, figures, *caption))

    def _caption(self, step: float) -> list[str]:
        letters = int((_WIDTH - 2 * _MARGIN) / (LETTER_WIDTH * _TEXT))
        return textwrap.wrap(self.film.caption(int(step)), letters, max_lines=_MOST_CAPTION_LINES)


def _legend(keys: list[Key], top: float) -> tuple[list[Shape], float]:
    """The keys in two columns, a long one across both; and where the last row is."""
    shapes: list[Shape] = []
    column, slot = (_WIDTH - 2 * _MARGIN) / 2, 0
    for key in keys:
        long = _ICON + len(key.meaning) * LETTER_WIDTH * 13 > column
        slot += long and slot % 2
        place = complex(_MARGIN + slot % 2 * column, top + slot // 2 * _KEY_ROW)
        shapes.append(Group("key", key.icon.shapes, place + _ICON / 2))
        shapes.append(Label(place + _ICON + 6, key.meaning, 13, MUTED, "start"))
        slot += 1 + long
    return shapes, top + (slot - 1) // 2 * _KEY_ROW
