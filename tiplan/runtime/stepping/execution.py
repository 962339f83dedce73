"""Running a system one activation at a time, with states as plain Python values."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tiplan.model.trace import SERVED_FIELD, AgentState, Configuration, Step
from tiplan.runtime.language.agent import agent_in, column_of
from tiplan.runtime.language.planner import Planner, fields_of
from tiplan.runtime.state.ties import MAX_TIES
from tiplan.runtime.state.world import (
    ARRIVALS,
    FAULT,
    GOAL,
    HEAD,
    MODE,
    RANK,
    SERVED,
    TAIL,
    rebuild_indexes,
)
from tiplan.runtime.stepping.entries import AGENTS_A_QUESTION, Entry
from tiplan.runtime.stepping.system import System

_COLUMNS = {"tail": TAIL, "head": HEAD, "mode": MODE, "arrivals": ARRIVALS, "fault": FAULT}
_SETS = ("nodes", "agents", "numbers")


class Execution:
    """Unless `compiled`, the rule runs as ordinary Python, which checks the compiler too."""

    def __init__(self, system: System, *, compiled: bool = False) -> None:
        self.system, self.compiled = system, compiled
        self._rule = system.activation(compiled=compiled)
        self.world = world = system.new_world()
        self.rows = np.asarray(world.rows).reshape(world.agent_count, world.stride)
        self.agents = [agent_in(system.planner, world, k) for k in range(world.agent_count)]
        self._known: list[AgentState] = [{}] * world.agent_count
        self._known_rows = ~self.rows
        self._columns = dict(_COLUMNS)
        self._served = SERVED_FIELD if system.idle else "just_arrived"
        if system.lifelong:
            self._columns["goal"] = world.order_column + GOAL
            self._columns[self._served] = world.order_column + SERVED

    @property
    def kinds(self) -> dict[str, str]:
        """What each field of a state holds."""
        model = {"tail": "node", "head": "node", "mode": "mode", "arrivals": "integer"}
        declared = {name: field.kind for name, field in fields_of(self.system.planner).items()}
        orders = {"goal": "node", self._served: "integer"} if self.system.lifelong else {}
        return model | {"fault": "integer", "own_priority": "priority"} | orders | declared

    def state(self) -> Configuration:
        """Agents that have not changed share their dictionaries with the last state asked for."""
        for agent in np.flatnonzero((self.rows != self._known_rows).any(axis=1)).tolist():
            self._known[agent] = self._state_of(self.agents[agent])
        self._known_rows[:] = self.rows
        return tuple(self._known)

    def load(self, state: Configuration) -> None:
        self.rows[:] = 0
        for agent, values in zip(self.agents, state, strict=True):
            for name, column in self._columns.items():
                self.rows[agent.index, column] = values.get(name, 0)
            if column := self.world.order_column:
                self.rows[agent.index, column + RANK] = values["own_priority"] // len(state)
            for name, field in fields_of(type(agent)).items():
                if field.kind == "nodes":
                    for node in values[name]:
                        getattr(agent, name).add(node)
                elif field.kind in _SETS:
                    for number in values[name]:
                        getattr(agent, name)._members._insert(number)
                else:
                    is_link = field.kind == "agent"
                    setattr(agent, name, self.agents[values[name]] if is_link else values[name])
        rebuild_indexes(self.world)

    def restore(self, rows: Any) -> None:
        """Go back to an earlier copy of `rows`."""
        self.rows[:] = rows
        rebuild_indexes(self.world)

    def step(self, step: Step) -> Step:
        """Activate one agent, and return the step as it was really taken.

        A missing choice counts as 0 and a choice that is too large wraps round, so any step can
        be taken in any state.
        """
        ties = self.world.ties
        ties.scripted = min(len(step.choices), MAX_TIES)
        for tie in range(ties.scripted):
            ties.choices[tie] = step.choices[tie] % 2**31
        return self._activate(step.agent)

    def outcomes(self, agents: Iterable[int] | None = None) -> Iterator[Step]:
        """Take each possible step from here in turn, yielding in the state that it leads to."""
        before = self.rows.copy()
        for agent in range(len(self.agents)) if agents is None else agents:
            self.world.ties.scripted, more = 0, True
            while more:
                step = self._activate(agent)
                more = self.world.ties.advance()
                yield step
                self.restore(before)

    def successors(self) -> list[tuple[Step, Configuration]]:
        """Every step over all agents and ties, with its result. The state stays as it is."""
        return [(step, self.state()) for step in self.outcomes()]

    def failing(self, predicate: Any, *, compiled: bool = False) -> int:
        """A bit for each agent of which the predicate is false."""
        compiled = compiled or self.compiled
        question, agents = self.system.question(predicate, compiled=compiled), 0
        for first in range(0, len(self.agents), AGENTS_A_QUESTION):
            agents |= self._run(question, first, compiled) << first
        return agents

    def _activate(self, agent: int) -> Step:
        self._run(self._rule, agent, self.compiled)
        ties = self.world.ties
        return Step(agent, tuple(ties.choices[k] % ties.options[k] for k in range(ties.met)))

    def _run(self, entry: Entry, number: int, compiled: bool) -> int:
        try:
            return (entry if compiled else entry.function)(self.world, number) or 0
        except Exception:
            with self.system.blaming_user_code(self.world):
                raise

    def _state_of(self, agent: Planner) -> AgentState:
        state: AgentState = {name: column_of(agent, k) for name, k in self._columns.items()}
        state["own_priority"] = agent.own_priority
        for name, field in fields_of(type(agent)).items():
            value = getattr(agent, name)
            if field.kind in _SETS:
                value = frozenset(value if field.kind == "nodes" else value._members)
            state[name] = value.index if field.kind == "agent" else value
        return state
