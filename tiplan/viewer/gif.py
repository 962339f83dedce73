"""Shapes as an animated GIF. matplotlib draws the frames and Pillow packs them."""

import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from tiplan.messages.progress import report
from tiplan.viewer.film import Film, Sheet
from tiplan.viewer.shapes import Disc, Group, Label, Lines, Shape

_LAST_FRAME_MILLISECONDS = 3000
_SHARE_LEFT_OF_ANCHOR = {"start": 0, "middle": 0.5, "end": 1}


def animation(film: Film, steps: Sequence[float], milliseconds: int) -> bytes:
    """One frame for each step, and a pause on the last."""
    frames, stream = _frames(Sheet(film, steps), steps), io.BytesIO()
    durations = [milliseconds] * (len(steps) - 1) + [_LAST_FRAME_MILLISECONDS]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # It is drawn as a box.
        next(frames).save(
            stream, "GIF", save_all=True, append_images=frames, duration=durations, loop=0
        )
    return stream.getvalue()


def _frames(sheet: Sheet, steps: Sequence[float]) -> Iterator[Image.Image]:
    painter = _Painter(sheet.width, sheet.height)
    below, ground = None, painter.pixels.copy()
    for index, step in enumerate(steps):
        report(f"drawing frame {index + 1} of {len(steps)}")
        if sheet.below(step) != below:  # A large map is slow to draw, and stays the same.
            painter.draw(below := sheet.below(step))
            ground = painter.pixels.copy()
        painter.pixels[:] = ground
        painter.draw(sheet.above(step))
        image = Image.fromarray(painter.pixels).convert("RGB")
        yield image.quantize(method=Image.Quantize.FASTOCTREE)


class _Painter:
    def __init__(self, width: int, height: int) -> None:
        self.height = height
        renderer_type: Any = RendererAgg  # Its methods have no types.
        self.renderer = renderer_type(width, height, 72)
        self.pixels = np.asarray(self.renderer.buffer_rgba())
        self.pixels[:] = 255

    def draw(self, shape: Shape, shift: complex = 0, scale: float = 1) -> None:
        match shape:
            case Group():
                for part in shape.shapes:
                    self.draw(part, shift + scale * shape.shift, scale * shape.scale)
            case Label():
                self._write(shape, shift + scale * shape.baseline, scale)
            case Disc(centre, radius):
                transform = self._transform(shift + scale * centre, scale * radius)
                self._paint(shape, Path.unit_circle(), transform, scale)
            case Lines(parts) if parts:
                self._paint(shape, _path(shape), self._transform(shift, scale), scale)

    def _transform(self, shift: complex, scale: float) -> Affine2D:
        """matplotlib's y runs upwards."""
        return Affine2D.from_values(scale, 0, 0, -scale, shift.real, self.height - shift.imag)

    def _paint(self, shape: Lines | Disc, path: Path, transform: Affine2D, scale: float) -> None:
        pen = self.renderer.new_gc()
        pen.set_foreground(shape.stroke or "none")
        pen.set_linewidth(scale * shape.width)
        pen.set_capstyle("round")
        pen.set_snap(False)
        if isinstance(shape, Lines) and shape.dashed:
            pen.set_dashes(0, [scale * length for length in shape.dashes])
        self.renderer.draw_path(pen, path, transform, to_rgba(shape.fill or "none"))

    def _write(self, label: Label, place: complex, scale: float) -> None:
        weight = "bold" if label.bold else "normal"
        font = FontProperties(family="DejaVu Sans", weight=weight, size=scale * label.size)
        text = label.text.encode(errors="replace").decode()
        width = self.renderer.get_text_width_height_descent(text, font, False)[0]
        pen = self.renderer.new_gc()
        pen.set_foreground(label.colour)
        left = place.real - width * _SHARE_LEFT_OF_ANCHOR[label.anchor]
        self.renderer.draw_text(pen, left, place.imag, text, font, 0)


def _path(lines: Lines) -> Path:
    points: list[complex] = []
    codes = []
    for part in lines.parts:
        points += [*part, part[0]] if lines.fill else part
        codes += [Path.MOVETO, *[Path.LINETO] * (len(part) - 1)]
        codes += [Path.CLOSEPOLY] if lines.fill else []
    return Path([(point.real, point.imag) for point in points], codes)
