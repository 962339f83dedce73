"""Reading an instance from any format, with its agents from wherever they are; writing one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tiplan.formats.graphs import read_edge_list, read_graphml
from tiplan.formats.kinds import Kind, kind_of
from tiplan.formats.movingai import read_map, read_scenario
from tiplan.formats.multirobot import read_yaml_instance, yaml_instance_lines
from tiplan.formats.plans import read_routes, roster_of
from tiplan.formats.roster import Entry, Roster, label_of
from tiplan.formats.settings import read_settings_instance
from tiplan.formats.text import Source
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.support.errors import InputError, require_at_least
from tiplan.support.files import PathArg, write_atomically

_GRAPH_READERS = {Kind.MAP: read_map, Kind.GRAPHML: read_graphml, Kind.OTHER: read_edge_list}


def read_instance(
    path: PathArg,
    *,
    scen: PathArg | None = None,
    agents: int | None = None,
    starts: Sequence[Any] | None = None,
    goals: Sequence[Any] | None = None,
    plan: PathArg | None = None,
) -> Instance:
    """Read an instance file, or a map or graph together with its agents.

    The agents of a map or graph come from the scenario `scen`, or from `starts` and `goals` (node
    names, (x, y) pairs or "x,y"), or else from where the plan in the file `plan` begins and ends.
    `agents` keeps only the first so many; of a scenario, `plan` keeps as many as it moves.
    """
    require_at_least("the number of agents", agents, 1)
    source = Source.read(path)
    kind = kind_of(source)
    if kind in (Kind.PLAN_BY_AGENT, Kind.PLAN_BY_TIMESTEP):
        raise source.error(f"this is {kind.value}; give the instance or map that it is for")
    if scen is not None and (starts or goals):
        raise InputError("give either --scen or --start and --goal, not both")
    if scen is not None or kind is Kind.SCENARIO:
        _refuse_more_agents(source, starts, goals)
        scenario, map_file = (source, None) if scen is None else (Source.read(scen), source)
        roster = read_scenario(scenario, map_file)
        if agents is None and plan is not None:
            agents = min(read_routes(plan).agent_count, len(roster.entries))
        return roster.instance(agents)
    if kind is Kind.SETTINGS:
        _refuse_more_agents(source, starts, goals)
        return read_settings_instance(source, agents)
    if kind is not Kind.YAML:
        graph = _GRAPH_READERS[kind](source)
    elif (roster := read_yaml_instance(source)).entries:
        _refuse_more_agents(source, starts, goals)
        return roster.instance(agents)
    else:
        graph = roster.graph
    return _given_agents(source, graph, starts or (), goals or (), plan).instance(agents)


def write_instance(path: PathArg, instance: Instance) -> Path:
    """Write an instance as libMultiRobotPlanning YAML: a `map` for a grid, else a `roadmap`."""
    return write_atomically(path, "\n".join([*yaml_instance_lines(instance), ""]))


def _refuse_more_agents(source: Source, starts: object, goals: object) -> None:
    if starts or goals:
        raise source.error("this file lists its own agents; leave out --start and --goal")


def _given_agents(
    source: Source, graph: Graph, starts: Sequence[Any], goals: Sequence[Any], plan: PathArg | None
) -> Roster:
    if len(starts) != len(goals):
        cause = f"there are {len(starts)} starts and {len(goals)} goals"
        raise InputError(f"{cause}; give one --goal for each --start")
    if starts:
        pairs = zip(starts, goals, strict=True)
        return Roster(graph, [Entry(label_of(a, graph), label_of(b, graph)) for a, b in pairs])
    if plan is not None:
        return roster_of(read_routes(plan), graph)
    if graph.grid is None:
        raise source.error("this graph has no agents; add --start NODE --goal NODE for each")
    raise source.error(
        "this map has no agents; add --scen FILE --agents N, or --start X,Y --goal X,Y for each"
    )
