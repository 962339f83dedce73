"""Expanding a run of consecutive states: judging each, and taking every step from it.

A batch only reads the store, so each thread expands one of its own.
"""

from tiplan.checkers.explicit.agent_states import FULL, AgentStates
from tiplan.checkers.explicit.memo import COUNT, MOST_STEPS, STEPS, Memo
from tiplan.checkers.explicit.store import Store
from tiplan.jit import I64, U8, Const, Struct, Unchecked, call, kernel, lowest_bit, prefetch, wrap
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

    memo: Memo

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

    def fetch(self, state: int) -> None:
        """Each commit sweeps the cache, so ask early for what this state will need."""
        table, memo = self.agent_states, self.memo
        for agent in range(self.world.agent_count):
            number = table.number_in(self.store.keys, state * self.store.words, agent)
            prefetch(table.rows, table.row_begin(agent, number))
            prefetch(table.rows, table.row_begin(agent, number + 1) - 1)
            prefetch(memo.entries, memo.entry_for(agent, number))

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
        memo = self.memo
        memo.survey(self.world)
        for agent in range(self.world.agent_count):
            if self.size + MOST_STEPS > len(self.hashes):
                return BATCH_FULL
            entry = memo.entry_for(agent, self.loaded[agent])
            if memo.applies(entry, agent, self.loaded[agent]):
                self._recall(state, agent, entry, place)
            elif (outcome := self._activate(state, agent, place)) != DONE:
                return outcome
        return DONE

    def _recall(self, state: int, agent: int, entry: int, place: int) -> None:
        count = self.memo.entries[entry + COUNT]
        self.idle[place] |= (count & 1) << agent
        for step in range(count >> 1):
            self._begin_successor(state, agent)
            self._replace_row(agent, self.memo.entries[entry + STEPS + step])
            self.size += 1

    def _activate(self, state: int, agent: int, place: int) -> int:
        """With every way through its ties."""
        world, first, is_idle = self.world, self.size, 0
        world.agents_met = world.holders_asked = world.requests_asked = 0
        world.ties.scripted, more = 0, True
        while more:
            call(self.rule, world, agent)
            if world.changed:
                outcome = self._add_successor(state, agent)
                self.reload(world.changed)
                if outcome != DONE:
                    return outcome
            else:
                is_idle = 1
            more = world.ties.advance()
        self.idle[place] |= is_idle << agent
        if self.memo.was_alone(world, agent) and self.size - first <= MOST_STEPS:
            self._remember(agent, first, is_idle)
        return DONE

    def _remember(self, agent: int, first: int, is_idle: int) -> None:
        memo, table = self.memo, self.agent_states
        entry = memo.open_entry(self.world, agent, self.loaded[agent])
        memo.entries[entry + COUNT] = (self.size - first) << 1 | is_idle
        for step in range(self.size - first):
            key = (first + step) * self.store.words
            memo.entries[entry + STEPS + step] = table.number_in(self.keys, key, agent)

    def _add_successor(self, state: int, activated: int) -> int:
        if self.size == len(self.hashes):
            return BATCH_FULL
        self._begin_successor(state, activated)
        changed = self.world.changed
        while changed:
            agent = lowest_bit(changed)
            changed &= changed - 1
            number = self.agent_states.number_of(self.world, agent)
            if number == FULL:
                return AGENT_STATES_FULL
            self._replace_row(agent, number)
        self.size += 1
        return DONE

    def _begin_successor(self, state: int, activated: int) -> None:
        store = self.store
        self.keys[self.size * store.words] = store.keys[state * store.words]
        for word in range(1, store.words):
            self.keys[self.size * store.words + word] = store.keys[state * store.words + word]
        self.agents[self.size] = activated

    def _replace_row(self, agent: int, number: int) -> None:
        table = self.agent_states
        swap = wrap((number ^ self.loaded[agent]) << table.shift[agent])
        self.keys[self.size * self.store.words + table.word[agent]] ^= swap


@kernel
def expand(batch: Batch, first: int, end: int) -> int:
    batch.size = 0
    for state in range(first, end):
        place = state - first
        batch.fetch(min(state + 2, end - 1))
        batch.load(state)
        batch.violations[place], batch.idle[place] = batch.judge(state), 0
        if batch.violations[place] & (BROKEN | BEYOND_BOUND) == 0:
            outcome = batch.take_every_step(state, place)
            if outcome != DONE:
                return outcome
        batch.successors_end[place] = batch.size
    for edge in range(batch.size):
        batch.hashes[edge] = batch.store.hash_of(batch.keys, edge * batch.store.words)
    return DONE
