"""`assess`: all that can be said of a site in a given time."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from tiplan.checkers.deadlock.least import PREMISES, Waiter, least_deadlock
from tiplan.checkers.deadlock.poses import served
from tiplan.checkers.verdicts import Finding
from tiplan.formats.instances.description import Description
from tiplan.messages.errors import InputError, require_at_least
from tiplan.messages.notes import note, notes_so_far
from tiplan.messages.progress import report
from tiplan.messages.wording import counted, some
from tiplan.model.geometry import with_radius
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.runtime.state.havens import havens_of, served_stations
from tiplan.simulator.assess.bays import helpful_bays
from tiplan.simulator.assess.capacity import Capacity, capacities, fleet_sizes

_SHARE_FOR_THE_DEADLOCK, _SHARE_FOR_RUNS = 0.8, 0.95
"""Of the time; each counts from the start."""
_LEAST_FLEET, _MOST_FLEET = 6, 100
"""Without `max_agents`, the largest fleet that is simulated lies between these."""


@dataclass(frozen=True)
class Assessment:
    site: Description
    least_deadlock: int | None
    """Fewer robots cannot deadlock under `fixed-route`, given the `premises`. None: no number."""
    deadlock: Finding
    """About that many robots. It is "violated" only with a replayed run."""
    guaranteed: int
    """The largest fleet that the theorem about `banker` covers here, or 0."""
    capacity: tuple[Capacity, ...]
    havens: tuple[int, ...]
    bays: tuple[int, ...]
    """Nodes beside each of which a parking bay would add a robot to the guarantee."""
    is_complete: bool
    """False if the time ran out."""
    speed: float
    dwell: float
    premises: tuple[str, ...] = field(default=PREMISES, repr=False)
    _waiters: tuple[Waiter, ...] = field(default=(), repr=False)
    _notes: tuple[str, ...] = field(default=(), repr=False)


def assess(
    site: Description | Graph | Instance,
    *,
    radius: float | None = None,
    speed: float = 1.0,
    dwell: float = 0.0,
    max_agents: int | None = None,
    max_seconds: float = 60.0,
) -> Assessment:
    """How many robots can deadlock, how many are guaranteed not to, and what each fleet delivers.

    `speed` is in metres a second, and `dwell` in seconds at each station. `max_agents` is the
    largest fleet to simulate. What is not done after `max_seconds` is left out.
    """
    require_at_least("--max-agents", max_agents, 1)
    require_at_least("--max-seconds", max_seconds, 0.001)
    if not (0 < speed < math.inf and 0 <= dwell < math.inf):
        raise InputError("--speed must be a number above 0, and --dwell a number from 0")
    began, given = time.monotonic(), site if isinstance(site, Graph) else site.graph
    graph = given if radius is None else with_radius(given, radius)
    area = _area(graph)
    least = least_deadlock(graph, _SHARE_FOR_THE_DEADLOCK * max_seconds)
    report("looking for havens")
    havens = havens_of(graph)
    guaranteed, robots = max(len(havens) - 1, 0), least.robots or 0
    usual = min(max(3 * max(robots, guaranteed) // 2, _LEAST_FLEET), _MOST_FLEET)
    most = min(max_agents or min(usual, max(area // 2, robots, guaranteed)), area)
    sizes, rows = fleet_sizes(most, [robots - 1, robots, guaranteed]), list[Capacity]()
    is_complete = False
    with suppress(TimeoutError):
        deadline = began + _SHARE_FOR_RUNS * max_seconds
        for row in capacities(graph, havens, sizes, speed, dwell, deadline):
            rows.append(row)  # One by one, so that they outlast the exception.
        is_complete = not least.is_cut_short
    if is_complete and max_agents and rows[-1].agents < max_agents:
        note(f"no room was found to start more than {counted(rows[-1].agents, 'robot')}")
    places = _places_for_bays(graph, havens, rows)
    return Assessment(
        site=Description(site.kind if isinstance(site, Description) else "a site", graph, None),
        least_deadlock=least.robots,
        deadlock=least.finding,
        guaranteed=guaranteed,
        capacity=tuple(sorted(rows, key=lambda row: row.planner != "fixed-route")),
        havens=havens,
        bays=tuple(helpful_bays(graph, len(havens), places, began + max_seconds)),
        is_complete=is_complete,
        speed=speed,
        dwell=dwell,
        _waiters=least.waiters,
        _notes=tuple(notes_so_far()),
    )


def _area(graph: Graph) -> int:
    """The size of the part that the fleet works in. What lies outside it gets a note."""
    if not (in_use := set(served(graph))):
        raise InputError(
            "orders need two stations that a robot can go to and fro between, but "
            + (f"no lanes lead both ways between {some(_names(graph, graph.stations))}")
            * (len(graph.stations) > 1)
            + "there is only one" * (len(graph.stations) <= 1)
            + "; check the lanes with `tiplan view`, or name stations with --station"
        )
    main = served_stations(graph).tolist()
    inside = graph.strong_components == graph.strong_components[main[0]]
    if lost := _names(graph, [node for node in graph.stations if node not in in_use]):
        note(
            f"no robot can both reach and leave these stations, so they get no orders: {some(lost)}"
        )
    if apart := _names(graph, sorted(in_use - set(main))):
        note(
            "these stations are cut off from the main part of the site, and count only for the "
            f"deadlock: {some(apart)}"
        )
    if outside := _names(graph, np.flatnonzero(~inside).tolist()):
        count = counted(len(outside), "node")
        note(f"the fleet cannot both reach and leave {count}: {some(outside, 4)}")
    return int(inside.sum())


def _names(graph: Graph, nodes: Sequence[int]) -> list[str]:
    return list(map(graph.name, nodes))


def _places_for_bays(graph: Graph, havens: tuple[int, ...], rows: list[Capacity]) -> list[int]:
    """Stations that are no havens, and then other nodes; first those where robots wait most."""
    waits = sum((np.array(row.waits) for row in rows if not row.gridlocks), np.zeros(len(graph)))
    is_station = np.isin(np.arange(len(graph)), graph.given_stations or ())
    parts, main = graph.strong_components, served_stations(graph)[0]
    order = np.lexsort((-waits, ~is_station))
    unfit = [*havens, *graph.no_stopping, *(node for group in graph.groups for node in group.nodes)]
    return list(order[(parts[order] == parts[main]) & ~np.isin(order, unfit)].tolist())
