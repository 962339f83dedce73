"""The schedules of libMultiRobotPlanning: for each agent's name, a list of {x, y, t} or {v, t}."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from tiplan.formats.plans.routes import Routes, tabulate
from tiplan.formats.syntax.text import Source, quoted
from tiplan.formats.syntax.yaml_tree import Node, parse_yaml, yaml_text
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan

_NAME = r'[A-Za-z_]\w*+|"[^"\\\n]*+"'
_OUR_OPENING = re.compile(r"statistics:\n  cost: \d+\n  makespan: \d+\nschedule:\n")
_OUR_AGENT = re.compile(rf"  ({_NAME}):\n((?:    - [^\n]*+\n)++)")
_OUR_VISIT = re.compile(rf"    - \{{v: ({_NAME}), t: ([0-9]{{1,9}})\}}\n")


def read_schedule(source: Source) -> Routes:
    return _read_our_own(source) or _read_any(source)


def _read_our_own(source: Source) -> Routes | None:
    """A recording has millions of lines, too many for a tree. None if anything is unusual."""
    text, labels, line = source.text, dict[str, int](), 5
    paths, first_lines = {}, []
    position = opening.end() if (opening := _OUR_OPENING.match(text)) else len(text)
    while position < len(text):
        if not (agent := _OUR_AGENT.match(text, position)):
            return None
        name, visits = agent[1].strip('"'), _OUR_VISIT.findall(agent[2])
        if name in paths or _OUR_VISIT.sub("", agent[2]):
            return None
        nodes = [labels.setdefault(label, len(labels)) for label, _ in visits]
        paths[name] = np.array([nodes, [int(time) for _, time in visits]], np.int32).T
        first_lines.append(line + 1)
        position, line = agent.end(), line + 1 + len(visits)
    if not paths:
        return None
    names = [label.strip('"') for label in labels]
    return _routes(source, paths, names, lambda agent, visit: first_lines[agent] + visit)


def _routes(
    source: Source,
    paths: dict[str, Ints],
    labels: list[str] | None,
    line_of_visit: Callable[[int, int], int],
) -> Routes:
    listed = list(paths.values())

    def line_of(timestep: int, agent: int) -> int:
        visit = np.searchsorted(listed[agent][:, -1], timestep, "right") - 1
        return line_of_visit(agent, int(visit))

    return Routes(source, tabulate(source, listed, line_of_visit), line_of, labels, tuple(paths))


def _read_any(source: Source) -> Routes:
    schedule = parse_yaml(source).fields("a plan in YAML", "schedule")["schedule"]
    visits = {name: _visits(name, node) for name, node in schedule.fields("the schedule").items()}
    if not visits:
        raise schedule.error("the schedule has no agent; check that its solver succeeded")
    lists = list(visits.values())
    labels: dict[str, int] | None = {} if "v" in lists[0][0].fields("a visit") else None
    paths = {
        name: np.array([_row(visit, labels) for visit in own], np.int32)
        for name, own in visits.items()
    }
    names = None if labels is None else list(labels)
    return _routes(source, paths, names, lambda agent, visit: lists[agent][visit].line)


def _visits(name: str, node: Node) -> list[Node]:
    if not (visits := node.items(f"the schedule of {quoted(name)}")):
        raise node.error(f"the schedule of {quoted(name)} is empty; list at least its start")
    return visits


def _row(visit: Node, labels: dict[str, int] | None) -> list[int]:
    if labels is None:
        fields = visit.fields("a visit", "x", "y", "t")
        return [fields[key].integer(key) for key in "xyt"]
    fields = visit.fields("a visit", "v", "t")
    return [labels.setdefault(fields["v"].text("v"), len(labels)), fields["t"].integer("t")]


def schedule_lines(plan: Plan, instance: Instance) -> Iterator[str]:
    """For a graph with named nodes."""
    labels = [yaml_text(name) for name in instance.graph.names or ()]
    yield f"statistics:\n  cost: {plan.soc}\n  makespan: {plan.makespan}\nschedule:"
    for name, path in zip(instance.names, plan.positions.T.tolist(), strict=True):
        yield f"  {yaml_text(name)}:"
        yield from (f"    - {{v: {labels[node]}, t: {time}}}" for time, node in enumerate(path))
