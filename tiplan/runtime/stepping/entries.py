"""The entry points through which engines call a planner and its properties."""

from collections.abc import Callable
from typing import Any

from tiplan.compiler import Kernel
from tiplan.compiler.primitives import is_lazy, keep_lists_in
from tiplan.model.trace import CONTRACTED, REQUESTING
from tiplan.runtime.language.agent import agent_in
from tiplan.runtime.language.planner import Planner
from tiplan.runtime.state.orders import after_activation, before_activation
from tiplan.runtime.state.world import World, with_bit

Entry = Kernel[[World, int]]
Maker = Callable[..., Callable[[World, int], int]]

AGENTS_A_QUESTION = 62


def activation(planner: type[Planner], is_ranked: bool) -> Callable[[World, int], int]:
    def activate(world: World, index: int) -> int:
        world.enter_user_code()
        keep_lists_in(world.emptied_arena())
        agent, faults = agent_in(planner, world, index), world.faulted
        if is_ranked and not before_activation(world, index):
            outcome = None
        elif agent.mode == CONTRACTED:
            outcome = agent.when_contracted()  # type: ignore[func-returns-value]
        elif agent.mode == REQUESTING:
            outcome = agent.when_requesting()
        else:
            outcome = agent.when_extended()
        if is_lazy(outcome):
            raise TypeError("a when_ method has a `yield` or is async, so its body never runs")
        if is_ranked:
            after_activation(world, index)
        if world.faulted != faults:  # What a property sees must depend on the state alone.
            world.reindex()
        world.in_user_code = False
        return 0

    return activate


def question(planner: type[Planner], predicate: Any) -> Callable[[World, int], int]:
    """Its result has a bit for each agent from `first` on that fails the predicate."""

    def ask(world: World, first: int) -> int:
        world.enter_user_code()
        failing = 0
        for index in world.agents_from(first, AGENTS_A_QUESTION):
            keep_lists_in(world.emptied_arena())
            answer = predicate(agent_in(planner, world, index))
            if answer is None or is_lazy(answer):
                raise TypeError("a property must return True or False")
            failing = with_bit(failing, index, first, not answer)
        if world.changed or world.ties.met:
            raise RuntimeError("a property must not change the state or make a choice")
        world.in_user_code = False
        return failing

    return ask


def pending(planner: type[Planner]) -> Callable[[World, int], int]:
    def is_pending(world: World, index: int) -> int:
        changed, met, world.in_user_code = world.changed, world.ties.met, True
        world.changed = 0
        keep_lists_in(world.emptied_arena())
        answer = agent_in(planner, world, index).pending()
        if world.changed or world.ties.met != met:
            raise RuntimeError("pending must not change the state or make a choice")
        world.changed, world.in_user_code = changed, False
        return 1 if answer else 0

    return is_pending


def setting_up(planner: type[Planner]) -> Callable[[World, int], int]:
    def set_up(world: World, index: int) -> int:
        world.enter_user_code()
        keep_lists_in(world.emptied_arena())
        agent_in(planner, world, index).setup()
        if world.ties.met or world.moved_count or world.faulted:
            raise RuntimeError("setup must neither choose nor change an agent's mode")
        world.in_user_code = False
        return 0

    return set_up
