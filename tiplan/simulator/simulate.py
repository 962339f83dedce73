"""`simulate`: seeded runs of one instance, side by side on all cores."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from statistics import fmean

from tiplan.checkers.verdicts import Finding, scheme_for
from tiplan.compiler import work_clock
from tiplan.host.cores import cores
from tiplan.messages.errors import InputError, PlannerError, require_at_least
from tiplan.messages.notebook import Displayed
from tiplan.messages.notes import note
from tiplan.messages.progress import report
from tiplan.messages.wording import counted, some
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners import PlannerArg, make_system, resolve_planner
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.runtime.language.planner import moves_on
from tiplan.runtime.state.distances import DEFAULT_BUDGET
from tiplan.runtime.stepping.system import System
from tiplan.simulator.room import runs_that_fit
from tiplan.simulator.run import Run, Runner
from tiplan.simulator.settings import Settings, Stall, settings_for
from tiplan.simulator.watch import MOST_AGENTS_ALWAYS_WATCHED


@dataclass(frozen=True)
class SimulationResult(Displayed):
    runs: tuple[Run, ...]
    seconds: float
    """Without start-up and compilation, but with distance tables."""
    properties: Mapping[str, Finding] = field(default_factory=dict)
    """For each watched invariant: "violated", or else "unknown", since runs are only samples."""
    timesteps: int | None = None
    """That a run was to last."""
    seconds_a_timestep: float | None = None
    """On the site, if a speed or a dwell was given."""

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

    @property
    def orders_an_hour(self) -> float | None:
        """A run that ends in a deadlock serves none for the rest of its time."""
        if not self.seconds_a_timestep:
            return None
        spans = [
            self.timesteps if run.outcome == "deadlock" else run.timesteps for run in self.runs
        ]
        rates = [run.arrivals / (span or 1) for run, span in zip(self.runs, spans, strict=True)]
        return 3600 * fmean(rates) / self.seconds_a_timestep

    @property
    def wait_mean(self) -> float | None:
        """The seconds that a robot stands still on its way, for each order."""
        if not self.seconds_a_timestep:
            return None
        waited = sum(int(run.waits_at.sum()) for run in self.runs if run.waits_at is not None)
        return self.seconds_a_timestep * waited / max(sum(run.arrivals for run in self.runs), 1)

    @property
    def wait_longest(self) -> float | None:
        """In seconds, at one go."""
        longest = max(run.longest_wait for run in self.runs)
        return self.seconds_a_timestep * longest if self.seconds_a_timestep else None


def simulate(
    instance: Instance,
    *,
    planner: PlannerArg = "causal-pibt",
    priority: str | None = None,
    plan: Plan | None = None,
    scheduler: str | None = None,
    termination: str | None = None,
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
    idle: bool = False,
    speed: float | None = None,
    dwell: float | None = None,
) -> SimulationResult:
    """Run k has the seed `seed + k` and depends on nothing else.

    A move is delayed with the agent's probability in `delays`, or else with one drawn from 0 to
    `max_delay`. Settings left at None come from the instance's file, if it has them. `record`
    keeps the moves of the first run. `distance_memory` is in MB. `properties` are invariants to
    watch. `priority` is "counting"; but "waiting" for the banker, with `idle`, and in a watched
    lifelong run, so that a trace can be made. `termination` is "strong"; for the banker "weak".

    In a lifelong run, `idle` robots wait for their next order, on average as long as a long trip
    takes. `speed` is in metres a second, and `dwell` in seconds at each station.
    """
    require_at_least("--runs", runs, 1)
    require_at_least("--seed", seed, 0)
    require_at_least("--distance-memory", distance_memory, 0.001)
    began, threads = work_clock(), min(cores(jobs), runs)
    serves_orders = moves_on(resolve_planner(planner))
    if idle or (priority is None and lifelong and serves_orders):
        priority = scheme_for(priority, lifelong, idle)
    if priority is None and lifelong and properties:
        note("a watched lifelong run has the priority scheme waiting, so that it can be traced")
        priority = "waiting"
    if lifelong and (plan is not None or priority == "once"):
        raise InputError("a lifelong run takes no plan, and needs the priority counting or waiting")
    settings = settings_for(
        instance,
        scheduler=scheduler,
        termination=("weak" if serves_orders else "strong") if termination is None else termination,
        max_delay=max_delay,
        delays=delays,
        stalls=stalls,
        lifelong=lifelong,
        timesteps=timesteps,
        max_activations=max_activations,
        speed=speed,
        dwell=dwell,
    )
    budget = DEFAULT_BUDGET if distance_memory is None else int(min(distance_memory * 2**20, 2**62))
    system = make_system(
        instance, planner, "counting" if priority is None else priority, plan, budget, idle=idle
    )
    watched = _invariants(properties, system) if properties else ()
    threads = runs_that_fit(system, lifelong, budget, threads)
    system = replace(system, distance_budget=budget // threads) if lifelong else system
    first = (instance.defaults.seed or 0) if seed is None else seed
    seeds = range(first, first + runs)
    results = _run_all(system, replace(settings, record=record), watched, seeds, threads)
    seconds = work_clock() - began
    if late := [run for run in results if run.late]:
        note(
            f"in {counted(len(late), 'run')} a robot had waited very long at the end (seed "
            f"{late[0].seed}: {some(late[0].late)}); that is no gridlock, since it arrives later"
        )
    findings = {prop.name: _finding(prop, results, system, settings) for prop in watched}
    return SimulationResult(
        results, seconds, findings, settings.timesteps, settings.seconds_a_timestep
    )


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
