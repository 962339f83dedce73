"""The low level of CBS and ECBS: a path for one agent that keeps its bans.

It is a focal search through space and time. Among the open states whose estimate is within a
factor of the least, it expands the one with the fewest conflicts. With a factor of 1 that is A*.
"""

from tiplan.compiler import I32, U8, Const, Struct, kernel
from tiplan.planners.offline.guide import NONE, Guide
from tiplan.planners.offline.traffic import Traffic
from tiplan.runtime.state.heap import Heap

UNIT = 10**6
"""Factors are whole numbers of millionths, so that every bound is exact."""

_STATE_BITS = 24
MOST_STATES = 1 << _STATE_BITS
_STATE_MASK = MOST_STATES - 1
_EXPANSIONS_PER_CALL = 100_000
RUNNING, FOUND, NO_PATH, FULL = range(4)
_CLOSED, _OPEN, _FINAL = range(3)


class States(Struct):
    """A state is an index into these columns."""

    count: int
    node: I32
    time: I32
    distance: I32
    conflicts: I32
    parent: I32
    status: U8
    slot: I32
    table: I32
    """A hash table that is never cleared: an entry counts if that state's `slot` points back."""

    def find_slot(self, node: int, time: int, calm: int) -> int:
        """From time `calm` on nothing changes, so all those times count as one."""
        mask, time = len(self.table) - 1, min(time, calm)
        slot = ((node * 2654435761 + time * 2246822519) >> 8) & mask
        while True:
            state = self.at(slot)
            if state == NONE or (self.node[state], min(self.time[state], calm)) == (node, time):
                return slot
            slot = (slot + 1) & mask

    def at(self, slot: int) -> int:
        state: int = self.table[slot]
        return state if state < self.count and self.slot[state] == slot else NONE

    def add(self, node: int, time: int, distance: int, conflicts: int, parent: int) -> int:
        state = self.count
        self.count += 1
        self.node[state], self.time[state], self.distance[state] = node, time, distance
        self.conflicts[state], self.parent[state] = conflicts, parent
        self.status[state], self.slot[state] = _OPEN, NONE
        return state


class Search(Struct):
    guide: Guide
    traffic: Traffic
    factor: Const
    agent: Const
    bans: I32
    """Rows of (node, first, last, source)."""
    has_ban: U8
    earliest_stop: Const
    calm: Const
    """A time after which no ban and no other path changes."""
    states: States
    open: Heap
    """All open states, by estimate. Closed ones are dropped when they surface."""
    waiting: Heap
    """The open states that are not yet within the factor, by estimate."""
    focal: Heap
    lower_bound: int
    path: I32
    path_length: int

    def estimate(self, state: int) -> int:
        arrival: int = self.states.time[state] + self.states.distance[state]
        return max(arrival, self.earliest_stop)

    def is_banned(self, source: int, node: int, time: int) -> bool:
        if self.has_ban[node]:
            bans = self.bans
            for row in range(0, len(bans), 4):
                applies = bans[row] == node and bans[row + 3] in (NONE, source)
                if applies and bans[row + 1] <= time <= bans[row + 2]:
                    return True
        return False

    def expand(self, state: int) -> None:
        states, guide, agent = self.states, self.guide, self.agent
        source, time = states.node[state], states.time[state] + 1
        for index in range(guide.degree(source) + 1):
            node = guide.option(source, index)
            if self.is_banned(source, node, time) or guide.strands(agent, source, node):
                continue
            distance = states.distance[state] + guide.detour(agent, source, node)
            conflicts = states.conflicts[state]
            if self.traffic.rival(agent, source, node, time) != NONE:
                conflicts += 1
            self.reach(node, time, distance, conflicts, state)
            if distance == 0 and node != source and time >= self.earliest_stop:
                self.stop(node, time, conflicts, state)

    def reach(self, node: int, time: int, distance: int, conflicts: int, parent: int) -> None:
        """Open this state, unless it is known at an earlier time or with no more conflicts."""
        states = self.states
        slot = states.find_slot(node, time, self.calm)
        known = states.at(slot)
        if known != NONE:
            if (states.time[known], states.conflicts[known]) <= (time, conflicts):
                return
            states.status[known] = _CLOSED
        state = states.add(node, time, distance, conflicts, parent)
        states.table[slot], states.slot[state] = state, slot
        self.enqueue(state)

    def stop(self, goal: int, time: int, conflicts: int, parent: int) -> None:
        """Staying for good is a state of its own, which counts everyone who comes by later."""
        for later in range(time + 1, self.calm):
            if self.traffic.occupant(goal, later, self.agent) != NONE:
                conflicts += 1
        state = self.states.add(goal, time, 0, conflicts, parent)
        self.states.status[state] = _FINAL
        self.enqueue(state)

    def enqueue(self, state: int) -> None:
        estimate = self.estimate(state)
        self.open.push(estimate << _STATE_BITS | state)
        if estimate * UNIT <= self.lower_bound * self.factor:
            self.focal.push(self.focal_key(state))
        else:
            self.waiting.push(estimate << _STATE_BITS | state)

    def focal_key(self, state: int) -> int:
        """Fewest conflicts, then least estimate, then latest time; each clipped to 13 bits."""
        most, estimate = (1 << 13) - 1, self.estimate(state)
        key: int = min(self.states.conflicts[state], most)
        key = key << 13 | min(estimate - self.guide.shortest[self.agent], most)
        key = key << 13 | min(estimate - self.states.time[state], most)
        return key << _STATE_BITS | state

    def refocus(self) -> bool:
        """Raise the lower bound, and admit the states that it allows. False if none is open."""
        while self.open.size and self.states.status[self.open.keys[0] & _STATE_MASK] == _CLOSED:
            self.open.pop()
        if self.open.size == 0:
            return False
        self.lower_bound = max(self.lower_bound, self.open.keys[0] >> _STATE_BITS)
        allowed = self.lower_bound * self.factor // UNIT
        while self.waiting.size and self.waiting.keys[0] >> _STATE_BITS <= allowed:
            self.focal.push(self.focal_key(self.waiting.pop() & _STATE_MASK))
        return True

    def begin(self) -> None:
        self.states.count = self.open.size = self.waiting.size = self.focal.size = 0
        start, distance = self.guide.starts[self.agent], self.guide.shortest[self.agent]
        if not self.is_banned(start, start, 0):
            self.reach(start, 0, distance, 0, NONE)
            if distance == 0 and self.earliest_stop == 0:
                self.stop(start, 0, 0, NONE)

    def trace_back(self, state: int) -> None:
        self.path_length = self.states.time[state] + 1
        while state != NONE:
            self.path[self.states.time[state]] = self.states.node[state]
            state = self.states.parent[state]


@kernel
def advance(search: Search, afresh: int) -> int:
    states = search.states
    if afresh:
        search.begin()
    for _ in range(_EXPANSIONS_PER_CALL):
        if not search.refocus():
            return NO_PATH
        state = search.focal.pop() & _STATE_MASK
        if states.status[state] == _FINAL:
            search.trace_back(state)
            return FOUND
        if states.status[state] == _OPEN:
            if states.count + search.guide.degree(states.node[state]) + 2 > len(states.node):
                return FULL
            states.status[state] = _CLOSED
            search.expand(state)
    return RUNNING
