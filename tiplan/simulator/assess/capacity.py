"""Throughput against the size of the fleet, for each planner that keeps the site's groups."""

import time
from collections.abc import Iterator, Sequence
from contextvars import copy_context
from dataclasses import dataclass, field
from itertools import product
from statistics import fmean

import numpy as np

from tiplan.compiler import work_clock
from tiplan.generation import are_apart, draw_agents
from tiplan.messages.notes import taking_notes
from tiplan.messages.progress import on_progress, report
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.runtime.state.havens import served_stations, unmet_premises
from tiplan.simulator.pace import Pace
from tiplan.simulator.simulate import simulate

RUNS, MAX_DELAY = 8, 0.1
_TRIPS, _LEAST_TIMESTEPS = 60, 2000
"""A run lasts for so many of the longest trips."""
_GROWTH = 2
"""The next fleet may take so many times as long to simulate as the last."""
_SECONDS_A_LANE = 1e-7
"""A guess for the banker's test of the ways to each station, which cannot be cut short."""


@dataclass(frozen=True)
class Capacity:
    """What some runs of one fleet gave. A run that gridlocks counts for its whole length."""

    planner: str
    agents: int
    throughput: float
    """Arrivals a timestep."""
    orders_an_hour: float
    spread: tuple[float, float]
    """The fewest and the most orders an hour."""
    gridlocks: int
    runs: int
    hours: float
    """Of each run."""
    waits: tuple[float, ...] = field(repr=False)
    """At each node, the seconds that robots waited in an hour."""


def planners_for(graph: Graph) -> list[str]:
    if any(group.same_direction for group in graph.groups):
        return ["fixed-route"]
    return ["fixed-route", "banker", *["causal-pibt-swap"] * (not graph.has_exclusions)]


def fleet_sizes(most: int, of_interest: Sequence[int]) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on."""
    series = [base << power for base in (1, 3) for power in range(most.bit_length())]
    return sorted(size for size in {*series, *of_interest, most} if 0 < size <= most)


def capacities(
    graph: Graph,
    havens: tuple[int, ...],
    sizes: Sequence[int],
    speed: float,
    dwell: float,
    deadline: float,
) -> Iterator[Capacity]:
    """The smallest fleets first, while they can start apart. Raises TimeoutError when it must."""
    outside, too_slow = copy_context(), set[str]()
    seconds = {"banker": _SECONDS_A_LANE * len(graph.stations) * len(graph.targets)}

    def heed(message: str) -> None:
        if message.startswith("compiling"):
            outside.copy().run(report, message)
        elif time.monotonic() > deadline:
            raise TimeoutError

    for size, planner in product(sizes, planners_for(graph)):
        if time.monotonic() + _GROWTH * seconds.get(planner, 0) > deadline:
            too_slow.add(planner)
        if planner not in too_slow:
            report(f"simulating {planner} with {size} of {sizes[-1]} robots")
            began = work_clock()
            with taking_notes(), on_progress(heed):  # Nobody asked for notes on these fleets.
                if (fleet := _fleet(graph, size, havens * (planner == "banker"))) is None:
                    break
                row = _measure(fleet, planner, speed, dwell)
            seconds[planner] = work_clock() - began
            yield row
    if too_slow:
        raise TimeoutError


def _fleet(graph: Graph, size: int, havens: tuple[int, ...]) -> Instance | None:
    """It starts on these havens only if the usual draw would forfeit the guarantee."""
    goals = tuple(np.resize(served_stations(graph), size).tolist())
    fleet = Instance(graph, draw_agents(graph, size, seed=0).starts, goals)
    if size < len(havens) and unmet_premises(fleet):
        fleet = Instance(graph, havens[:size], goals)
    return fleet if are_apart(graph, fleet.starts) else None


def _measure(instance: Instance, planner: str, speed: float, dwell: float) -> Capacity:
    graph = instance.graph
    pace = Pace.of(graph)
    step = pace.metres(graph) / speed
    trip = pace.long_trip(graph, instance.goals[0]) + dwell / step
    timesteps = max(round(_TRIPS * trip), _LEAST_TIMESTEPS)
    result = simulate(
        instance,
        planner=planner,
        lifelong=True,
        timesteps=timesteps,
        max_delay=MAX_DELAY,
        runs=RUNS,
        speed=speed,
        dwell=dwell,
    )
    hours, arrivals = timesteps * step / 3600, [run.arrivals for run in result.runs]
    waits = np.mean([np.asarray(run.waits_at) for run in result.runs], axis=0) * step / hours
    return Capacity(
        planner=planner,
        agents=instance.agent_count,
        throughput=fmean(arrivals) / timesteps,
        orders_an_hour=fmean(arrivals) / hours,
        spread=(min(arrivals) / hours, max(arrivals) / hours),
        gridlocks=RUNS - result.solved,
        runs=RUNS,
        hours=hours,
        waits=tuple(waits.tolist()),
    )
