"""What a rule can ask of a site: what excludes what, the way to any node, and the havens."""

from collections.abc import Iterator
from typing import Any

from tiplan.compiler import inlined, out_of_line
from tiplan.compiler.primitives import prepared
from tiplan.model.trace import EXTENDED
from tiplan.runtime.language.agent import Agent, node_of
from tiplan.runtime.language.sets import Node
from tiplan.runtime.state.orders import is_served
from tiplan.runtime.state.world import NOBODY


class AgentOnSite(Agent):
    """A planner may use these names for something of its own, so the model never does.

    A place is a pair of nodes: the lane between them, either way, or if they are equal that node.
    """

    @property
    def has_order(self) -> bool:
        """Whether it has yet to reach its goal. Where orders never stop, it always has."""
        return has_order(self)

    def excluded(self, node: int) -> bool:
        """Whether another agent holds the node, or something that excludes a move to it."""
        return is_excluded(self, node_of(self, node))

    @inlined
    def excludes(self, place: tuple[int, int], other: tuple[int, int]) -> bool:
        """Whether the two places are in one group or in conflict."""
        return places_exclude(self, place[0], place[1], other[0], other[1])

    @inlined
    def in_group(self, name: str, place: tuple[int, int]) -> bool:
        return is_in_group(self, prepared(self._owner.facts, "group", name), place[0], place[1])

    @inlined
    def way(self, node: int, target: int) -> Node:
        """The next node on the way; the node itself if it is the target, or no way leads there."""
        return next_on_way(_with_ways(self), node, target)

    @inlined
    def obstructs(self, place: int, node: int, target: int) -> bool:
        """Whether an agent on `place` would exclude a move of the way from node to target."""
        return is_in_the_way(_with_ways(self), place, node, target)

    @inlined
    def havens_near(self, node: int) -> Iterator[Node]:
        """All the havens, the nearest first."""
        return havens_from(_with_ways(self), node)

    @inlined
    def first_haven(self, start: int) -> Node:
        """One that the agent with this start can get to, once others have gone to theirs.

        If there is none, or no agent starts there, it is the node itself.
        """
        return first_haven_of(_with_ways(self), start)


@inlined
def _with_ways(agent: Any) -> Any:
    """Havens take time to find, so only a rule that asks for them gets them."""
    prepared(agent._owner.facts, "ways", "")
    return agent


def has_order(agent: Agent) -> bool:
    world = agent._owner
    if world.idle:
        return not is_served(world, agent._index)
    return bool(world.lifelong or len(world.next_goals) or agent.arrivals == 0)


def may_be_idle(agent: Agent) -> bool:
    return agent._owner.idle != 0


def has_exclusions(agent: Agent) -> bool:
    return agent._owner.exclusions.has_any != 0


@out_of_line
def places_exclude(agent: Agent, node: int, other: int, third: int, fourth: int) -> bool:
    exclusions = agent._owner.exclusions
    place = exclusions.place(node_of(agent, node), node_of(agent, other))
    return exclusions.excludes(
        place, exclusions.place(node_of(agent, third), node_of(agent, fourth))
    )


def is_in_group(agent: Agent, key: int, node: int, other: int) -> bool:
    world = agent._owner
    group = world.facts.words[world.facts.begin(key)]
    return world.exclusions.has_member(group, node_of(agent, node), node_of(agent, other))


def is_excluded(agent: Agent, node: int) -> bool:
    holder = agent._owner.holder_of(node)
    if holder != NOBODY and holder != agent._index:
        return True
    return is_contested(agent, node, node) or is_contested(agent, agent.tail, node)


@out_of_line
def is_contested(agent: Agent, node: int, other: int) -> bool:
    """Whether another agent occupies a place that excludes this one."""
    world = agent._owner
    if world.exclusions.has_any:
        for one, two in world.exclusions.rivals(node, other):
            holder = world.holder_of(one)
            if holder != NOBODY and holder != agent._index and world.holder_of(two) == holder:
                return True
    return False


@out_of_line
def is_held_up_by(agent: Agent, other: Agent) -> bool:
    """Whether the other occupies the requested head, or something that excludes the move."""
    near, far = other.tail, other.head if other.mode == EXTENDED else other.tail
    if agent.head == near or agent.head == far:
        return True
    for one, two in ((near, near), (near, far), (far, far)):
        if places_exclude(agent, agent.head, agent.head, one, two):
            return True
        if places_exclude(agent, agent.tail, agent.head, one, two):
            return True
    return False


def next_on_way(agent: Agent, node: int, target: int) -> Node:
    return agent._owner.ways.onward(node_of(agent, node), node_of(agent, target))


@out_of_line
def is_in_the_way(agent: Agent, place: int, node: int, target: int) -> bool:
    ways = agent._owner.ways
    return ways.obstructs(node_of(agent, place), node_of(agent, node), node_of(agent, target))


def havens_from(agent: Agent, node: int) -> Iterator[Node]:
    for haven in agent._owner.ways.havens_from(node_of(agent, node)):  # noqa: UP028
        yield haven


def first_haven_of(agent: Agent, start: int) -> Node:
    haven: int = agent._owner.ways.first_havens[node_of(agent, start)]
    return haven
