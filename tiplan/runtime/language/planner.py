"""The base class of every rule."""

from collections.abc import Callable, Iterable
from inspect import currentframe
from traceback import walk_stack
from types import FunctionType
from typing import Any, ClassVar, TypeVar

import numpy as np

from tiplan.compiler import inlined
from tiplan.compiler.front.source import keep_source
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import REQUESTING
from tiplan.runtime.language.agent import Agent, node_of
from tiplan.runtime.language.contest import Contest
from tiplan.runtime.language.fields import Field, accessors_of
from tiplan.runtime.language.names import hider_of, refuse_field_names
from tiplan.runtime.language.sets import Node
from tiplan.runtime.language.site import AgentOnSite

F = TypeVar("F", bound=Callable[..., bool])


def waiting_rule(method: F) -> F:
    """Mark the method that says whether a requesting agent waits for another, beyond what that
    one occupies. The deadlock properties then count these waits too."""
    vars(method)["is_waiting_rule"] = True
    return method


class Planner(AgentOnSite):
    """What an agent does when it is activated. `self` is that agent.

    Subclass it, declare fields as class attributes and write the `when_` methods. The fields are
    all that a rule can remember.
    """

    _name: ClassVar[str]
    _place: ClassVar[tuple[str, int]]
    _own_fields: ClassVar[dict[str, Field]] = {}
    _fields: ClassVar[dict[str, Field]] = {}
    _needs_plan = False
    _moves_on = False
    """Whether it serves orders by their age, and may leave a goal that it has reached."""
    _waiting_rule_name = ""
    _waiting_rule: ClassVar[Any] = None
    _derived = ("_name", "_fields", "_place", "_waiting_rule")

    def __init_subclass__(cls) -> None:
        cls._name = vars(cls).get("_name", cls.__name__)
        cls._own_fields = _declared(cls)
        cls._fields = {}
        for base in reversed(cls.__mro__):
            cls._fields |= vars(base).get("_own_fields") or _declared(base)
        statement = next(
            f for f, _ in walk_stack(currentframe()) if f.f_code.co_name != "__init_subclass__"
        )
        cls._place = statement.f_code.co_filename, statement.f_lineno
        refuse_field_names(cls, Planner, cls._fields)
        for name, accessor in accessors_of(cls._fields).items():
            if not hider_of(cls, name):  # That is refused when the planner is used.
                setattr(cls, name, accessor)
        for name, member in list(vars(cls).items()):
            if isinstance(member, FunctionType) and not cls.__module__.startswith("tiplan."):
                keep_source(member)
            if isinstance(member, FunctionType) and "is_waiting_rule" in vars(member):
                cls._waiting_rule_name = name
        if cls._waiting_rule_name:
            cls._waiting_rule = getattr(cls, cls._waiting_rule_name)

    def setup(self) -> None:
        """Give the agent's fields their first values."""

    def when_contracted(self) -> None:
        raise NotImplementedError("a planner must define when_contracted")

    @inlined
    def when_requesting(self) -> None:
        if not self.occupied(self.head):
            self.extend()

    @inlined
    def when_extended(self) -> None:
        self.finish_move()

    def pending(self) -> bool:
        """Whether to activate this agent again within a simulated timestep."""
        return self.mode == REQUESTING and not self.occupied(self.head)

    def cost(self, node: int) -> Any:
        """Below 0 for a step towards the goal, and 0 for the tail. On a grid: -1, 0 or 1."""
        if not self._owner.is_nearby(self.tail, node_of(self, node)):
            raise ValueError("cost and nearest take nearby nodes; for others use distance_to_goal")
        return _detour(self, self.tail, node_of(self, node))

    def distance_to_goal(self, node: int) -> int:
        """The moves on a shortest route, or -1 if there is none. It walks, so is not local."""
        steps, node = 0, node_of(self, node)
        while node != self.goal:
            here, least = node, 0
            for neighbour in Agent.neighbours(self, here):
                if (detour := _detour(self, here, neighbour)) <= least and detour < 0:
                    node, least = neighbour, detour
            if node == here:
                return -1
            steps += 1
        return steps

    def nears_goal(self, node: int, onward: int) -> bool:
        """Whether a lane from any node to another is a step towards the goal. It takes no walk."""
        node, onward = node_of(self, node), node_of(self, onward)
        return self._owner.slot_of(node, onward) > 0 and _detour(self, node, onward) < 0

    @inlined
    def nearest(self, nodes: Iterable[int]) -> Node:
        """The node of least `cost` among these nearby ones. Ties are open."""
        contest = Contest(self._owner.ties, least_wins=True)
        for node in nodes:
            contest.enter(node, (self.cost(node), reluctance(self, node)))
        winner: int = contest.winner()
        return winner

    @classmethod
    def _digest(cls, instance: Instance, plan: Plan | None) -> Ints:
        """What each agent needs to know of the plan, a row each, for `planned` to read."""
        return np.empty((instance.agent_count, 0), np.int32)


def reluctance(agent: Planner, node: int) -> int:
    """How a simulation breaks ties, as the paper's authors do: free nodes first, by degree."""
    world = agent._owner
    if not world.ties.at_random or agent.occupied(node):
        return 0
    return int(world.near_begin[node] - world.near_begin[node + 1])


def planned(agent: Planner, column: int) -> int:
    return agent._owner.routes.at(agent._index, column)


def _detour(agent: Planner, node: int, neighbour: int) -> int:
    world = agent._owner
    return world.distances.detour(world.table_begin[agent._index], node, neighbour)


def variant_of(planner: type[Planner], bases: tuple[type, ...], **members: Any) -> type[Planner]:
    """A subclass that is made without the author's `__init_subclass__` or metaclass being run.

    They may keep a register, or give the class other settings than its base has.
    """
    members |= {"_name": planner._name, "__module__": __name__}
    variant: Any = type.__new__(type(planner), planner.__name__, (Planner,), members)
    variant.__bases__ = bases
    vars(Planner)["__init_subclass__"].__func__(variant)
    variant._place = planner._place
    return variant  # type: ignore[no-any-return]


# What engines ask about a planner. They are functions, to leave these names to its author.


def name_of(planner: type[Planner]) -> str:
    return planner._name


def place_of(planner: type[Planner]) -> tuple[str, int]:
    return planner._place


def fields_of(planner: type[Planner]) -> dict[str, Field]:
    return planner._fields


def needs_plan(planner: type[Planner]) -> bool:
    return planner._needs_plan


def moves_on(planner: type[Planner]) -> bool:
    return planner._moves_on


def has_waiting_rule(planner: type[Planner]) -> bool:
    return planner._waiting_rule_name != ""


def plan_table(planner: type[Planner], instance: Instance, plan: Plan | None) -> Ints:
    return np.ascontiguousarray(planner._digest(instance, plan), np.int32)


def _declared(cls: type) -> dict[str, Field]:
    return {name: field for name, field in vars(cls).items() if isinstance(field, Field)}
