"""An agent of the time-independent model: what it sees, and its four legal transitions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import index as whole
from typing import Annotated, Any, Self, TypeVar

from tiplan.compiler import View, inlined, like
from tiplan.compiler.primitives import prepared
from tiplan.model.graph import Graph
from tiplan.model.trace import CONTRACTED, EXTENDED, NOWHERE, REQUESTING
from tiplan.runtime.language.contest import Contest
from tiplan.runtime.language.sets import Node
from tiplan.runtime.language.stored_sets import Zone
from tiplan.runtime.state.orders import is_served, note_arrival
from tiplan.runtime.state.world import ARRIVALS, FAULT, HEAD, MODE, NOBODY, RANK, TAIL, World

A = TypeVar("A", bound="Agent")
Rank = Annotated[int, "priority"]

OFF_GOAL = 2**30
"""Under `counting`, being off its goal outweighs any number of arrivals."""

FAULTS = (
    "",
    "made a transition that its mode does not allow",
    "changed mode twice in one activation",
    "requested a node that is not next to its tail",
    "extended to an occupied node",
)
_WRONG_MODE, _TWICE, _NOT_ADJACENT, _OCCUPIED = range(1, 5)


class Agent(View[World]):
    """Tail, head and mode change only through the transitions, which record any breach.

    The model's own helpers are functions, below, so that no name in a subclass can replace one.
    """

    @property
    def index(self) -> int:
        return self._index

    @property
    def tail(self) -> Node:
        return column_of(self, TAIL)

    @property
    def head(self) -> Node:
        return column_of(self, HEAD)

    @property
    def mode(self) -> Annotated[int, "mode"]:
        return column_of(self, MODE)

    @property
    def goal(self) -> Node:
        goal: int = self._owner.goals[self._index]
        return goal

    @property
    def arrivals(self) -> int:
        """How often it has reached its goal, starting there included. Only `counting` passes 1."""
        return column_of(self, ARRIVALS)

    @property
    def own_priority(self) -> Rank:
        """The paper's pori: higher wins, and no two are equal. A move or an order changes it."""
        world = self._owner
        if world.order_column:
            return column_of(self, world.order_column + RANK) * world.agent_count + self._index
        rank = (OFF_GOAL if self.tail != self.goal else 0) if world.counting else 1
        return (rank - self.arrivals) * world.agent_count + self._index

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Agent):
            return self._index == other._index
        if other is None:
            return False
        raise TypeError("an agent is compared with something that is no agent; is .index missing?")

    def __hash__(self) -> int:
        return hash((-1, self._index))

    def __repr__(self) -> str:
        return f"agent {self._index}"

    # The transitions

    def request(self, node: int) -> None:
        """Contracted to requesting."""
        node = whole(node)
        if self._owner.slot_of(self.tail, node) < 1:
            _breach(self, _NOT_ADJACENT)
        elif _change_mode(self, CONTRACTED, REQUESTING):
            set_column(self, HEAD, node)
            self._owner.requests[node] += 1

    def withdraw(self) -> None:
        """Requesting to contracted. An agent that is contracted already stays so."""
        if self.mode != CONTRACTED and _change_mode(self, REQUESTING, CONTRACTED):
            self._owner.requests[self.head] -= 1
            set_column(self, HEAD, NOWHERE)

    def extend(self) -> None:
        """Requesting to extended. The head must not be occupied."""
        if _change_mode(self, REQUESTING, EXTENDED):
            if self.occupied(self.head):
                _breach(self, _OCCUPIED)
            self._owner.requests[self.head] -= 1
            self._owner.holder[self.head] = self._index

    def finish_move(self) -> None:
        """Extended to contracted, at the node that was the head."""
        world = self._owner
        if not _change_mode(self, EXTENDED, CONTRACTED):
            return
        world.holder[self.tail] = NOBODY
        set_column(self, TAIL, self.head)
        set_column(self, HEAD, NOWHERE)
        for column in range(world.nearby_column, world.sets_column):
            set_column(self, column, 0)
        if self.tail == self.goal:
            _arrive(self)

    # The surroundings

    def occupied(self, node: int) -> bool:
        """Whether the node is some agent's tail, or an extended agent's head."""
        return bool(self._owner.holder_of(node_of(self, node)) != NOBODY)

    def occupant(self, node: int) -> Self:
        """The agent that occupies the node; there must be one."""
        if not self.occupied(node):
            raise LookupError("occupant() was asked about a free node; test occupied() first")
        return peer_of(self, self._owner.holder_of(node))

    def is_requested(self, node: int) -> bool:
        return bool(self._owner.requests_for(node_of(self, node)))

    def requesters(self, node: int) -> Iterator[Self]:
        """The requesting agents whose head is this node."""
        world, node = self._owner, node_of(self, node)
        place, left, moves = world.around_begin[node], world.requests_for(node), world.moved_count
        # The count of those left is right only until an agent changes its mode.
        while (left or world.moved_count != moves) and place + 1 < world.around_begin[node + 1]:
            place += 1
            if (requester := world.requester_at(place, node)) != NOBODY:
                left -= 1
                yield peer_of(self, requester)

    def neighbours(self, node: int) -> Iterator[Node]:
        """Where the lanes from this node lead."""
        world, node = self._owner, node_of(self, node)
        for place in range(world.near_begin[node] + 1, world.near_begin[node + 1]):
            yield world.near_at(place)

    def nearby_nodes(self) -> Iterator[Node]:
        """The tail and its neighbours."""
        world, tail = self._owner, self.tail
        for place in range(world.near_begin[tail], world.near_begin[tail + 1]):
            yield world.near_at(place)

    def adjacent_agents(self) -> Iterator[Self]:
        """The other agents whose tails a lane joins to this one's, either way."""
        world, tail = self._owner, self.tail
        for place in range(world.around_begin[tail] + 1, world.around_begin[tail + 1]):
            node = world.around[place]
            if world.holder_of(node) != NOBODY and peer_of(self, world.holder[node]).tail == node:
                yield peer_of(self, world.holder[node])

    def adjacent(self, node: int, other: int) -> bool:
        """Whether a lane joins them, either way."""
        world, node = self._owner, node_of(self, node)
        for place in range(world.around_begin[node] + 1, world.around_begin[node + 1]):
            if world.around[place] == whole(other):
                return True
        return False

    def all_agents(self) -> Iterator[Self]:
        """For properties. A rule that uses it is no longer local."""
        for index in range(self._owner.agent_count):
            yield peer_of(self, index)

    def agent(self, index: int) -> Self:
        if not 0 <= whole(index) < self._owner.agent_count:
            raise IndexError("there is no agent with that index")
        return peer_of(self, whole(index))

    # The map. A planner may use these names for something of its own, so the model never does.

    @property
    def agent_count(self) -> int:
        return self._owner.agent_count

    @inlined
    def node(self, name: Any) -> Node:
        """The node with this name, which on a grid is (x, y)."""
        return named_node(self, prepared(self._owner.facts, "node", name))

    @inlined
    def zone(self, name: str | Callable[[Graph], Iterable[int]]) -> Zone:
        """A set of nodes: one that the instance names, or one that a function finds, once."""
        return named_zone(self, prepared(self._owner.facts, "zone", name))

    @inlined
    def number(self, name: str | Callable[[Graph], Sequence[int]], node: int) -> int:
        """The node's number in a table that the instance names, or that a function makes, once."""
        return named_number(self, prepared(self._owner.facts, "number", name), node)

    # Open choices: the checkers try every option, and the simulator draws one.

    def choose(self, count: int) -> int:
        """Any number from 0 to count - 1."""
        return self._owner.ties.choose(whole(count))

    @inlined
    def contest(self) -> Contest:
        return Contest(self._owner.ties)


def agent_in(cls: type[A], world: World, index: int) -> A:
    return cls(world, index, index * world.stride)


def peer_of(agent: A, index: int) -> A:
    """Code reaches another agent only through this, which the explorer's memo relies on."""
    agent._owner.meet(index)
    return like(agent, index, index * agent._owner.stride)


def world_of(agent: Agent) -> World:
    return agent._owner


def column_of(agent: Agent, column: int) -> int:
    return agent._owner.read(agent._offset + column)


def set_column(agent: Agent, column: int, word: int) -> None:
    agent._owner.write(agent._index, agent._offset + column, word)


def node_of(agent: Agent, node: int) -> int:
    """A number that a rule gave as a node, once it is certain to be one."""
    if not 0 <= whole(node) < len(agent._owner.holder):
        raise IndexError("that is not a node; is it the head of a contracted agent?")
    return whole(node)


def fault_of(agent: Agent) -> int:
    """An index into FAULTS."""
    return column_of(agent, FAULT)


def fleet_size(agent: Agent) -> int:
    return agent._owner.agent_count


def just_arrived(agent: Agent) -> bool:
    """In lifelong checking: from an arrival until the agent's next activation, or while idle."""
    return agent._owner.lifelong != 0 and is_served(agent._owner, agent._index)


def named_node(agent: Agent, key: int) -> Node:
    node: int = agent._owner.facts.words[agent._owner.facts.begin(key)]
    return node


def named_zone(agent: Agent, key: int) -> Zone:
    return Zone(agent._owner, key, agent._owner.facts.begin(key))


def named_number(agent: Agent, key: int, node: int) -> int:
    number: int = agent._owner.facts.words[agent._owner.facts.begin(key) + node_of(agent, node)]
    return number


def _arrive(agent: Agent) -> None:
    world = agent._owner
    set_column(agent, ARRIVALS, agent.arrivals + 1 if world.counting else 1)
    note_arrival(world, agent._index)


def _breach(agent: Agent, fault: int) -> None:
    set_column(agent, FAULT, fault)
    agent._owner.faulted += 1


def _change_mode(agent: Agent, before: int, after: int) -> bool:
    world = agent._owner
    for place in range(world.moved_count):
        if world.moved[place] == agent._index:
            _breach(agent, _TWICE)
            return False
    if agent.mode != before:
        _breach(agent, _WRONG_MODE)
        return False
    world.moved[world.moved_count] = agent._index
    world.moved_count += 1
    set_column(agent, MODE, after)
    return True
