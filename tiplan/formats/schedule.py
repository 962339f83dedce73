"""The schedules of libMultiRobotPlanning: for each agent's name, a list of {x, y, t} or {v, t}."""

from collections.abc import Iterator

import numpy as np

from tiplan.formats.routes import Routes, tabulate
from tiplan.formats.text import Source, quoted
from tiplan.formats.yaml_tree import Node, parse_yaml, yaml_text
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan


def read_schedule(source: Source) -> Routes:
    schedule = parse_yaml(source).fields("a plan in YAML", "schedule")["schedule"]
    visits = {name: _visits(name, node) for name, node in schedule.fields("the schedule").items()}
    if not visits:
        raise schedule.error("the schedule has no agent; check that its solver succeeded")
    lists = list(visits.values())
    labels: dict[str, int] | None = {} if "v" in lists[0][0].fields("a visit") else None
    paths = [np.array([_row(visit, labels) for visit in own], np.int32) for own in lists]
    places = tabulate(source, paths, lambda agent, visit: lists[agent][visit].line)

    def line_of(timestep: int, agent: int) -> int:
        return lists[agent][np.searchsorted(paths[agent][:, -1], timestep, "right") - 1].line

    return Routes(source, places, line_of, None if labels is None else list(labels), tuple(visits))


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
