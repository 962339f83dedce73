"""Self-contained pages: the files in `web`, with the subject as JSON.

Users' text reaches a page only inside that JSON, and the scripts set it only as text.
"""

import json
import zlib
from base64 import b64encode
from collections.abc import Iterable
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiplan.model.trace import ORDERED, SERVED_FIELD, AgentState
from tiplan.runtime.narration import diagnosis, show, steps_about
from tiplan.viewer import colours, marks
from tiplan.viewer.film import Film, Key
from tiplan.viewer.motion_film import MOST_AGENTS_WITH_GOALS, STYLES, MotionFilm
from tiplan.viewer.scenery import on_one_level
from tiplan.viewer.shapes import Disc, Group
from tiplan.viewer.site_picture import SiteFilm
from tiplan.viewer.svg import element
from tiplan.viewer.trace_film import TraceFilm

_FIRST_COLUMNS = ("goal", "mode", "tail", "head")
_HIDDEN_COLUMNS = ("arrivals", "fault", "just_arrived", SERVED_FIELD)
_SCRIPTS = {"site": [], "trace": ["player.js"], "run": ["player.js", "tables.js", "painter.js"]}
_DOT_KEY = Key(Group("key", (Disc(0, 4, colours.BLUE),)), "an agent")


class _Numbering(dict[Any, int]):
    """An activation changes little, so frames share what they show and refer to it by number."""

    def of(self, values: Iterable[Any]) -> list[int]:
        return [self.setdefault(value, len(self)) for value in values]


def trace_page(film: TraceFilm, step: int) -> bytes:
    trace, steps = film.trace, list(range(film.last + 1))
    if film.bystanders:
        steps = [0, *(step + 1 for step in steps_about(trace, film.front))]
    sets = [
        Key(marks.member(0, field, rank), f"in “{field}” of the selected agent")
        for rank, field in enumerate(film.badged)
    ]
    selected = next(iter(trace.culprits), 0)
    agents = [{"name": name, "colour": film.colour(k)} for k, name in enumerate(film.names)]
    first = [trace.states[-1][selected]["tail"]]
    data = {
        "summary": diagnosis(trace),
        "size": [film.size.real, film.size.imag],
        "legend": _keys(film.legend([*steps, film.last]) + sets),
        "backdrop": list(map(element, film.backdrop())),
        "agents": agents,
        "selected": selected,
        "loop": trace.loop,
        "onset": trace.onset,
        "front": film.front,
        "bystanders": film.bystanders,
        "mainSteps": steps if film.bystanders else None,
        "scenes": [_box_round(film, nodes) for nodes in (film.scene, first)],
        "lanes": element(film.lanes()),
        "textSize": film.text_size,
    }
    return _page("trace", film, step, data | _frames(film))


def _box_round(film: TraceFilm, nodes: list[int]) -> list[float]:
    places = np.array([film.places[node] for node in nodes])
    return [places.real.min(), places.imag.min(), places.real.max(), places.imag.max()]


def _frames(film: TraceFilm) -> dict[str, Any]:
    """A frame lists only the agents that change, each with its new row."""
    trace, drawn, frames = film.trace, _Numbering(), []
    fields = [f for f in dict.fromkeys([*_FIRST_COLUMNS, *trace.kinds]) if f not in _HIDDEN_COLUMNS]
    front, shown = set(film.front), dict[str, list[int]]()

    def row(agent: int, me: AgentState) -> dict[str, Any]:
        goal = film.graph.name(me["goal"] if trace.lifelong else trace.instance.goals[agent])
        goal = goal if me.get(SERVED_FIELD, ORDERED) == ORDERED else "none"
        return {
            "agent": agent,
            "cells": [goal if f == "goal" else show(trace, f, me[f]) for f in fields],
            "members": drawn.of(film.members(me)),
            "figures": [] if agent in front else drawn.of(film.bystander(agent, me)),
        }

    for step, state in enumerate(trace.states):
        pairs = enumerate(zip(state, trace.states[step - 1], strict=True))
        changed = [k for k, (me, was) in pairs if not step or (me is not was and me != was)]
        linked = {state[agent][field] for agent in front for field in film.fields("agent")}
        if (front | linked).intersection(changed):
            shown = {"underlay": drawn.of(film.underlay(step))}
            shown["foreground"] = drawn.of(film.foreground(step))
        frames.append(
            {
                "position": film.position(step),
                "sentence": film.sentence(step),
                "accents": drawn.of(film.accents(step)),
                "rows": [row(agent, state[agent]) for agent in changed],
                **shown,
            }
        )
    return {"fields": fields, "frames": frames, "marks": list(map(element, drawn))}


def motion_page(film: MotionFilm, step: int) -> bytes:
    motion, graph = film.motion, film.graph
    data = {
        "summary": motion.summary,
        "size": [film.extent.real, film.extent.imag],
        "legend": _keys(film.agent_keys()),
        "heatLegend": _keys(
            [film.heat_key(), _DOT_KEY, *marks.site_keys(graph), *film.scenery.keys()]
        ),
        "showHeat": film.heat,
        "showGoals": motion.instance.agent_count <= MOST_AGENTS_WITH_GOALS,
        "agents": motion.instance.names,
        "stuck": motion.stuck,
        "every": motion.every,
        "timesteps": motion.timesteps,
        "nodes": graph.names,
        "stations": graph.given_stations if graph.grid is None else None,
        "parking": graph.parking,
        "ground": list(map(element, film.scenery.ground())),
        "remarks": list(map(element, film.remarks())),
        "lastArrival": motion.last_arrival,
        "styles": [
            {"name": name, "fill": fill, "stroke": stroke, "ink": colours.ink_on(fill)}
            for name, (fill, stroke) in STYLES.items()
        ],
        "colours": {
            "wall": colours.WALL,
            "floor": colours.FLOOR,
            "edge": colours.EDGE,
            "paper": colours.PAPER,
            "stuck": colours.VERMILION,
            "goal": colours.GREEN,
            "lead": colours.PALE_GREEN,
            "ink": colours.INK,
            "parking": colours.BLUE,
            "heat": colours.HEAT,
        },
        "tables": {
            "hundredths": _packed((100 * film.layout).round()),
            "edges": _packed(graph.edges[on_one_level(graph) & (graph.grid is None)]),
            "oneWay": _packed(graph.one_way),
            "positions": _packed(motion.positions),
            "goals": _packed(motion.goals),
            "waits": _packed(np.column_stack([motion.waits, motion.heat])),
        },
    }
    return _page("run", film, step, data)


def site_page(film: SiteFilm) -> bytes:
    named = film.places.items() if film.graph.grid is None else ()
    data = {
        "summary": film.summary,
        "size": [film.size.real, film.size.imag],
        "legend": _keys(film.legend([0])),
        "backdrop": list(map(element, [*film.backdrop(), *film.figures(0)])),
        "nodes": [[film.graph.name(v), round(at.real), round(at.imag)] for v, at in named],
    }
    return _page("site", film, 0, data)


def _page(kind: str, film: Film, step: int, data: dict[str, Any]) -> bytes:
    data |= {"title": film.title, "last": film.last, "start": step}
    scripts = ["elements.js", "camera.js", *_SCRIPTS[kind], f"{kind}.js"]
    page = Template(source("page.html")).substitute(
        kind=kind,
        style=source("style.css"),
        panels=source(f"{kind}.html"),
        # Without a "<", no text can end the element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script="\n".join(map(source, scripts)),
    )
    return page.encode()


def source(name: str) -> str:
    return (files("tiplan.viewer") / "web" / name).read_text(encoding="utf-8")


def _keys(keys: list[Key]) -> list[dict[str, Any]]:
    return [{"icon": element(key.icon), "meaning": key.meaning} for key in keys]


def _packed(table: NDArray[Any]) -> dict[str, Any]:
    """Each row as its difference from the one before, which deflates well."""
    differences = np.diff(table.astype("<i4"), axis=0, prepend=np.int32(0)).astype("<i4")
    deflated = zlib.compress(differences.tobytes())
    return {"columns": table.shape[1], "deflated": b64encode(deflated).decode()}
