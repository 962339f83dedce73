"""`view`: from a subject and a file name to a page or a picture."""

import math
from base64 import b64encode
from functools import partial
from html import escape
from pathlib import Path

import numpy as np

from tiplan.formats.instances.description import Description
from tiplan.host.files import PathArg, write_atomically
from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.recording import Recording
from tiplan.model.trace import Trace
from tiplan.simulator.assess.assess import Assessment
from tiplan.viewer.assessment_page import assessment_page
from tiplan.viewer.film import Film
from tiplan.viewer.motion import Motion
from tiplan.viewer.motion_film import MotionFilm
from tiplan.viewer.pages import motion_page, site_page, trace_page
from tiplan.viewer.site_picture import Overlay, Robot, SiteFilm
from tiplan.viewer.svg import still
from tiplan.viewer.trace_film import TraceFilm

_MEDIA_TYPES = {".html": "text/html", ".svg": "image/svg+xml", ".gif": "image/gif"}
_MOST_FRAMES = 200
_SCREEN, _LEGIBLE_EDGE = 1240 + 620j, 20


class View:
    """A page or a picture, which a notebook displays. `path` is where it was written, if it was."""

    def __init__(self, path: Path | None, suffix: str, content: bytes) -> None:
        self.path, self._suffix, self._content = path, suffix, content

    def __repr__(self) -> str:
        return f"<View of {len(self._content):,} bytes{f' in {self.path}' if self.path else ''}>"

    def _repr_html_(self) -> str:
        if self._suffix != ".html":
            source = f"data:{_MEDIA_TYPES[self._suffix]};base64,{b64encode(self._content).decode()}"
            return f'<img alt="A picture by tiplan" src="{source}">'
        # A frame keeps the page's styles and keys apart from the notebook's.
        return (
            '<iframe title="tiplan" sandbox="allow-scripts" style="width:100%;height:760px;'
            f'border:1px solid #c9cfd6" srcdoc="{escape(self._content.decode())}"></iframe>'
        )


def view(
    subject: Trace | Recording | Plan | Graph | Instance | Description | Assessment,
    path: PathArg | None = None,
    *,
    instance: Instance | None = None,
    step: int | None = None,
    heat: bool = False,
) -> View:
    """Draw a counterexample, a recorded run, a plan for `instance`, a site, or its assessment.

    The suffix of `path` chooses a self-contained page (.html), a still (.svg) or an animation
    (.gif). Without a path the page is only returned, for a notebook.

    `step` is the activation or timestep that a page opens at or a picture shows; -1 is the last.
    Otherwise that is the end of a counterexample or a failed run, or else the start.
    `heat` shows where the agents of a run or plan wait.
    """
    suffix = ".html" if path is None else Path(path).suffix.lower()
    if suffix not in _MEDIA_TYPES:
        raise InputError("the name must end in .html, .svg or .gif, which sets the format", path)
    if isinstance(subject, Graph | Instance | Description | Assessment):
        if heat or step is not None or instance is not None:
            raise InputError("a site has no run; leave out --step and --heat, or give a plan")
        content = _site(subject, suffix)
    else:
        content = _run(_film(subject, instance, heat), suffix, step)
    return View(None if path is None else write_atomically(path, content), suffix, content)


def _site(subject: Graph | Instance | Description | Assessment, suffix: str) -> bytes:
    if isinstance(subject, Assessment):
        if suffix != ".html":
            raise InputError("an assessment is a page, so the name must end in .html")
        return assessment_page(subject)
    if isinstance(subject, Graph):
        subject = Description("a graph", subject, None)
    elif isinstance(subject, Instance):
        subject = Description("an instance", subject.graph, subject)
    fleet, graph = subject.instance, subject.graph
    robots = [] if fleet is None else list(map(Robot, fleet.names, fleet.starts))
    summary = f"This is {subject if fleet else subject.outline}."
    film = partial(SiteFilm, graph, Overlay(robots), title="The site", summary=summary)
    if suffix == ".html":
        return site_page(film(room=_SCREEN, least_spacing=_LEGIBLE_EDGE * (graph.grid is None)))
    return still(film(), 0) if suffix == ".svg" else _gif(film(), 0)


def _run(film: TraceFilm | MotionFilm, suffix: str, step: int | None) -> bytes:
    if step is not None:
        last, every = (
            (film.motion.timesteps, film.motion.every)
            if isinstance(film, MotionFilm)
            else (film.last, 1)
        )
        if not -last - 1 <= step <= last:
            raise InputError(f"there is no step {step}; choose 0 to {last}, or -1 for the last")
        step = math.ceil(int(step) % (last + 1) / every)
    return _rendered(film, suffix, step)


def _film(subject: object, instance: Instance | None, heat: bool) -> TraceFilm | MotionFilm:
    if isinstance(subject, Plan):
        if instance is None:
            raise InputError("a plan does not know its graph; add instance=...")
        return MotionFilm(Motion.of_plan(subject, instance), heat=heat)
    if not isinstance(subject, Trace | Recording):
        raise InputError(
            f"cannot view a {type(subject).__name__}; give a site, a finding's trace, a plan, or "
            "the recording of a run, which simulate(..., record=True) keeps"
        )
    if instance is not None and instance != subject.instance:
        raise InputError("a trace or recording brings its own instance; leave out instance=...")
    if isinstance(subject, Recording):
        return MotionFilm(Motion.of_recording(subject), heat=heat)
    if heat:
        raise InputError("a counterexample has no timesteps to wait in; leave out --heat")
    return TraceFilm(subject)


def _rendered(film: TraceFilm | MotionFilm, suffix: str, step: int | None) -> bytes:
    if suffix == ".gif":
        return _gif(film, step)
    if step is None:
        step = film.last if isinstance(film, TraceFilm) or film.motion.stuck else 0
    if suffix == ".svg":
        return still(film, step)
    return motion_page(film, step) if isinstance(film, MotionFilm) else trace_page(film, step)


def _gif(film: Film, step: int | None) -> bytes:
    """A short run gets frames between its timesteps; anything long skips some."""
    try:
        from tiplan.viewer.gif import animation
    except ImportError as error:
        raise InputError(
            "a GIF needs matplotlib and Pillow (the extra 'plot'); "
            "run `pip install matplotlib pillow`, or write .svg or .html"
        ) from error
    is_run = isinstance(film, MotionFilm)
    if step is not None or (isinstance(film, MotionFilm) and film.heat):
        return animation(film, [step or 0], 0)
    parts = int(np.clip((_MOST_FRAMES - 1) // max(film.last, 1), 1, 5)) if is_run else 1
    ticks = np.linspace(0, parts * film.last, min(parts * film.last + 1, _MOST_FRAMES)).round()
    return animation(film, (ticks / parts).tolist(), 80 if is_run else 800)
