"""The base class of every rule."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from tiplan.language.agent import Agent
from tiplan.language.fields import Field, lay_out
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import REQUESTING
from tiplan.support.errors import InputError


class Planner(Agent):
    """What an agent does when it is activated. `self` is that agent.

    Subclass it, declare fields as class attributes and write the `when_` methods. They are
    compiled, so they work with numbers, agents and declared fields, and nothing else.
    """

    _name: ClassVar[str]
    _own_fields: ClassVar[dict[str, Field]] = {}
    _fields: ClassVar[dict[str, Field]] = {}
    _needs_plan = False
    _derived = ("_name", "_fields", "_columns", "_nearby_sets", "_node_sets")

    def __init_subclass__(cls) -> None:
        cls._name = vars(cls).get("_name", cls.__name__)
        cls._own_fields = _declared(cls)
        cls._fields = {}
        for base in reversed(cls.__mro__):
            cls._fields |= vars(base).get("_own_fields") or _declared(base)
        for name in cls._fields:
            if hasattr(Planner, name) or name == "fault":
                raise InputError(f"{cls.__name__}.{name}: the model uses that name; choose another")
        lay_out(cls, cls._fields)

    def setup(self) -> None:
        """Give the agent's fields their first values."""

    def when_contracted(self) -> None:
        raise NotImplementedError("a planner must define when_contracted")

    def when_requesting(self) -> None:
        if not self.occupied(self.head):
            self.extend()

    def when_extended(self) -> None:
        self.finish_move()

    def pending(self) -> bool:
        """Whether to activate this agent again within a simulated timestep."""
        return self.mode == REQUESTING and not self.occupied(self.head)

    def cost(self, node: int) -> int:
        """How much further from the goal than the tail a nearby node is: -1, 0 or 1."""
        if self._owner.slot_of(self.tail, node) < 0:
            raise ValueError("cost and nearest take nearby nodes; for others use distance_to_goal")
        return self._detour(self.tail, node)

    def distance_to_goal(self, node: int) -> int:
        """Found by walking there, so it is not local. -1 if no path leads there."""
        steps = 0
        while node != self.goal:
            here = node
            for neighbour in self.neighbours(here):
                if self._detour(here, neighbour) < 0:
                    node = neighbour
            if node == here:
                return -1
            steps += 1
        return steps

    def nearest(self, nodes: Iterable[int]) -> int:
        """The node of least `cost` among these nearby ones. Ties are open."""
        world, contest = self._owner, self.contest()
        for node in nodes:
            cost = self.cost(node)
            if not -(2**31) < cost < 2**31:
                raise OverflowError("a cost must lie between -2**31 and 2**31")
            score = -cost << 32
            if world.ties.at_random and not self.occupied(node):
                # As the paper's authors do: a free node first, and then the highest degree.
                score += world.near_begin[node + 1] - world.near_begin[node]
            contest.enter(node, score)
        return contest.winner()

    def _detour(self, node: int, neighbour: int) -> int:
        world = self._owner
        return world.distances.detour(world.table_begin[self._index], node, neighbour)

    @classmethod
    def _digest(cls, instance: Instance, plan: Plan | None) -> Ints:
        """What each agent needs to know of the plan, a row each, for `_planned` to read."""
        return np.empty((instance.agent_count, 0), np.int32)

    def _planned(self, column: int) -> int:
        number: int = self._owner.plan[self._index * self._owner.plan_stride + column]
        return number


# What engines ask about a planner. They are functions, to leave these names to its author.


def name_of(planner: type[Planner]) -> str:
    return planner._name


def fields_of(planner: type[Planner]) -> dict[str, Field]:
    return planner._fields


def needs_plan(planner: type[Planner]) -> bool:
    return planner._needs_plan


def _declared(cls: type) -> dict[str, Field]:
    return {name: field for name, field in vars(cls).items() if isinstance(field, Field)}
