"""From a simulated run that went wrong to a replayed counterexample.

A run depends on its seed alone, so it is made again, this time with a log of its steps.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tiplan.checkers.fuzz.shrink import shortened
from tiplan.checkers.replay import NotACounterexample, confirming, counterexample, failure
from tiplan.checkers.verdicts import Finding
from tiplan.messages.errors import InputError, PlannerError
from tiplan.messages.progress import report
from tiplan.model.trace import Step, Trace
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runtime.stepping.entries import AGENTS_A_QUESTION
from tiplan.runtime.stepping.system import System
from tiplan.simulator.retracing import Retracer
from tiplan.simulator.run import Runner
from tiplan.simulator.settings import Settings
from tiplan.simulator.watch import entries_in

# In agents times steps, since a trace holds every agent's state after every step.
_LARGEST_SHORTENED, _LARGEST_TRACE = 200_000_000, 2_000_000
_MOST_STEPS = 300_000


@dataclass(frozen=True)
class Rerun:
    system: System
    settings: Settings
    seed: int
    watched: Sequence[Property]

    def violation(self, timestep: int) -> Finding:
        """Of the one invariant that is watched."""
        (prop,), place = self.watched, f"in timestep {timestep:,} with seed {self.seed}"
        with suppress(NotACounterexample, PlannerError):  # The checker may take another turn.
            if (steps := self._short_steps()) is not None:
                return Finding("violated", place, counterexample(self._checked, prop, steps))
        with confirming(self.system, prop):
            self._replay_without_states(prop)
        why = "no trace of a workable size was found; try fewer agents"
        if self.settings.lifelong and self.system.priority != "waiting":
            why = "a lifelong trace needs --priority waiting"
        return Finding("violated", f"{place}; replayed, but {why}")

    def trace_of_error(self) -> Trace | None:
        """The run up to an error in a user's code, or up to a breach of the model."""
        if (steps := self._short_steps()) is None:
            return None
        with suppress(NotACounterexample, PlannerError):
            return counterexample(self._checked, MODEL[1], steps)
        with suppress(NotACounterexample):
            error = failure(self._checked, self.watched, steps)
            return None if error is None else error.trace
        return None

    @cached_property
    def _logs(self) -> list[NDArray[np.int64]]:
        settings = replace(self.settings, record=False)
        return Runner(self.system, settings, self.seed, self.watched).log()

    @cached_property
    def _checked(self) -> System:
        """The system that the checkers know, in which new goals are choices."""
        return replace(self.system, lifelong=True) if self.settings.lifelong else self.system

    def _short_steps(self) -> list[Step] | None:
        """None if there can be no trace."""
        agents, count = self.system.instance.agent_count, sum(1 for _ in entries_in(self._logs))
        if count > min(_MOST_STEPS, _LARGEST_SHORTENED // agents):
            return None
        try:
            retracer, steps = Retracer(self._checked), []
        except InputError:  # Another priority scheme, or too many stations to measure.
            return None
        for entry in entries_in(self._logs):
            if (step := retracer.take(entry)) is None:
                return None
            steps.append(step)
            if len(steps) % 4096 == 0:
                report(f"making a trace: {len(steps):,} of {count:,} activations")
        steps = shortened(self._checked, self.watched or MODEL[1:], steps)
        return steps if len(steps) * agents <= _LARGEST_TRACE else None

    def _replay_without_states(self, prop: Property) -> None:
        """As plain Python, in the simulator's own world."""
        runner = Runner(self.system, replace(self.settings, record=False), self.seed)
        world, rule = runner.world, self.system.activation(compiled=False).function
        for count, ((agent, choices), seed, (_, goal)) in enumerate(entries_in(self._logs)):
            if count % 4096 == 0:
                report(f"replaying the run that breaks {prop.name}: {count:,} activations")
            world.ties.at_random, world.ties.seed = seed is not None, seed or 0
            world.ties.scripted = len(choices)
            for tie, choice in enumerate(choices):
                world.ties.choices[tie] = choice
            if world.idle and goal != world.goals[agent]:
                world.next_goals[agent] = goal
            rule(world, agent)
            if world.idle:
                runner.tally.note_order(agent)
            for place in range(world.moved_count):
                runner.tally.note_transition(world.moved[place])
        question = self.system.question(prop.holds, compiled=False).function
        if not any(question(world, k) for k in range(0, world.agent_count, AGENTS_A_QUESTION)):
            raise NotACounterexample(f"the run does not violate {prop.name}")


def add_trace(error: PlannerError, rerun: Rerun) -> None:
    """An endless loop is not met a second time."""
    if not isinstance(error.__cause__, TimeoutError):
        with suppress(PlannerError):
            error.trace = rerun.trace_of_error()
