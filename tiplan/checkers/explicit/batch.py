"""Expanding a run of consecutive states: judging each, and taking every step from it.

A batch only reads the store, so each thread expands one of its own.
"""

from tiplan.checkers.explicit.agent_states import FULL, AgentStates
from tiplan.checkers.explicit.store import Store
from tiplan.jit import I64, U8, Const, Struct, Unchecked, call, kernel, lowest_bit, wrap
from tiplan.memory.world import ARRIVALS, FAULT, World

DONE, BATCH_FULL, AGENT_STATES_FULL = range(3)

BROKEN = 0b11
"""The first two invariants are the model's own."""
BEYOND_BOUND = 1 << 62


class Batch(Struct):
    # What to run.
    world: World
    rule: Const
    invariants: I64
    questions: I64
    """The predicates whose answers label a state for the liveness search."""
    max_arrivals: Const
    store: Store
    agent_states: AgentStates

    state: int
    loaded: Unchecked[I64]
    """The number of the row that each agent has in the world, or -1."""

    # For each source state.
    violations: I64
    """A bit for each invariant that fails, and BEYOND_BOUND."""
    idle: I64
    """A bit for each agent that has an activation which changes nothing."""
    successors_end: I64

    # For each successor.
    size: int
    keys: Unchecked[I64]
    hashes: Unchecked[I64]
    agents: Unchecked[U8]

    @property
    def everyone(self) -> int:
        return (1 << self.world.agent_count) - 1

    def load(self, state: int) -> None:
        """Neighbours in the queue differ in an agent or two, so only those are replaced."""
        self.state, stale = state, 0
        for agent in range(self.world.agent_count):
            number = self.agent_states.number_in(self.store.keys, state * self.store.words, agent)
            stale |= int(number != self.loaded[agent]) << agent
            self.loaded[agent] = number
        self.reload(stale)

    def reload(self, stale: int) -> None:
        world, table = self.world, self.agent_states
        agents = stale
        while agents:
            agent = lowest_bit(agents)
            agents &= agents - 1
            world.index(agent, False)
            if world.rows[agent * world.stride + FAULT]:  # It may hide another in the index.
                agents, stale = agents | self.everyone & ~stale, self.everyone
        while stale:
            agent = lowest_bit(stale)
            stale &= stale - 1
            row = table.row_begin(agent, self.loaded[agent])
            for column in range(world.stride):
                world.rows[agent * world.stride + column] = table.rows[row + column]
            world.index(agent, True)

    def judge(self, state: int) -> int:
        world, store, violations = self.world, self.store, 0
        for which in range(len(self.invariants)):
            violations |= int(call(self.invariants[which], world, 0) != 0) << which
        for which in range(len(self.questions)):
            failing = call(self.questions[which], world, 0)
            label = (state * len(self.questions) + which) * store.label_bytes
            for byte in range(store.label_bytes):
                store.labels[label + byte] = (failing >> 8 * byte) & 255
        if world.counting:
            for agent in range(world.agent_count):
                if world.rows[agent * world.stride + ARRIVALS] > self.max_arrivals:
                    violations |= BEYOND_BOUND
        return violations

    def take_every_step(self, state: int, place: int) -> int:
        world = self.world
        for agent in range(world.agent_count):
            world.ties.scripted, more = 0, True
            while more:
                call(self.rule, world, agent)
                if world.changed:
                    outcome = self.add_successor(state, agent)
                    self.reload(world.changed)
                    if outcome != DONE:
                        return outcome
                else:
                    self.idle[place] |= 1 << agent
                more = world.ties.advance()
        return DONE

    def add_successor(self, state: int, activated: int) -> int:
        store, table, size = self.store, self.agent_states, self.size
        if size == len(self.hashes):
            return BATCH_FULL
        key = size * store.words
        for word in range(store.words):
            self.keys[key + word] = store.keys[state * store.words + word]
        changed = self.world.changed
        while changed:
            agent = lowest_bit(changed)
            changed &= changed - 1
            number = table.number_of(self.world, agent)
            if number == FULL:
                return AGENT_STATES_FULL
            swap = wrap((number ^ self.loaded[agent]) << table.shift[agent])
            self.keys[key + table.word[agent]] ^= swap
        self.hashes[size], self.agents[size] = store.hash_of(self.keys, key), activated
        self.size = size + 1
        return DONE


@kernel
def expand(batch: Batch, first: int, end: int) -> int:
    batch.size = 0
    for state in range(first, end):
        place = state - first
        batch.load(state)
        batch.violations[place], batch.idle[place] = batch.judge(state), 0
        if batch.violations[place] & (BROKEN | BEYOND_BOUND) == 0:
            outcome = batch.take_every_step(state, place)
            if outcome != DONE:
                return outcome
        batch.successors_end[place] = batch.size
    return DONE
