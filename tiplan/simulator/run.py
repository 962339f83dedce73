"""One run, from a seed to its result."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tiplan.checkers.runs import waits_in
from tiplan.messages.errors import PlannerError
from tiplan.messages.progress import report
from tiplan.messages.wording import some
from tiplan.model.recording import Recording
from tiplan.model.trace import EXTENDED, NOWHERE
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runtime.language.agent import FAULTS
from tiplan.runtime.language.planner import name_of
from tiplan.runtime.narration import request_cycles, wait_cycles
from tiplan.runtime.state.ties import MAX_TIES
from tiplan.runtime.state.world import FAULT, HEAD, MODE, NOBODY, TAIL
from tiplan.runtime.stepping.system import System
from tiplan.simulator import schedulers
from tiplan.simulator.dead_ends import blocked_dead_end
from tiplan.simulator.flow import Collapse, Flow, Patience
from tiplan.simulator.lifelong import make_lifelong
from tiplan.simulator.pace import Pace
from tiplan.simulator.schedulers import BROKEN, FROZEN, RUNNING, SOLVED, Scheduler, advance
from tiplan.simulator.settings import Settings
from tiplan.simulator.tally import CERTAIN, NEVER, Tally
from tiplan.simulator.watch import ENTRY_WORDS, UNBROKEN, new_watch

Outcome = Literal["solved", "deadlock", "gridlock", "breach", "out-of-budget", "out-of-time"]

_ACTIVATIONS_A_CALL, _ACTIVATIONS_A_WATCHED_CALL = 2**20, 2**14
"""Between calls, progress is shown and Ctrl-C is heard."""
_FIRST_BURST, _QUICK_SECONDS = 2**12, 0.1
_FAILURES = {
    "deadlock": "deadlocked",
    "gridlock": "ends in gridlock",
    "breach": "left the model",
    "out-of-budget": "ran out of its budget of activations",
    "out-of-time": "had not finished",
}


@dataclass(frozen=True)
class Run:
    seed: int
    outcome: Outcome
    """A "deadlock" means that no activation can change anything. A lifelong run that lasts
    until its last timestep is "solved", or in "gridlock" if agents have stopped arriving; any
    other is then "out-of-time"."""
    soc: int | None
    makespan: int | None
    timesteps: int
    activations: int
    arrived: int
    """How many agents have been on their goal."""
    arrivals: int
    """How many moves ended on the mover's goal."""
    stuck: tuple[str, ...]
    """In a run that failed, the agents that are not done."""
    cycles: tuple[tuple[str, ...], ...]
    """In a deadlock, the cycles of requests."""
    recording: Recording | None
    last_arrival: int | None = None
    """The timestep of the latest arrival; in a gridlock, of the agents that are stuck."""
    collapse: Collapse | None = None
    """If a lifelong run's throughput fell to less than a third."""
    dead_end: str | None = None
    """In a run that failed, a dead end at which agents block each other."""
    broken: tuple[tuple[str, int], ...] = ()
    """The watched invariants that broke, each with the timestep."""
    longest_wait: int = 0
    """In a lifelong run, the most timesteps that an agent with an order stood still."""
    waits_at: NDArray[np.int64] | None = field(default=None, compare=False, repr=False)
    """The sum of all such waits, for each node."""
    late: tuple[str, ...] = ()
    """Agents that had waited very long when the run ended, but arrive if it goes on."""

    @property
    def failure(self) -> str:
        """What went wrong, in words; nothing for a run that is solved."""
        if self.outcome == "solved":
            return ""
        text = f"{_FAILURES[self.outcome]} at timestep {self.timesteps:,}"
        if self.outcome == "gridlock":
            last = self.last_arrival
            since = "never arrived" if last is None else f"last arrived at timestep {last:,}"
            text = f"{text}: {some(self.stuck)} {since}."
        else:
            text += " (see --max-activations)." if self._may_need_more else "."
            text += "".join(f" {some(cycle)} wait for each other." for cycle in self.cycles[:3])
            text += f" Not done: {some(self.stuck)}." if self.stuck else ""
        return text + f" Agents block each other at the dead end {self.dead_end}." * bool(
            self.dead_end
        )

    @property
    def _may_need_more(self) -> bool:
        return self.outcome == "out-of-budget" and self.dead_end is None


class Runner:
    def __init__(
        self, system: System, settings: Settings, seed: int, watched: Sequence[Property] = ()
    ) -> None:
        self.system, self.settings, self.seed = system, settings, seed
        instance, generator = system.instance, np.random.default_rng(seed)
        agents = instance.agent_count
        self.world = world = system.new_world()
        world.ties.at_random, world.ties.seed = True, int(generator.integers(2**63))
        delays = settings.delays_for(agents, generator)
        home = np.equal(instance.starts, instance.goals)
        self.tally = Tally(
            world=world,
            time=0 if settings.scheduler == "async" else -1,  # MAPF-DP settles once before moving.
            place=np.array(instance.starts, np.int32),
            goal=np.array(instance.goals, np.int32),
            first_arrival=np.where(home, 0, NEVER),
            last_arrival=np.zeros(agents, np.int64),
            resting=home.astype(np.uint8),
            resting_count=home.sum(),
            arrived_count=home.sum(),
            recording=settings.record,
            flow=Flow(),
        )
        self.scheduler = Scheduler(
            world=world,
            tally=self.tally,
            watch=new_watch(system, world, watched),
            is_watched=bool(watched),
            rule=system.activation().handle,
            pending=system.pending().handle,
            asynchronous=settings.scheduler == "async",
            termination=schedulers.WEAK if settings.termination == "weak" else schedulers.STRONG,
            delay=(delays * CERTAIN).astype(np.int64),
            stride=0 if instance.graph.is_equally_long else Pace.of(instance.graph).stride,
            progress=np.zeros(agents, np.int64),
            stalled=np.zeros(agents, np.uint8),
            due=np.empty(agents, np.int32),
            is_due=np.zeros(agents, np.uint8),
            turns=np.zeros(agents, np.int32),
            max_turns=64 + 4 * instance.graph.max_degree,
            idle_since=np.full(agents, -1, np.int64),
        )
        self.watched, self.burst = watched, _FIRST_BURST
        self.pause = _ACTIVATIONS_A_WATCHED_CALL if watched else _ACTIVATIONS_A_CALL
        self.events = [np.empty((0, 4), np.int32)]
        if settings.lifelong:
            self.scheduler.termination = schedulers.ENDLESS
            self.patience = Patience.of(instance, settings)
            self.tally.flow = self.patience.new_flow(settings.timesteps or 0)
            self.tally.dwell = int(settings.dwell * CERTAIN)
            self.tally.order_chance = CERTAIN // (1 + self.patience.trip)
            self.events.append(make_lifelong(system, self.tally, generator))
        if settings.record:
            most = _ACTIVATIONS_A_CALL + agents * (self.scheduler.max_turns + 1)
            self.tally.events = np.empty((most, 4), np.int32)

    def run(self, watch: Callable[[int], None] = lambda _: None) -> Run:
        """`watch` is told the timestep now and then, and may raise to end the run."""
        scheduler, tally, plan = self.scheduler, self.tally, self.system.plan
        budget = self.settings.budget(self.system.instance, len(plan.positions) if plan else 0)
        horizon = self.settings.timesteps or math.inf
        while (
            scheduler.status == RUNNING and scheduler.activations < budget and tally.time < horizon
        ):
            until = min(self._apply_stalls(), horizon)
            with self.system.blaming_user_code(self.world):
                self._advance(int(min(until, 2**62)), budget)
            self._collect_events()
            if scheduler.status == FROZEN and self._someone_will_resume():
                scheduler.status, tally.time = RUNNING, int(until)
            watch(tally.time)
        if scheduler.status == BROKEN:
            if self.world.faulted and not any(prop.name in self._broken for prop in MODEL):
                raise self._breach()
            return self._result("breach")
        if scheduler.status != RUNNING:
            return self._result("solved" if scheduler.status == SOLVED else "deadlock")
        if tally.time < horizon:
            return self._result("out-of-budget")
        if not self.settings.lifelong:
            return self._result("out-of-time")
        busy_since = np.maximum(tally.last_arrival, tally.last_order)
        busy_since[np.equal(tally.goal, NOWHERE)] = tally.time
        stuck = self.patience.stuck(busy_since, self.settings.stalls, tally.time)
        solved = self._result("solved")
        if not stuck:
            return solved
        gridlock = self._result("gridlock", stuck)
        return replace(solved, late=gridlock.stuck) if self._go_on(stuck, watch) else gridlock

    def _advance(self, until: int, budget: int) -> None:
        """Calls grow while they are quick, so that a slow rule is heard from too."""
        began, most = time.monotonic(), self.scheduler.activations + min(self.burst, self.pause)
        advance(self.scheduler, until, min(budget, most))
        if self.burst < self.pause and time.monotonic() - began < _QUICK_SECONDS:
            self.burst *= 4

    def _go_on(self, stuck: list[int], watch: Callable[[int], None]) -> bool:
        """Whether these agents arrive if the run lasts twice as long. That is off the record."""
        scheduler, tally, end = self.scheduler, self.tally, self.tally.time
        tally.recording = scheduler.is_watched = False
        with suppress(PlannerError), self.system.blaming_user_code(self.world):
            while scheduler.status == RUNNING and tally.time < 2 * end:
                self._advance(2 * end, 2**62)
                watch(end)
                if all(tally.last_arrival[agent] > end for agent in stuck):
                    return True
        return False

    def log(self) -> list[NDArray[np.int64]]:
        """Run until a watched invariant breaks or there is an error, and give the steps."""
        scheduler, watch, logs = self.scheduler, self.scheduler.watch, []
        self.pause = _ACTIVATIONS_A_WATCHED_CALL
        most = self.pause + self.world.agent_count * (scheduler.max_turns + 2)
        scheduler.is_watched = watch.is_logging = True
        watch.log = np.empty(
            most * (ENTRY_WORDS + MAX_TIES), np.int64
        )  # Pages cost only once written.

        def collect(timestep: int) -> None:
            report(f"running seed {self.seed} again for a trace: timestep {timestep:,}")
            logs.append(np.array(watch.log[: watch.logged]))
            watch.logged = 0

        with suppress(PlannerError):
            self.run(collect)
        if watch.active != NOBODY:  # Its activation raised the error.
            watch.note(watch.active)
        collect(self.tally.time)
        return logs

    @property
    def unbroken(self) -> list[Property]:
        return [prop for prop in self.watched if prop.name not in self._broken]

    @property
    def _broken(self) -> dict[str, int]:
        times = zip(self.watched, self.scheduler.watch.broken_at, strict=True)
        return {prop.name: time for prop, time in times if time != UNBROKEN}

    def _apply_stalls(self) -> float:
        """Mark who is stalled in the coming timestep; return the last one for which that holds."""
        scheduler, coming = self.scheduler, self.tally.time + 1
        stalled = np.zeros(self.world.agent_count, np.uint8)
        stalled[[s.agent for s in self.settings.stalls if s.start <= coming < s.end]] = 1
        if not np.array_equal(stalled, scheduler.stalled):
            scheduler.stalled, scheduler.stalled_count = stalled, stalled.sum()
            scheduler.changes, scheduler.idle_count = scheduler.changes + 1, 0
        times = [time for stall in self.settings.stalls for time in (stall.start, stall.end)]
        return min((time for time in times if time > coming), default=math.inf) - 1

    def _someone_will_resume(self) -> bool:
        return any(s.start <= self.tally.time < s.end < math.inf for s in self.settings.stalls)

    def _collect_events(self) -> None:
        if words := self.tally.event_words:
            self.events.append(np.asarray(self.tally.events)[:words].reshape(-1, 4).copy())
            self.tally.event_words = 0

    def _column(self, column: int) -> list[int]:
        return list(self.world.rows[column :: self.world.stride])

    def _breach(self) -> PlannerError:
        faults = zip(self.system.instance.names, self._column(FAULT), strict=True)
        name, fault = next(pair for pair in faults if pair[1])
        return PlannerError(
            f"{name_of(self.system.planner)} breaks the model: {name} {FAULTS[fault]} in timestep "
            f"{self.tally.time} (seed {self.seed}); `tiplan check` finds a shortest such run"
        )

    def _result(self, outcome: Outcome, stuck: list[int] | None = None) -> Run:
        tally, names, settings = self.tally, self.system.instance.names, self.settings
        weak = settings.termination == "weak"
        costs = np.asarray(tally.first_arrival if weak else tally.last_arrival)
        done = costs != NEVER if weak else np.asarray(tally.resting) != 0
        has_costs = outcome == "solved" and not settings.lifelong
        stuck = stuck or ([] if outcome == "solved" else np.flatnonzero(~done).tolist())
        arrivals = np.asarray(tally.last_arrival)[stuck if outcome == "gridlock" else slice(None)]
        waits_at, longest_wait = self._waits() if settings.lifelong else (None, 0)
        lasted = settings.lifelong and outcome in ("solved", "gridlock")
        run = Run(
            seed=self.seed,
            outcome=outcome,
            soc=int(costs.sum()) if has_costs else None,
            makespan=int(costs.max()) if has_costs else None,
            timesteps=tally.time,
            activations=self.scheduler.activations,
            arrived=tally.arrived_count,
            arrivals=tally.arrivals,
            stuck=tuple(names[agent] for agent in stuck),
            cycles=self._cycles() if outcome == "deadlock" else (),
            recording=None,
            last_arrival=int(arrivals.max()) or None,
            collapse=tally.flow.collapse(tally.time) if lasted else None,
            dead_end=self._dead_end(stuck) if stuck else None,
            broken=tuple(self._broken.items()),
            longest_wait=longest_wait,
            waits_at=waits_at,
        )
        return replace(run, recording=self._recording(run, stuck)) if settings.record else run

    def _waits(self) -> tuple[NDArray[np.int64], int]:
        """With those that have not ended. In a deadlock they would last to the last timestep."""
        tally, is_frozen = self.tally, self.scheduler.status == FROZEN
        end = (self.settings.timesteps or 0) if is_frozen else tally.time
        waits = np.not_equal(self._column(MODE), EXTENDED) & np.not_equal(tally.goal, NOWHERE)
        open_waits = np.maximum(end - np.asarray(tally.ready_at), 0) * waits
        waits_at = np.array(tally.waits_at)
        waits_at[np.asarray(tally.place)] += open_waits
        return waits_at, max(tally.longest_wait, int(open_waits.max()))

    def _dead_end(self, stuck: list[int]) -> str | None:
        graph = self.system.instance.graph
        node = blocked_dead_end(graph, self._column(TAIL), self.world.goals, stuck)
        return None if node is None else graph.name(node)

    def _cycles(self) -> tuple[tuple[str, ...], ...]:
        rows = zip(*map(self._column, (TAIL, HEAD, MODE)), strict=True)
        state = tuple({"tail": tail, "head": head, "mode": mode} for tail, head, mode in rows)
        system, names = self.system, self.system.instance.names
        waits = waits_in(system, self.world)
        cycles = wait_cycles(waits) if waits else request_cycles(state)
        return tuple(tuple(names[agent] for agent in cycle) for cycle in cycles)

    def _recording(self, run: Run, stuck: list[int]) -> Recording:
        events = np.concatenate(self.events)
        return Recording(
            instance=self.system.instance,
            planner=name_of(self.system.planner),
            scheduler=self.settings.scheduler,
            moves=events[events[:, 0] > 0][:, :3],
            timesteps=self.tally.time,
            new_goals=events[events[:, 3] >= 0][:, [0, 1, 3]],
            failure=run.failure,
            stuck=tuple(stuck),
            is_endless=self.settings.lifelong,
        )
