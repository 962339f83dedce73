"""The entry points through which engines call a planner and its properties."""

from collections.abc import Callable
from functools import lru_cache
from types import FunctionType
from typing import Any

from tiplan.jit import Kernel, own_code_digest
from tiplan.language.planner import Planner
from tiplan.memory.world import World
from tiplan.model.trace import CONTRACTED, REQUESTING

Entry = Kernel[[World, int]]
Maker = Callable[..., Callable[[World, int], int]]

AGENTS_A_QUESTION = 62


def version_of(planner: type[Planner]) -> object:
    """Changes when a method is replaced, or a constant or function that the planner uses."""
    members = [member for cls in planner.__mro__ for member in vars(cls).values()]
    methods = [member for member in members if isinstance(member, FunctionType | property)]
    return own_code_digest(planner), *methods


@lru_cache(maxsize=1024)
def entry(make: Maker, arguments: Any, _version: object) -> Entry:
    """Reuses a kernel while the code is the same, which saves taking its whole fingerprint."""
    return Kernel(make(*arguments))


def activation(planner: type[Planner]) -> Callable[[World, int], int]:
    def activate(world: World, index: int) -> int:
        world.enter_user_code()
        agent = planner(world, index, index * world.stride)
        if agent.mode == CONTRACTED:
            agent.when_contracted()
        elif agent.mode == REQUESTING:
            agent.when_requesting()
        else:
            agent.when_extended()
        world.in_user_code = False
        return 0

    return activate


def question(planner: type[Planner], predicate: Any) -> Callable[[World, int], int]:
    """Its result has a bit for each agent from `first` on that fails the predicate."""

    def ask(world: World, first: int) -> int:
        world.enter_user_code()
        failing = 0
        for index in range(first, min(first + AGENTS_A_QUESTION, world.agent_count)):
            answer = predicate(planner(world, index, index * world.stride))
            if answer is None:
                raise TypeError("a property must return True or False")
            failing |= (0 if answer else 1) << (index - first)
        if world.changed or world.ties.met:
            raise RuntimeError("a property must not change the state or make a choice")
        world.in_user_code = False
        return failing

    return ask


def pending(planner: type[Planner]) -> Callable[[World, int], int]:
    def is_pending(world: World, index: int) -> int:
        changed, met, world.in_user_code = world.changed, world.ties.met, True
        world.changed = 0
        answer = planner(world, index, index * world.stride).pending()
        if world.changed or world.ties.met != met:
            raise RuntimeError("pending must not change the state or make a choice")
        world.changed, world.in_user_code = changed, False
        return 1 if answer else 0

    return is_pending
