"""`simulate`: seeded runs of one instance, side by side on all cores."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from statistics import fmean

from tiplan.checkers.verdicts import Finding
from tiplan.jit import work_clock
from tiplan.machine.system import System
from tiplan.memory.distances import DEFAULT_BUDGET
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners import PlannerArg, make_system
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.simulator.room import runs_that_fit
from tiplan.simulator.run import Run, Runner
from tiplan.simulator.settings import Settings, Stall, settings_for
from tiplan.simulator.watch import MOST_AGENTS_ALWAYS_WATCHED
from tiplan.support.cores import cores
from tiplan.support.errors import InputError, PlannerError, require_at_least
from tiplan.support.notebook import Displayed
from tiplan.support.notes import note
from tiplan.support.progress import report
from tiplan.support.wording import counted


@dataclass(frozen=True)
class SimulationResult(Displayed):
    runs: tuple[Run, ...]
    seconds: float
    """Without start-up and compilation, but with distance tables."""
    properties: Mapping[str, Finding] = field(default_factory=dict)
    """For each watched invariant: "violated", or else "unknown", since runs are only samples."""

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
    priority: str | None = None,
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
    properties: Iterable[PropertyArg] | None = None,
) -> SimulationResult:
    """Run k has the seed `seed + k` and depends on nothing else.

    A move is delayed with the agent's probability in `delays`, or else with one drawn from 0 to
    `max_delay`. Settings left at None come from the instance's file, if it has them. `record`
    keeps the moves of the first run. `distance_memory` is in MB. `properties` are invariants to
    watch. `priority` is "counting", except that a watched lifelong run has "waiting", of which a
    trace can be made.
    """
    require_at_least("--runs", runs, 1)
    require_at_least("--seed", seed, 0)
    require_at_least("--distance-memory", distance_memory, 0.001)
    began, threads = work_clock(), min(cores(jobs), runs)
    if priority is None and lifelong and properties:
        note("a watched lifelong run has the priority scheme waiting, so that it can be traced")
        priority = "waiting"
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
        instance, planner, "counting" if priority is None else priority, plan, budget
    )
    watched = _invariants(properties, system) if properties else ()
    threads = runs_that_fit(system, lifelong, budget, threads)
    system = replace(system, distance_budget=budget // threads) if lifelong else system
    first = (instance.defaults.seed or 0) if seed is None else seed
    seeds = range(first, first + runs)
    results = _run_all(system, replace(settings, record=record), watched, seeds, threads)
    seconds = work_clock() - began
    findings = {prop.name: _finding(prop, results, system, settings) for prop in watched}
    return SimulationResult(results, seconds, findings)


def _invariants(wanted: Iterable[PropertyArg], system: System) -> tuple[Property, ...]:
    found = resolve_properties(wanted, system.planner)
    if others := [prop.name for prop in found if prop.kind != "invariant"]:
        cause = f"{others[0]} is no invariant, so a run of finite length cannot be watched for it"
        raise InputError(f"{cause}; use `tiplan check` or `tiplan fuzz`")
    return found


def _finding(prop: Property, runs: Sequence[Run], system: System, settings: Settings) -> Finding:
    breaks = [(time, run.seed) for run in runs for name, time in run.broken if name == prop.name]
    if breaks:
        from tiplan.simulator.evidence import Rerun

        time, seed = min(breaks)
        return Rerun(system, settings, seed, [prop]).violation(time)
    reason = f"not broken in {counted(len(runs), 'run')}, but runs are only samples"
    if system.instance.agent_count > MOST_AGENTS_ALWAYS_WATCHED:
        reason += "; each agent was asked after its own activations and after each timestep"
    return Finding("unknown", reason)


def _run_all(
    system: System, settings: Settings, watched: Sequence[Property], seeds: range, threads: int
) -> tuple[Run, ...]:
    abandoned, context = threading.Event(), copy_context()

    def run(seed: int) -> Run:
        def watch(timestep: int) -> None:
            if abandoned.is_set():
                raise CancelledError
            report(f"run {seed - seeds[0] + 1:,} of {len(seeds):,}, timestep {timestep:,}")

        own = replace(settings, record=settings.record and seed == seeds[0])
        runner = Runner(system, own, seed, watched)
        try:
            return runner.run(watch)
        except PlannerError as error:
            from tiplan.simulator.evidence import Rerun, add_trace

            if not abandoned.is_set():
                add_trace(error, Rerun(system, settings, seed, runner.unbroken))
            raise

    if threads == 1:
        return tuple(map(run, seeds))
    Runner(system, settings, seeds[0], watched)  # Makes the shared tables, once.
    with ThreadPoolExecutor(threads) as pool:
        try:
            return tuple(pool.map(lambda seed: context.copy().run(run, seed), seeds))
        finally:
            abandoned.set()


def _mean(values: Iterable[int | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
