"""What it means for a run to violate a property, written plainly and apart from every search."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_, or_
from pathlib import Path

import numpy as np

from tiplan.messages.errors import PlannerError
from tiplan.messages.progress import report
from tiplan.model.trace import NO_ERRORS, Step, Trace
from tiplan.properties.kinds import Property
from tiplan.properties.standard import waits_for
from tiplan.runtime.language.agent import agent_in
from tiplan.runtime.language.planner import has_waiting_rule, name_of
from tiplan.runtime.state.world import FAULT, World
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System

Failing = list[list[int]]
"""For each state and each of a property's predicates, a bit for each agent that fails it."""

_FEW_AGENTS = 12


class NotACounterexample(Exception):
    pass


class Run:
    """The steps taken from the initial state, with what the properties say of each state."""

    def __init__(self, execution: Execution, properties: Sequence[Property]) -> None:
        self.execution = execution
        self.steps: list[Step] = []
        self.states = [execution.state()]
        self.failing: dict[Property, Failing] = {prop: [] for prop in properties}
        self._decisive = 0
        self._at_work: int | Property = 0
        """The agent or the property whose code ran last."""

    def follow(self, steps: Iterable[Step], decisive: int = 0) -> None:
        """In a fleet, the states before the `decisive` one are judged by compiled code."""
        self._decisive = decisive if len(self.states[0]) > _FEW_AGENTS else 0
        self._observe()
        for step in steps:
            if not 0 <= step.agent < len(self.states[0]):
                raise NotACounterexample(f"activation {len(self.steps) + 1} is of no agent")
            if _has_left_the_model(self.execution):
                raise NotACounterexample(
                    f"the run has left the model by activation {len(self.steps)}"
                )
            if len(self.steps) % 1000 == 999:
                report(f"replaying: {len(self.steps):,} activations")
            self._at_work = step.agent
            self.steps.append(self.execution.step(step))
            self.states.append(self.execution.state())
            self._observe()

    def try_every_step(self) -> None:
        """For the error that one of them may raise. The run stays as it is."""
        if not _has_left_the_model(self.execution):
            for agent in range(len(self.states[0])):
                self._at_work = agent
                list(self.execution.outcomes([agent]))

    def trace(self, violates: str, guilty: int) -> Trace:
        system = self.execution.system
        return Trace(
            instance=system.instance,
            planner=name_of(system.planner),
            priority=system.priority,
            plan=system.plan,
            violates=violates,
            culprits=tuple(agent for agent in range(guilty.bit_length()) if guilty >> agent & 1),
            kinds=self.execution.kinds,
            steps=tuple(self.steps),
            states=tuple(self.states),
            lifelong=system.lifelong,
            idle=system.idle,
        )

    def ending_in(self, error: PlannerError) -> Trace:
        """The trace up to this error, which the run has just raised."""
        if isinstance(self._at_work, Property):
            trace = self.trace(self._at_work.name, 0)
        else:
            trace, ties = self.trace(NO_ERRORS, 1 << self._at_work), self.execution.world.ties
            choices = tuple(ties.choices[k] % ties.options[k] for k in range(ties.met))
            steps = (*trace.steps, Step(self._at_work, choices))
            trace = replace(trace, steps=steps, states=(*trace.states, trace.states[-1]))
        place = f"{Path(error.path).name}:{error.line}: " if error.path else ""
        return replace(trace, error=place + error.cause, onset=len(trace.steps))

    def guilty(self, prop: Property, loop: int | None) -> int:
        """A bit for each agent that fails the property, if the run repeats from `loop` on."""
        agents = len(self.states[0])
        if loop is not None:
            if not 0 <= loop < len(self.steps) or self.states[loop] != self.states[-1]:
                raise NotACounterexample("the loop does not close")
            if len({step.agent for step in self.steps[loop:]}) < agents:
                raise NotACounterexample("the loop is unfair: it leaves an agent out")
        elif prop.kind not in ("invariant", "until"):
            raise NotACounterexample(f"only a run that loops can violate {prop.name}")
        guilty = guilty_agents(prop, self.failing[prop], loop, agents)
        if not guilty:
            raise NotACounterexample(f"the run does not violate {prop.name}")
        return guilty

    def onset(self, prop: Property, loop: int | None, guilty: int) -> int | None:
        """The state from which a culprit waits in vain. For "eventually" no one state is."""
        failing = self.failing[prop]
        if loop is None or prop.kind == "eventually":
            return len(self.steps) if loop is None else None
        onset = len(failing)
        for agent in (agent for agent in range(guilty.bit_length()) if guilty >> agent & 1):
            for index in reversed(range(len(failing))):
                if not _waiting(prop, failing[index]) >> agent & 1:
                    break
                if prop.kind != "leads-to" or not failing[index][1] >> agent & 1:
                    onset = min(onset, index)
        return onset

    def _observe(self) -> None:
        quickly = len(self.steps) < self._decisive
        is_known = len(self.steps) > self._decisive and self.states[-1] == self.states[-2]
        for prop, history in self.failing.items():
            self._at_work = prop
            asked = (self.execution.failing(p, compiled=quickly) for p in prop.predicates)
            history.append(history[-1] if is_known else list(asked))


def waits_in(system: System, world: World) -> tuple[tuple[int, int], ...]:
    """Who waits for whom, where the requests alone do not say."""
    if not (system.instance.graph.has_exclusions or has_waiting_rule(system.planner)):
        return ()
    agents = [agent_in(system.planner, world, index) for index in range(world.agent_count)]
    return tuple((a.index, b.index) for a in agents for b in agents if waits_for(a, b))


def guilty_agents(prop: Property, failing: Failing, loop: int | None, agents: int) -> int:
    """A bit for each agent that fails the property, on a run that repeats from `loop` on."""
    if prop.kind == "invariant":
        return failing[-1][0]
    if prop.kind == "until":
        return sum(1 << agent for agent in range(agents) if _is_let_down(agent, failing, loop))
    span = [row[0] for row in failing[0 if prop.kind == "eventually" else loop :]]
    guilty = reduce(and_, span)
    if prop.kind == "leads-to":
        return guilty & reduce(lambda owed, row: (owed | ~row[1]) & row[0], failing, 0)
    if prop.together and all(span) and not guilty:
        return reduce(or_, (row[0] for row in failing[loop:]))
    return guilty


def explore_trap(execution: Execution, prop: Property, guilty: int, most: int) -> tuple[int, int]:
    """Take every step from the present state on. Gives those of the guilty that wait in all the
    states that this leads to, and the number of those states, which may be `most` at most."""
    queue, always = [execution.rows.tobytes()], guilty
    seen = set(queue)
    for done, state in enumerate(queue):
        report(f"confirming a trap: {done:,} states")
        execution.restore(np.frombuffer(state, np.int64).reshape(execution.rows.shape))
        waiting = _waiting(prop, [execution.failing(p) for p in prop.predicates])
        always &= waiting
        if not (waiting if prop.together else always) or _has_left_the_model(execution):
            raise NotACounterexample("the loop lies in no trap: some run leads out of it")
        for _ in execution.outcomes():
            if (successor := execution.rows.tobytes()) not in seen:
                seen.add(successor)
                queue.append(successor)
        if len(queue) > most:
            raise NotACounterexample(f"the loop lies in no trap of at most {most:,} states")
    return always or guilty, len(queue)


def _waiting(prop: Property, failing: list[int]) -> int:
    return ~failing[2] if prop.kind == "until" else failing[0]


def _has_left_the_model(execution: Execution) -> bool:
    return bool(execution.rows[:, FAULT].any())


def _is_let_down(agent: int, failing: Failing, loop: int | None) -> bool:
    """Whether the agent starts to wait, and then stops in the wrong way or never."""
    run = failing if loop is None else failing + failing[loop + 1 :]
    owed = was_armed = False
    for row in run:
        done, armed, waiting = (not agents >> agent & 1 for agents in row)
        if owed and not waiting and not done:
            return True
        owed, was_armed = waiting and (owed or was_armed), armed
    return owed and loop is not None and not any(row[2] >> agent & 1 for row in failing[loop:])
