"""Sets of agents, and of the blocks that an agent holds. Both are stored as sets of nodes are."""

from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

from tiplan.compiler import bookkeeping, inlined, out_of_line
from tiplan.runtime.language.agent import Agent, node_of, peer_of
from tiplan.runtime.language.stored_sets import NodeSet
from tiplan.runtime.state.world import World

A = TypeVar("A", bound=Agent)


class AgentSet(Generic[A]):
    """It iterates in the order of the agents' indexes."""

    @inlined
    def __init__(self, holder: A, indexes: NodeSet) -> None:
        self._holder, self._members = holder, indexes

    @inlined
    def __contains__(self, agent: A) -> bool:
        return has_agent(self._members, _checked(agent))

    @inlined
    def __iter__(self) -> Iterator[A]:
        return agents_in(self._members, self._holder)

    @inlined
    def __len__(self) -> int:
        return count_agents(self._members)

    @inlined
    def add(self, agent: A) -> None:
        add_agent(self._members, _checked(agent))

    @inlined
    def discard(self, agent: A) -> None:
        discard_agent(self._members, _checked(agent))

    @inlined
    def clear(self) -> None:
        clear_agents(self._members)

    @inlined
    def assign(self, agents: Iterable[A]) -> None:
        listed = list(agents)
        self.clear()
        for agent in listed:
            self.add(agent)

    @inlined
    def leads_to(self, agent: A) -> bool:
        """Whether the agent is in this set, or in the same field of a member, and so on."""
        return leads_to(self._members, _checked(agent))

    def __repr__(self) -> str:
        return "{" + ", ".join(map(repr, self)) + "}"


@inlined
def _checked(agent: Any) -> Any:
    if not isinstance(agent, Agent):
        raise TypeError("a set of agents was given something that is no agent")
    return agent


def has_agent(indexes: NodeSet, agent: Agent) -> bool:
    return agent._index in indexes


def agents_in(indexes: NodeSet, holder: A) -> Iterator[A]:
    for index in indexes:
        yield peer_of(holder, index)


def count_agents(indexes: NodeSet) -> int:
    return len(indexes)


@out_of_line
def add_agent(indexes: NodeSet, agent: Agent) -> None:
    indexes.add(agent._index)


@out_of_line
def discard_agent(indexes: NodeSet, agent: Agent) -> None:
    indexes.discard(agent._index)


def clear_agents(indexes: NodeSet) -> None:
    indexes.clear()


@bookkeeping
@out_of_line
def leads_to(indexes: NodeSet, agent: Agent) -> bool:
    world = indexes._owner
    column = indexes._offset - indexes._index * world.stride
    world.walks += 1
    world.walk[0], world.walked_in[indexes._index], done, size = indexes._index, world.walks, 0, 1
    while done < size:
        here, done = world.walk[done], done + 1
        world.meet(here)
        members = NodeSet(world, here, here * world.stride + column)
        member = members._first_from(0)
        while member >= 0:
            if member == agent._index:
                return True
            if world.walked_in[member] != world.walks:
                world.walk[size], world.walked_in[member], size = member, world.walks, size + 1
            member = members._first_from(member + 1)
    return False


class BlockSet:
    """The same-direction blocks that an agent holds, each with the direction that it came from."""

    @inlined
    def __init__(self, holder: Agent, doors: NodeSet) -> None:
        self._holder, self._members = holder, doors

    @inlined
    def enter(self, tail: int, head: int) -> None:
        """Take the blocks of a move's lane and head. One that is held keeps its direction."""
        enter_blocks(self._members, self._holder, tail, head)

    @inlined
    def keep(self, tail: int, head: int) -> None:
        """Give up all but the blocks of a move's lane and head."""
        keep_blocks(self._members, self._holder, tail, head)

    @inlined
    def barred_by(self, other: "BlockSet", tail: int, head: int) -> bool:
        """Whether the move would take a new block, which the other has from another direction."""
        return is_barred(self._members, other._members, self._holder, tail, head)


def enter_blocks(doors: NodeSet, agent: Agent, tail: int, head: int) -> None:
    for door in _doors_of_move(agent, tail, head):
        if _door_into(doors, door) < 0:
            doors._insert(door)


def keep_blocks(doors: NodeSet, agent: Agent, tail: int, head: int) -> None:
    world, door = doors._owner, doors._first_from(0)
    while door >= 0:
        if not _has_move(world, door, node_of(agent, tail), node_of(agent, head)):
            doors.discard(door)
        door = doors._first_from(door + 1)


@out_of_line
def is_barred(doors: NodeSet, others: NodeSet, agent: Agent, tail: int, head: int) -> bool:
    for door in _doors_of_move(agent, tail, head):
        theirs = _door_into(others, door)
        if theirs >= 0 and theirs != door and _door_into(doors, door) < 0:
            return True
    return False


def _doors_of_move(agent: Agent, tail: int, head: int) -> Iterator[int]:
    exclusions = agent._owner.exclusions
    move = node_of(agent, tail) * exclusions.nodes + node_of(agent, head)
    for door in exclusions.doors.of(move):  # noqa: UP028
        yield door


def _door_into(doors: NodeSet, door: int) -> int:
    """The one of these that leads into the same block, or -1."""
    block_of = doors._owner.exclusions.block_of
    for own in doors:
        if block_of[own] == block_of[door]:
            return own
    return -1


def _has_move(world: World, door: int, tail: int, head: int) -> bool:
    exclusions = world.exclusions
    block = exclusions.block_of[door]
    return exclusions.has_member(block, tail, head) or exclusions.has_member(block, head, head)
