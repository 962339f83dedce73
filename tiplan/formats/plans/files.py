"""Reading a plan in any format and matching it with an instance; writing one."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from tiplan.formats.kinds import Kind, kind_of
from tiplan.formats.plans.cell_lines import read_by_agent, read_by_timestep, timestep_lines
from tiplan.formats.plans.routes import Routes, require_plan_size
from tiplan.formats.plans.schedule import read_schedule, schedule_lines
from tiplan.formats.roster import SWAP_HINT, Entry, Roster
from tiplan.formats.syntax.text import Source, quoted
from tiplan.host.files import PathArg, write_atomically
from tiplan.host.limits import MAX_FILE_BYTES, require_within
from tiplan.messages.errors import InputError
from tiplan.messages.wording import printable
from tiplan.model.graph import Graph, Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan

_READERS = {
    Kind.PLAN_BY_TIMESTEP: read_by_timestep,
    Kind.PLAN_BY_AGENT: read_by_agent,
    Kind.YAML: read_schedule,
}


def read_plan(path: PathArg, instance: Instance) -> Plan:
    """Read a plan by timestep, a plan by agent or a YAML schedule.

    It must begin on the instance's starts and name only nodes of its graph. Jumps, conflicts and
    wrong ends are for `validate` to find. `Plan.note` says which order of coordinates was taken.
    """
    routes = _in_agent_order(read_routes(path), instance)
    # Starts that were taken from this very plan are no evidence.
    known = None if instance.source == str(routes.source.path) else instance
    routes, note = _oriented(routes, instance.graph, known)
    positions = routes.nodes(instance.graph)
    _require_starts(routes, positions, instance)
    _require_nodes(routes, positions, instance.graph, instance.names)
    return Plan(positions, source=str(path), note=note)


def write_plan(path: PathArg, plan: Plan, instance: Instance) -> Path:
    """Write a plan: on a grid as mapf-visualizer reads it, otherwise as a YAML schedule."""
    plan.require_shape(instance.agent_count, len(instance.graph))
    require_plan_size(path, instance.agent_count, len(plan.positions), None)
    if instance.graph.grid is None:
        lines = schedule_lines(plan, instance)
    else:
        lines = timestep_lines(instance.graph.cells, plan.positions)
    content = bytearray()
    while batch := list(islice(lines, 4096)):
        content += "\n".join([*batch, ""]).encode()
        require_within("bytes", len(content), MAX_FILE_BYTES, path)  # Or we could not read it.
    return write_atomically(path, bytes(content))


def read_routes(path: PathArg) -> Routes:
    source = Source.read(path)
    if (kind := kind_of(source)) not in _READERS:
        raise source.error(
            f"this is {kind.value}, not a plan; a plan has lines such as '0:(x,y),(x,y),' or "
            "'Agent 0: (row,col)->(row,col)->', or is YAML with a 'schedule'"
        )
    return _READERS[kind](source)


def roster_of(routes: Routes, graph: Graph) -> Roster:
    """The agents that a plan implies: each starts where it begins, and aims where it ends."""
    routes, _ = _oriented(routes, graph, None)
    names = routes.names or tuple(f"a{agent}" for agent in range(routes.agent_count))
    _require_nodes(routes, routes.nodes(graph), graph, names)
    entries = [
        Entry(routes.label(0, agent), routes.label(-1, agent), routes.line_of(0, agent), name)
        for agent, name in enumerate(names)
    ]
    return Roster(graph, entries, routes.source.path)


def _in_agent_order(routes: Routes, instance: Instance) -> Routes:
    if routes.agent_count != instance.agent_count:
        raise routes.source.error(
            f"the plan has {routes.agent_count:,} agents but the instance has "
            f"{instance.agent_count:,}; give the instance that it is for, or set --agents"
        )
    if not routes.names:
        return routes
    index = {printable(name): agent for agent, name in enumerate(routes.names)}
    names = instance.names
    if not any(name in index for name in names) and _is_unnamed(instance):
        names = tuple(f"agent{agent}" for agent in range(len(names)))  # The format's own habit.
    if missing := [
        own for own, name in zip(instance.names, names, strict=True) if name not in index
    ]:
        cause = f"the schedule has no agent {quoted(missing[0])}; use the names of the instance"
        raise routes.source.error(cause)
    order = [index[name] for name in names]
    return replace(
        routes,
        places=routes.places[:, order],
        line_of=lambda timestep, agent: routes.line_of(timestep, order[agent]),
    )


def _is_unnamed(instance: Instance) -> bool:
    return all(name == f"a{agent}" for agent, name in enumerate(instance.names))


def _oriented(routes: Routes, graph: Graph, instance: Instance | None) -> tuple[Routes, str | None]:
    """The routes with x first, and a note on how that was decided."""
    if not routes.either_order:
        return routes, None
    readings = {"(row,col)": routes.swapped(), "(x,y)": routes}
    usual, other = (_evidence(reading.nodes(graph), instance) for reading in readings.values())
    order = "(x,y)" if list(other.values()) > list(usual.values()) else "(row,col)"
    reasons = (f"which fits {clue}" for clue in usual if usual[clue] != other[clue])
    reason = next(reasons, "the usual order of this format; (x,y) would fit too")
    return readings[order], f"cells were read as {order}, {reason}"


def _evidence(positions: Ints, instance: Instance | None) -> dict[str, int]:
    """How well a reading agrees with what is known, the weightiest first."""
    on_map = int((positions >= 0).sum())
    if instance is None:
        return {"the map": on_map}
    return {
        "the starts": int((positions[0] == instance.starts).sum()),
        "the map": on_map,
        "the goals": int((positions[-1] == instance.goals).sum()),
    }


def _require_starts(routes: Routes, positions: Ints, instance: Instance) -> None:
    if not (wrong := np.flatnonzero(positions[0] != instance.starts).tolist()):
        return
    agent, graph = wrong[0], instance.graph
    swapping_fits = np.array_equal(routes.swapped().nodes(graph)[0], instance.starts)
    raise routes.error(
        f"{instance.names[agent]} begins on {_place(routes, 0, agent)} but its start is "
        f"{graph.name(instance.starts[agent])}; "
        + (SWAP_HINT if swapping_fits else "give the instance that the plan is for"),
        0,
        agent,
    )


def _place(routes: Routes, timestep: int, agent: int) -> str:
    label = routes.label(timestep, agent)
    return quoted(label) if isinstance(label, str) else f"({label[0]},{label[1]})"


def _require_nodes(routes: Routes, positions: Ints, graph: Graph, names: tuple[str, ...]) -> None:
    timestep, agent = divmod(int(positions.argmin()), len(names))
    try:
        graph.node(routes.label(timestep, agent))
    except InputError as error:
        swapping_fits = routes.swapped().nodes(graph).min() >= 0
        cure = SWAP_HINT if swapping_fits else "give the map that the plan is for"
        cause = f"{names[agent]} at timestep {timestep}: {error.cause}; {cure}"
        raise routes.error(cause, timestep, agent) from None
