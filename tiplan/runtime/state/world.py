"""A configuration as compiled code holds it: a row of words for each agent, and indexes."""

from collections.abc import Iterator

import numpy as np

from tiplan.compiler import I32, I64, U8, Const, Shape, Struct, Unchecked, bookkeeping, wrap
from tiplan.compiler.arena import Arena
from tiplan.model.trace import EXTENDED, REQUESTING
from tiplan.runtime.state.distances import Distances
from tiplan.runtime.state.exclusions import Exclusions
from tiplan.runtime.state.facts import Facts
from tiplan.runtime.state.routes import Routes
from tiplan.runtime.state.ties import Ties
from tiplan.runtime.state.ways import Ways

# The model's own columns. A planner's fields follow them.
TAIL, HEAD, MODE, ARRIVALS, FAULT, MODEL_COLUMNS = range(6)
# Under the priority scheme `waiting` a row ends with these, counted from `order_column`.
RANK, GOAL, SERVED, ORDER_COLUMNS = range(4)

NOBODY = -1


class World(Struct):
    """`Agent` validates each node and agent that a rule names before it is used as an index."""

    # The state.
    rows: Unchecked[I64]
    stride: Shape
    agent_count: Shape
    nearby_words: Const
    set_words: Const
    nearby_column: Const
    sets_column: Const
    order_column: Shape
    """Where each part of a row begins. This one is 0 if there is none."""

    # Indexes of the state, which keep an activation within its neighbourhood.
    holder: Unchecked[I32]
    """For each node, the agent that occupies it."""
    requests: Unchecked[I32]
    """For each node, how many agents request it."""

    # The instance. `near[near_begin[v]:near_begin[v + 1]]` is v and then its neighbours.
    near_begin: Unchecked[I32]
    near: Unchecked[I32]
    around_begin: Unchecked[I32]
    around: Unchecked[I32]
    """The same, with every lane taken both ways."""
    goals: Unchecked[I32]
    distances: Distances
    table_begin: Unchecked[I64]
    counting: Shape
    facts: Facts
    routes: Routes
    exclusions: Exclusions
    ways: Ways

    # Orders that come from outside, as in a simulation.
    next_goals: I32
    """Each agent's goal after its next arrival. If agents may be idle: once it is not NOWHERE."""
    on_new_goal: Const
    """A kernel that then finds the agent's `table_begin`."""

    # Lifelong checking, and the scheme `waiting`; see `orders`.
    lifelong: Shape
    idle: Shape
    stations: I32
    stations_begin: I64
    stations_end: I64
    """Each agent's stretch of `stations`."""
    station_table: I64
    """For each node, where the distances to it begin if it is a station, or else -1."""
    first_table: I64
    """The same for each agent's first goal."""
    lowest_rank: int
    has_arrival: int
    priority_columns: I64
    priorities: I64

    # The current activation.
    ties: Ties
    arena: Arena
    in_user_code: int
    changed: int
    """Bit (agent mod 64) is set if a word of that agent's row was altered."""
    faulted: int
    """How often an activation has broken the model."""
    moved: I32
    """The `moved_count` agents that changed mode."""
    moved_count: int
    last_near: int
    """The place in `near` of the node that a rule was last given. It only saves a search."""
    walk: I32
    walked_in: I64
    walks: int
    """The queue of a search over agents, and for each agent the latest search that met it."""
    coverage: U8
    """For a planner that `coverage.instrumented` made, the branches taken so far."""

    # If it `records`: all that an agent's code has learnt of the others, since an engine last
    # cleared these. A question is then put to one agent at a time.
    records: Const
    agents_met: int
    nodes_asked: int

    @bookkeeping
    def meet(self, agent: int) -> None:
        if self.records:
            self.agents_met |= bit(agent)

    @bookkeeping
    def holder_of(self, node: int) -> int:
        if self.records:
            self.nodes_asked |= _holding(node)
        holder: int = self.holder[node]
        return holder

    @bookkeeping
    def requests_for(self, node: int) -> int:
        if self.records:
            self.nodes_asked |= _requesting(node)
        count: int = self.requests[node]
        return count

    def marks_of(self, agent: int) -> int:
        """The bits of `nodes_asked` whose answers may depend on this agent."""
        row = agent * self.stride
        head, mode = self.rows[row + HEAD], self.rows[row + MODE]
        at_head = (
            _holding(head) if mode == EXTENDED else _requesting(head) * int(mode == REQUESTING)
        )
        return _holding(self.rows[row + TAIL]) | at_head

    def requester_at(self, place: int, node: int) -> int:
        """The agent on `around[place]` if it requests the node. `requests_for` covers this."""
        holder: int = self.holder[self.around[place]]
        row = max(holder, 0) * self.stride
        requests = self.rows[row + HEAD] == node and self.rows[row + MODE] == REQUESTING
        return holder if requests else NOBODY

    def enter_user_code(self) -> None:
        """Begin an activation, or a question about the state."""
        self.changed = self.moved_count = self.ties.met = 0
        self.in_user_code = True

    def emptied_arena(self) -> Arena:
        self.arena.top = 0
        return self.arena

    def agents_from(self, first: int, most: int) -> Iterator[int]:
        yield from range(first, min(first + (1 if self.records else most), self.agent_count))

    def head_for(self, agent: int, goal: int) -> None:
        table = self.station_table[goal]
        self.goals[agent] = goal
        self.table_begin[agent] = table if table >= 0 else self.first_table[agent]

    def read(self, offset: int) -> int:
        word: int = self.rows[offset]
        return word

    def write(self, agent: int, offset: int, word: int) -> None:
        self.changed |= wrap(int(self.rows[offset] != word) << (agent & 63))
        self.rows[offset] = word

    def index(self, agent: int, present: bool) -> None:
        """Enter an agent into the indexes, or take it out before its row is replaced."""
        row = agent * self.stride
        occupant = agent if present else NOBODY
        tail, head, mode = self.rows[row + TAIL], self.rows[row + HEAD], self.rows[row + MODE]
        # The mode is as good as random here, so masks are much faster than branches.
        extended, requesting = int(mode == EXTENDED), int(mode == REQUESTING)
        self.holder[tail] = occupant
        self.holder[tail ^ (tail ^ head) & -extended] = occupant
        self.requests[tail ^ (tail ^ head) & -requesting] += requesting if present else -requesting
        if self.lifelong and present:
            self.head_for(agent, self.rows[row + self.order_column + GOAL])

    def clear_indexes(self) -> None:
        for node in range(len(self.holder)):
            self.holder[node], self.requests[node] = NOBODY, 0

    def reindex(self) -> None:
        """Where the model is broken, agents may share a node. The last is then its holder."""
        self.clear_indexes()
        for agent in range(self.agent_count):
            self.index(agent, True)

    @bookkeeping
    def near_at(self, place: int) -> int:
        self.last_near = place
        node: int = self.near[place]
        return node

    def is_nearby(self, centre: int, node: int) -> bool:
        is_here = self.near_begin[centre] <= self.last_near < self.near_begin[centre + 1]
        return (is_here and self.near[self.last_near] == node) or self.slot_of(centre, node) >= 0

    def slot_of(self, centre: int, node: int) -> int:
        """0 for the centre itself, 1 and up for its neighbours, -1 for any other node."""
        begin: int = self.near_begin[centre]
        low, high = begin, self.near_begin[centre + 1]
        while high - low > 16 and node != centre:  # At a hub. Neighbours are in rising order.
            middle = (low + high) >> 1
            low, high = (middle, high) if self.near[middle] <= node else (low, middle)
        for place in range(low, high):
            if self.near[place] == node:
                return place - begin
        return -1


def bit(number: int) -> int:
    return wrap(1 << (number & 63))


def _holding(node: int) -> int:
    return bit(node & 31)


def _requesting(node: int) -> int:
    return bit(node | 32)


def with_bit(bits: int, index: int, first: int, is_set: bool) -> int:
    return bits | int(is_set) << (index - first)


def rebuild_indexes(world: World) -> None:
    """Call after writing rows directly."""
    np.asarray(world.holder)[:] = NOBODY
    np.asarray(world.requests)[:] = 0
    for agent in range(world.agent_count):
        world.index(agent, True)
