"""The problems of the League of Robot Runners: a map, a file of starts and a file of tasks."""

import re
from dataclasses import replace
from itertools import cycle

from tiplan.formats.instances.movingai import read_map
from tiplan.formats.roster import Entry, Roster
from tiplan.formats.syntax.text import Source
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.model.graph import Graph

Cell = tuple[int, int]


def read_runners(root: Node) -> Roster:
    """The stations are the tasks' stops, and the first goals are the first of those."""
    graph = read_map(_named(root, "mapFile", "map"))
    agents, tasks = _named(root, "agentFile", "agents"), _named(root, "taskFile", "tasks")
    starts = [(line, _cell(agents, line, row[0], graph)) for line, row in _rows(agents, "agents")]
    stops = [[_cell(tasks, line, n, graph) for n in row] for line, row in _rows(tasks, "tasks")]
    goals = dict.fromkeys([task[0] for task in stops] + [stop for task in stops for stop in task])
    graph = replace(graph, given_stations=tuple(sorted(map(graph.node, goals))))
    size = root.get("teamSize")
    team = None if size is None else size.integer("teamSize")
    if size is not None and not 1 <= size.integer("teamSize") <= len(starts):
        raise size.error(f"teamSize must be from 1 to the {len(starts):,} agents that are listed")
    note("not modelled, so no result covers them: rotation, and the problem's own delays")
    note(
        "the tasks' stops are the stations; lifelong goals are drawn from them, not taken in order"
    )
    entries = [Entry(start, goal, line) for (line, start), goal in zip(starts, cycle(goals))]
    return Roster(graph, entries, agents.path, team)


def _named(root: Node, key: str, what: str) -> Source:
    name = root.need(key)
    return root.source.open_named(what, name.text(key), name.line)


def _rows(source: Source, what: str) -> list[tuple[int, list[int]]]:
    """After the count, each line's numbers."""
    rows = [
        (
            line,
            [source.integer("a location", n, line) for n in re.split(r"[,\s]+", text.strip(","))],
        )
        for line, text in source.lines()
    ]
    if len(rows) < 2 or rows[0][1] != [len(rows) - 1]:
        cause = (
            f"the first line must count the {what} below it, which are {max(len(rows) - 1, 0):,}"
        )
        raise source.error(f"{cause}; at least one is needed", rows[0][0] if rows else None)
    return rows[1:]


def _cell(source: Source, line: int, location: int, graph: Graph) -> Cell:
    assert graph.grid is not None
    y, x = divmod(location, graph.grid.shape[1])
    try:
        graph.node((x, y))
    except InputError as error:
        cause = f"location {location}: {error.cause}; a location is row × width + column"
        raise source.error(cause, line) from None
    return x, y
