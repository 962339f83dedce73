"""An agent of the time-independent model: what it sees, and its four legal transitions."""

from collections.abc import Iterator
from typing import Self

from tiplan.jit import View, like
from tiplan.memory.ties import Contest
from tiplan.memory.world import ARRIVALS, FAULT, HEAD, MODE, MODEL_COLUMNS, NOBODY, TAIL, World
from tiplan.model.trace import CONTRACTED, EXTENDED, NOWHERE, REQUESTING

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
    """Tail, head and mode change only through the transitions, which record any breach."""

    # The size of a row; see `fields.lay_out`.
    _columns = MODEL_COLUMNS
    _nearby_sets = _node_sets = 0

    @property
    def index(self) -> int:
        return self._index

    @property
    def tail(self) -> int:
        return self._get(TAIL)

    @property
    def head(self) -> int:
        return self._get(HEAD)

    @property
    def mode(self) -> int:
        return self._get(MODE)

    @property
    def goal(self) -> int:
        goal: int = self._owner.goals[self._index]
        return goal

    @property
    def arrivals(self) -> int:
        """How often it has reached its goal, starting there included. `once` counts up to 1."""
        return self._get(ARRIVALS)

    @property
    def own_priority(self) -> int:
        """The paper's pori: higher wins, no two are equal, and it changes only as a move ends."""
        world = self._owner
        rank = (OFF_GOAL if self.tail != self.goal else 0) if world.counting else 1
        return (rank - self.arrivals) * world.agent_count + self._index

    # The transitions

    def request(self, node: int) -> None:
        """Contracted to requesting."""
        if self._owner.slot_of(self.tail, node) < 1:
            self._breach(_NOT_ADJACENT)
        elif self._change_mode(CONTRACTED, REQUESTING):
            self._set(HEAD, node)
            self._owner.requests[node] += 1

    def withdraw(self) -> None:
        """Requesting to contracted. An agent that is contracted already stays so."""
        if self.mode != CONTRACTED and self._change_mode(REQUESTING, CONTRACTED):
            self._owner.requests[self.head] -= 1
            self._set(HEAD, NOWHERE)

    def extend(self) -> None:
        """Requesting to extended. The head must not be occupied."""
        if self._change_mode(REQUESTING, EXTENDED):
            if self.occupied(self.head):
                self._breach(_OCCUPIED)
            self._owner.requests[self.head] -= 1
            self._owner.holder[self.head] = self._index

    def finish_move(self) -> None:
        """Extended to contracted, at the node that was the head."""
        world = self._owner
        if not self._change_mode(EXTENDED, CONTRACTED):
            return
        world.holder[self.tail] = NOBODY
        self._set(TAIL, self.head)
        self._set(HEAD, NOWHERE)
        for word in range(self._nearby_sets * world.nearby_words):
            self._set(self._columns + word, 0)
        if self.tail == self.goal:
            self._set(ARRIVALS, self.arrivals + 1 if world.counting else 1)
            if len(world.next_goals):
                world.goals[self._index] = world.next_goals[self._index]

    # The surroundings

    def occupied(self, node: int) -> bool:
        """Whether the node is some agent's tail, or an extended agent's head."""
        return bool(self._owner.holder[self._node(node)] != NOBODY)

    def occupant(self, node: int) -> Self:
        """The agent that occupies the node; there must be one."""
        if not self.occupied(node):
            raise LookupError("occupant() was asked about a free node; test occupied() first")
        return self._peer(self._owner.holder[node])

    def is_requested(self, node: int) -> bool:
        return bool(self._owner.requests[self._node(node)])

    def requesters(self, node: int) -> Iterator[Self]:
        """The requesting agents whose head is this node."""
        world = self._owner
        left, place = world.requests[self._node(node)], world.near_begin[node]
        while left and place + 1 < world.near_begin[node + 1]:
            place += 1
            holder = world.holder[world.near[place]]
            if holder != NOBODY:
                other = self._peer(holder)
                if other.head == node and other.mode == REQUESTING:
                    left -= 1
                    yield other

    def neighbours(self, node: int) -> Iterator[int]:
        world = self._owner
        for place in range(world.near_begin[self._node(node)] + 1, world.near_begin[node + 1]):
            yield world.near[place]

    def nearby_nodes(self) -> Iterator[int]:
        """The tail and its neighbours."""
        world, tail = self._owner, self.tail
        for place in range(world.near_begin[tail], world.near_begin[tail + 1]):
            yield world.near[place]

    def adjacent_agents(self) -> Iterator[Self]:
        """The other agents whose tails are next to this one's."""
        world, tail = self._owner, self.tail
        for place in range(world.near_begin[tail] + 1, world.near_begin[tail + 1]):
            node = world.near[place]
            if world.holder[node] != NOBODY and self._peer(world.holder[node]).tail == node:
                yield self._peer(world.holder[node])

    def adjacent(self, node: int, other: int) -> bool:
        return self._owner.slot_of(self._node(node), other) > 0

    def all_agents(self) -> Iterator[Self]:
        """For properties. A rule that uses it is no longer local."""
        for index in range(self._owner.agent_count):
            yield self._peer(index)

    def agent(self, index: int) -> Self:
        if not 0 <= index < self._owner.agent_count:
            raise IndexError("there is no agent with that index")
        return self._peer(index)

    # Open choices: the checkers try every option, and the simulator draws one.

    def choose(self, count: int) -> int:
        """Any number from 0 to count - 1."""
        return self._owner.ties.choose(count)

    def contest(self) -> Contest:
        ties = self._owner.ties
        contest = Contest(ties, ties.innermost, ties.top)
        ties.top = ties.innermost = ties.top + 1
        return contest

    def _node(self, node: int) -> int:
        if not 0 <= node < len(self._owner.holder):
            raise IndexError("that is not a node; is it the head of a contracted agent?")
        return node

    def _peer(self, index: int) -> Self:
        return like(self, index, index * self._owner.stride)

    def _get(self, column: int) -> int:
        return self._owner.read(self._offset + column)

    def _set(self, column: int, word: int) -> None:
        self._owner.write(self._index, self._offset + column, word)

    def _breach(self, fault: int) -> None:
        self._set(FAULT, fault)
        self._owner.faulted = True

    def _change_mode(self, before: int, after: int) -> bool:
        world = self._owner
        for place in range(world.moved_count):
            if world.moved[place] == self._index:
                self._breach(_TWICE)
                return False
        if self.mode != before:
            self._breach(_WRONG_MODE)
            return False
        world.moved[world.moved_count] = self._index
        world.moved_count += 1
        self._set(MODE, after)
        return True


def fault_of(agent: Agent) -> int:
    """An index into FAULTS."""
    return agent._get(FAULT)
