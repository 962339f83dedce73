"""Reading an instance from any format, with its agents from wherever they are; writing one."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tiplan.formats.graphs.edge_list import read_edge_list
from tiplan.formats.instances.description import Description
from tiplan.formats.instances.documents import read_document, read_xml, refuse_choice
from tiplan.formats.instances.movingai import read_map, read_scenario
from tiplan.formats.instances.multirobot import yaml_of
from tiplan.formats.instances.settings import read_settings_instance
from tiplan.formats.kinds import Kind, kind_of
from tiplan.formats.plans.files import read_routes, roster_of
from tiplan.formats.roster import Entry, Roster, label_of
from tiplan.formats.syntax.text import Source
from tiplan.generation import draw_agents
from tiplan.host.files import PathArg, write_atomically
from tiplan.messages.errors import InputError, require_at_least
from tiplan.model.geometry import note_overlaps, with_radius
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance


def read_instance(
    path: PathArg,
    *,
    scen: PathArg | None = None,
    agents: int | None = None,
    starts: Sequence[Any] | None = None,
    goals: Sequence[Any] | None = None,
    plan: PathArg | None = None,
    graph: str | int | None = None,
    stations: Sequence[Any] | None = None,
    seed: int = 0,
    radius: float | None = None,
) -> Instance:
    """Read an instance file, or a map, graph or site together with its agents.

    If the file lists none, they come from the scenario `scen`, or from `starts` and `goals` (node
    names, (x, y) pairs or "x,y"), or from where the plan in the file `plan` begins and ends; or
    else `agents` of them are drawn from the stations by `seed`. Otherwise `agents` keeps only the
    first so many; of a scenario, `plan` keeps as many as it moves. `graph` names one graph of a
    file with several, and `stations` replace the file's. With a `radius`, in metres, robots are
    discs, and places that are too close for two of them conflict.
    """
    placement: dict[str, Any] = {"scen": scen, "starts": starts, "goals": goals, "plan": plan}
    placement["radius"] = radius
    read = describe(path, agents=agents, graph=graph, stations=stations, seed=seed, **placement)
    return require_agents(read, path)


def describe(
    path: PathArg,
    *,
    scen: PathArg | None = None,
    agents: int | None = None,
    starts: Sequence[Any] | None = None,
    goals: Sequence[Any] | None = None,
    plan: PathArg | None = None,
    graph: str | int | None = None,
    stations: Sequence[Any] | None = None,
    seed: int = 0,
    radius: float | None = None,
) -> Description:
    """Read a file as `read_instance` does, but it need have no agents."""
    require_at_least("the number of agents", agents, 1)
    require_at_least("the seed", seed, 0)
    if scen is not None and (starts or goals):
        raise InputError("give either --scen or --start and --goal, not both")
    source = Source.read(path)
    kind, roster = _read(source, scen, None if graph is None else str(graph), agents)
    roster = replace(roster, graph=_sized(source, roster.graph, radius))
    if stations:
        roster = replace(roster, graph=_with_stations(roster, stations))
    if roster.entries and (starts or goals):
        raise source.error("this file lists its own agents; leave out --start and --goal")
    if starts or goals:
        roster = _given_agents(roster.graph, starts or (), goals or ())
    elif plan is not None and not roster.entries:
        roster = roster_of(read_routes(plan), roster.graph)
    elif plan is not None and agents is None and kind == Kind.SCENARIO.value:
        agents = min(read_routes(plan).agent_count, len(roster.entries))
    if roster.entries:
        return Description(kind, roster.graph, roster.instance(agents))
    try:
        drawn = None if agents is None else draw_agents(roster.graph, agents, seed)
    except InputError as error:
        raise source.error(error.cause) from None
    return Description(kind, roster.graph, drawn)


def require_agents(read: Description, path: PathArg) -> Instance:
    if read.instance is not None:
        return read.instance
    what, cure = "graph", "--start NODE --goal NODE for each"
    if read.graph.grid is not None:
        what, cure = "map", "--scen FILE, or --start X,Y --goal X,Y for each"
    raise InputError(f"this {what} has no agents; add {cure}, or --agents N to draw them", path)


def write_instance(path: PathArg, instance: Instance | Graph) -> Path:
    """Write all of an instance, or of a site without agents, as plain YAML."""
    return write_atomically(path, yaml_of(instance))


def _read(
    source: Source, scen: PathArg | None, wanted: str | None, agents: int | None
) -> tuple[str, Roster]:
    kind = kind_of(source)
    if kind in (Kind.PLAN_BY_AGENT, Kind.PLAN_BY_TIMESTEP):
        raise source.error(f"this is {kind.value}; give the instance or map that it is for")
    if scen is None and kind in (Kind.YAML, Kind.XML):
        return (read_document if kind is Kind.YAML else read_xml)(source, wanted)
    refuse_choice(source, wanted)
    if scen is not None:
        return Kind.SCENARIO.value, read_scenario(Source.read(scen), source)
    if kind is Kind.SCENARIO:
        return kind.value, read_scenario(source, None)
    if kind is Kind.SETTINGS:
        return kind.value, read_settings_instance(source, agents)
    if kind is Kind.MAP:
        return kind.value, Roster(read_map(source), [])
    return "an edge list", Roster(read_edge_list(source), [])


def _sized(source: Source, graph: Graph, radius: float | None) -> Graph:
    try:
        graph = with_radius(graph, graph.radius if radius is None else radius)
    except InputError as error:
        raise source.error(error.cause) from None
    note_overlaps(graph)
    return graph


def _with_stations(roster: Roster, labels: Sequence[Any]) -> Graph:
    nodes = (roster.node(label_of(label, roster.graph), "a station") for label in labels)
    return replace(roster.graph, given_stations=tuple(dict.fromkeys(nodes)))


def _given_agents(graph: Graph, starts: Sequence[Any], goals: Sequence[Any]) -> Roster:
    if len(starts) != len(goals):
        cause = f"there are {len(starts)} starts and {len(goals)} goals"
        raise InputError(f"{cause}; give one --goal for each --start")
    pairs = zip(starts, goals, strict=True)
    return Roster(graph, [Entry(label_of(a, graph), label_of(b, graph)) for a, b in pairs])
