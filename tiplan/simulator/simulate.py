"""`simulate`: seeded runs of one instance, side by side on all cores."""

import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from statistics import fmean

from tiplan.jit import work_clock
from tiplan.machine.system import System
from tiplan.memory.distances import DEFAULT_BUDGET
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners import PlannerArg, make_system
from tiplan.simulator.run import Run, Runner
from tiplan.simulator.settings import Settings, Stall, settings_for
from tiplan.support.cores import cores
from tiplan.support.errors import InputError, require_at_least
from tiplan.support.notebook import Displayed
from tiplan.support.progress import report


@dataclass(frozen=True)
class SimulationResult(Displayed):
    runs: tuple[Run, ...]
    seconds: float
    """Without start-up and compilation, but with distance tables."""

    @property
    def solved(self) -> int:
        return sum(run.outcome == "solved" for run in self.runs)

    @property
    def soc_mean(self) -> float | None:
        """Over the solved runs, like `makespan_mean`."""
        return _mean(run.soc for run in self.runs)

    @property
    def makespan_mean(self) -> float | None:
        return _mean(run.makespan for run in self.runs)

    @property
    def throughput(self) -> float:
        """Arrivals in a timestep."""
        return fmean(run.arrivals / max(run.timesteps, 1) for run in self.runs)


def simulate(
    instance: Instance,
    *,
    planner: PlannerArg = "causal-pibt",
    priority: str = "counting",
    plan: Plan | None = None,
    scheduler: str | None = None,
    termination: str = "strong",
    max_delay: float | None = None,
    delays: Sequence[float] | None = None,
    stalls: Iterable[Stall] = (),
    lifelong: bool = False,
    timesteps: int | None = None,
    max_activations: int | None = None,
    runs: int = 1,
    seed: int | None = None,
    record: bool = False,
    distance_memory: float | None = None,
    jobs: int | None = None,
) -> SimulationResult:
    """Run k has the seed `seed + k` and depends on nothing else.

    A move is delayed with the agent's probability in `delays`, or else with one drawn from 0 to
    `max_delay`. Settings left at None come from the instance's file, if it has them. `record`
    keeps the moves of the first run. `distance_memory` is in MB.
    """
    require_at_least("--runs", runs, 1)
    require_at_least("--seed", seed, 0)
    require_at_least("--distance-memory", distance_memory, 0.001)
    began, threads = work_clock(), min(cores(jobs), runs)
    if lifelong and (plan is not None or priority == "once"):
        raise InputError("a lifelong run takes no plan, and needs the priority counting or waiting")
    settings = settings_for(
        instance,
        scheduler=scheduler,
        termination=termination,
        max_delay=max_delay,
        delays=delays,
        stalls=stalls,
        lifelong=lifelong,
        timesteps=timesteps,
        max_activations=max_activations,
    )
    budget = DEFAULT_BUDGET if distance_memory is None else int(min(distance_memory * 2**20, 2**62))
    system = make_system(
        instance, planner, priority, plan, budget // threads if lifelong else budget
    )
    first = (instance.defaults.seed or 0) if seed is None else seed
    results = _run_all(
        system, replace(settings, record=record), range(first, first + runs), threads
    )
    return SimulationResult(results, work_clock() - began)


def _run_all(system: System, settings: Settings, seeds: range, threads: int) -> tuple[Run, ...]:
    abandoned, context = threading.Event(), copy_context()

    def run(seed: int) -> Run:
        def watch(timestep: int) -> None:
            if abandoned.is_set():
                raise CancelledError
            report(f"run {seed - seeds[0] + 1:,} of {len(seeds):,}, timestep {timestep:,}")

        own = replace(settings, record=settings.record and seed == seeds[0])
        return Runner(system, own, seed).run(watch)

    if threads == 1:
        return tuple(map(run, seeds))
    Runner(system, settings, seeds[0])  # Makes the shared tables, once.
    with ThreadPoolExecutor(threads) as pool:
        try:
            return tuple(pool.map(lambda seed: context.copy().run(run, seed), seeds))
        finally:
            abandoned.set()


def _mean(values: Iterable[int | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
