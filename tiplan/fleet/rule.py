"""One run of a planner in its compiled form, with orders from outside."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from tiplan.compiler import kernel, own_code_digest
from tiplan.model.instance import Instance
from tiplan.model.trace import EXTENDED, IDLE, NOWHERE
from tiplan.planners import make_system
from tiplan.runtime.language.agent import FAULTS
from tiplan.runtime.language.planner import Planner
from tiplan.runtime.state.distances import acquire_table, new_distances
from tiplan.runtime.state.world import FAULT, HEAD, MODE, SERVED, TAIL, World
from tiplan.runtime.stepping.execution import Execution
from tiplan.simulator.lifelong import find_the_way

Veto = Callable[[int, int, int], str]
"""Given an agent and the ends of a move that it has begun: what is wrong with it, or nothing."""


class Rule:
    def __init__(self, instance: Instance, planner: type[Planner], seed: int) -> None:
        self.instance, graph, agents = instance, instance.graph, instance.agent_count
        self._system = make_system(instance, planner, "waiting", idle=True)
        self._execution = Execution(self._system, compiled=True)
        self._activate = self._system.activation()
        self._rows, self.world = self._execution.rows, self._execution.world
        self._before = self._rows.copy()
        world = self.world
        world.ties.at_random, world.ties.seed = True, seed % 2**63
        world.next_goals = np.full(agents, NOWHERE, np.int32)
        world.distances = new_distances(graph, agents, min(len(graph.stations), 1000) + agents)
        world.on_new_goal = find_the_way.handle
        for agent, goal in enumerate(instance.goals):
            world.table_begin[agent] = acquire_table(world.distances, goal)
        _reindex(world)  # Now, so that no event waits for the compiler.

    def is_extended(self, agent: int) -> bool:
        return self._word(agent, MODE) == EXTENDED

    def occupied_by(self, agent: int) -> tuple[int, int]:
        return self._word(agent, TAIL), self._word(agent, HEAD if self.is_extended(agent) else TAIL)

    def tell(self, agent: int, goal: int) -> bool:
        """Give an order, unless the agent has yet to finish its last."""
        if self._word(agent, self.world.order_column + SERVED) != IDLE:
            return False
        self.world.next_goals[agent] = goal
        self._activate(self.world, agent)  # This only takes the order: the rule does not run.
        self._before[:] = self._rows
        return True

    def activate(self, agent: int, veto: Veto) -> tuple[list[int], str]:
        """The agents that began a move; or why the activation was undone.

        To undo one is only to delay it, so what is left is still a run of the rule.
        """
        world = self.world
        try:
            self._activate(world, agent)
        except BaseException:
            self._undo()
            with self._system.blaming_user_code(world):
                raise
        if not world.changed:
            return [], ""
        movers = [mover for mover in world.moved[: world.moved_count] if self.is_extended(mover)]
        faults = [FAULTS[self._rows[:, FAULT].max()]] if world.faulted else []
        for fault in faults + [veto(mover, *self.occupied_by(mover)) for mover in movers]:
            if fault:
                self._undo()
                return [], fault
        self._before[:] = self._rows
        return movers, ""

    def _undo(self) -> None:
        self._rows[:] = self._before
        self.world.changed = self.world.faulted = self.world.has_arrival = 0
        _reindex(self.world)

    def _word(self, agent: int, column: int) -> int:
        word: int = self.world.rows[agent * self.world.stride + column]
        return word

    @cached_property
    def fingerprint(self) -> str:
        """Of what gives a saved state its meaning: the code, its fields, the havens, the ways."""
        havens = np.flatnonzero(self.world.ways.is_haven).tolist()
        lengths = self.instance.graph.whole_lengths.tolist()
        parts = own_code_digest(self._system.planner), self._execution.kinds, havens, lengths
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def save(self) -> dict[str, Any]:
        world = self.world
        return {
            "fingerprint": self.fingerprint,
            "agents": [
                {name: sorted(v) if isinstance(v, frozenset) else v for name, v in agent.items()}
                for agent in self._execution.state()
            ],
            "goals": list(world.goals),
            "served": self._rows[:, world.order_column + SERVED].tolist(),
            "lowest_rank": world.lowest_rank,
            "seed": world.ties.seed,
        }

    def load(self, saved: dict[str, Any]) -> None:
        world = self.world
        self._execution.load(tuple(saved["agents"]))
        self._rows[:, world.order_column + SERVED] = saved["served"]
        self._before[:] = self._rows
        world.lowest_rank, world.ties.seed = saved["lowest_rank"], saved["seed"]
        for agent, goal in enumerate(saved["goals"]):
            world.goals[agent] = goal
            find_the_way(world, agent)


@kernel
def _reindex(world: World) -> None:
    world.reindex()
