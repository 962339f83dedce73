"""Expanding a run of consecutive states: judging each, and taking every step from it.

This only reads the store, so each thread has an expander. An agent's turn comes from the
memo if it can. Only for the others is the state loaded into the world, and code run.
"""

from collections.abc import Iterator

from tiplan.checkers.explicit.agent_states import FULL, AgentStates
from tiplan.checkers.explicit.batch import (
    AGENT_STATES_FULL,
    BATCH_FULL,
    BEYOND_BOUND,
    BROKEN,
    DONE,
    Batch,
)
from tiplan.checkers.explicit.memo import AHEAD, MOST_STEPS, UNKNOWN, Memo
from tiplan.checkers.explicit.store import Store
from tiplan.compiler import I64, U8, Const, Shape, Struct, Unchecked, call, kernel, lowest_bit, wrap
from tiplan.runtime.language.agent import Agent, agent_in
from tiplan.runtime.language.site import has_order
from tiplan.runtime.state.world import ARRIVALS, FAULT, World

ANSWERS_A_WORD = 62


class Expander(Struct):
    # What to run.
    world: World
    rule: Const
    predicates: Unchecked[I64]
    """The invariants, and then the questions whose answers label a state for liveness."""
    invariant_count: Shape
    question_count: Shape
    looks_at_all: Unchecked[U8]
    any_looks_at_all: Shape
    remembers: Const
    max_arrivals: Const
    store: Store
    agent_states: AgentStates
    memo: Memo
    batch: Batch
    standstill: U8
    """One flag, which all threads share."""

    # For each agent of the present state.
    state: int
    loaded: Unchecked[I64]
    """The number of the row that it has in the world, or -1."""
    turns: Unchecked[I64]
    """Its entry in the memo."""
    answers: Unchecked[I64]
    """A bit for each predicate that is false of it, and BEYOND_BOUND."""
    nodes_asked: Unchecked[I64]
    agents_met: Unchecked[I64]
    """The world's record of how the answers came about."""

    @property
    def everyone(self) -> int:
        return (1 << self.world.agent_count) - 1

    # Judging

    def judge(self, state: int) -> int:
        memo, missed, violations = self.memo, 0, 0
        self.state = state
        for agent in range(self.world.agent_count):
            self.turns[agent] = entry = memo.find(state, agent)
            missed |= int(entry == UNKNOWN) << agent
            for word in range(memo.answer_words):  # After a miss, any will do until it is asked.
                known = memo.entries[memo.answers_begin(max(entry, 0)) + word]
                self.answers[agent * memo.answer_words + word] = known
        if missed or self.any_looks_at_all:
            self._ask_afresh(state, missed)
        for question in range(self.question_count):
            self._label(state, question)
        for agent in range(self.world.agent_count):
            violations |= self.answers[agent * memo.answer_words]
        return violations & (BEYOND_BOUND | (1 << self.invariant_count) - 1)

    def _ask_afresh(self, state: int, missed: int) -> None:
        world = self.world
        self._load(state)
        for agent in _each_of(missed):
            world.nodes_asked = world.agents_met = 0
            self._ask(agent, False)
            self.nodes_asked[agent], self.agents_met[agent] = world.nodes_asked, world.agents_met
            is_beyond = world.rows[agent * world.stride + ARRIVALS] > self.max_arrivals
            self._answer(agent, 0, BEYOND_BOUND, int(is_beyond))
        if self.any_looks_at_all:
            for agent in range(world.agent_count):
                self._ask(agent, True)

    def _ask(self, agent: int, looks_at_all: bool) -> None:
        for which in range(len(self.predicates)):
            if self.looks_at_all[which] == looks_at_all:
                fails = call(self.predicates[which], self.world, agent)
                self._answer(agent, which // ANSWERS_A_WORD, 1 << which % ANSWERS_A_WORD, fails)

    def _answer(self, agent: int, word: int, bit: int, fails: int) -> None:
        place = agent * self.memo.answer_words + word
        self.answers[place] = self.answers[place] & ~bit | bit & -fails

    def _label(self, state: int, question: int) -> None:
        store, which, failing = self.store, self.invariant_count + question, 0
        for agent in range(self.world.agent_count):
            word = self.answers[agent * self.memo.answer_words + which // ANSWERS_A_WORD]
            failing |= (word >> which % ANSWERS_A_WORD & 1) << agent
        label = (state * self.question_count + question) * store.label_bytes
        for byte in range(store.label_bytes):
            store.labels[label + byte] = (failing >> 8 * byte) & 255

    # Stepping

    def take_every_step(self, state: int, place: int) -> int:
        for agent in range(self.world.agent_count):
            if self.batch.size + MOST_STEPS > len(self.batch.hashes):
                return BATCH_FULL
            if self.turns[agent] != UNKNOWN:
                self._recall(state, agent, place)
            elif (outcome := self._activate(state, agent, place)) != DONE:
                return outcome
        return DONE

    def note_standstill(self, state: int, first: int) -> None:
        """The state's successors begin at `first` in the batch."""
        words = self.store.words
        for edge in range(first, self.batch.size):
            for word in range(words):
                if self.batch.keys[edge * words + word] != self._key(state, word):
                    return
        self._load(state)
        for agent in range(self.world.agent_count):
            if has_order(agent_in(Agent, self.world, agent)):
                self.standstill[0] = 1

    def _recall(self, state: int, agent: int, place: int) -> None:
        """Writing all the steps that there might be is faster than a loop of uncertain length."""
        memo, batch, entry, words = self.memo, self.batch, self.turns[agent], self.store.words
        for step in range(MOST_STEPS):
            batch.agents[batch.size + step] = agent
            for word in range(words):
                change = memo.entries[memo.steps_begin(entry) + step * words + word]
                batch.keys[(batch.size + step) * words + word] = self._key(state, word) ^ change
        batch.idle[place] |= memo.is_idle(entry) << agent
        batch.size += memo.step_count(entry)

    def _activate(self, state: int, agent: int, place: int) -> int:
        """With every way through its ties."""
        world, first, is_idle = self.world, self.batch.size, 0
        world.nodes_asked, world.agents_met = self.nodes_asked[agent], self.agents_met[agent]
        world.ties.scripted, more = 0, True
        while more:
            call(self.rule, world, agent)
            if world.changed:
                outcome = self._add_successor(state, agent, first)
                self._reload(world.changed)
                if outcome != DONE:
                    return outcome
            else:
                is_idle = 1
            more = world.ties.advance()
        self.batch.idle[place] |= is_idle << agent
        if self.remembers and self.batch.size - first <= MOST_STEPS:
            self._remember(state, agent, first, is_idle)
        return DONE

    def _remember(self, state: int, agent: int, first: int, is_idle: int) -> None:
        memo, batch, world, words = self.memo, self.batch, self.world, self.store.words
        entry = memo.open_entry(state, agent, world.nodes_asked, world.agents_met & self.everyone)
        if entry == UNKNOWN:
            return
        for word in range(memo.answer_words):
            answers = self.answers[agent * memo.answer_words + word]
            memo.entries[memo.answers_begin(entry) + word] = answers
        for step in range(batch.size - first):
            for word in range(words):
                change = batch.keys[(first + step) * words + word] ^ self._key(state, word)
                memo.entries[memo.steps_begin(entry) + step * words + word] = change
        memo.close_entry(entry, batch.size - first, is_idle)

    def _add_successor(self, state: int, activated: int, first: int) -> int:
        batch, table = self.batch, self.agent_states
        if batch.size == len(batch.hashes):
            return BATCH_FULL
        key = batch.size * table.words
        for word in range(table.words):
            batch.keys[key + word] = self._key(state, word)
        for agent in _each_of(self.world.changed):
            number = table.number_of(self.world, agent)
            if number == FULL:
                return AGENT_STATES_FULL
            swap = wrap((number ^ self.loaded[agent]) << table.shift[agent])
            batch.keys[key + table.word[agent]] ^= swap
        batch.agents[batch.size] = activated
        batch.size += int(batch.size == first or not self._repeats(key))
        return DONE

    def _repeats(self, key: int) -> bool:
        """A rule that leaves something to a small chance has many options with one result."""
        difference = 0
        for word in range(key, key + self.store.words):
            difference |= self.batch.keys[word] ^ self.batch.keys[word - self.store.words]
        return difference == 0

    def _key(self, state: int, word: int) -> int:
        return int(self.store.keys[state * self.store.words + word])

    # The world

    def _load(self, state: int) -> None:
        """Neighbours in the queue have some rows in common, so only the others are replaced."""
        stale = 0
        for agent in range(self.world.agent_count):
            number = self.agent_states.number_in(self.store.keys, state * self.store.words, agent)
            stale |= int(number != self.loaded[agent]) << agent
            self.loaded[agent] = number
        self._reload(stale)

    def _reload(self, stale: int) -> None:
        world, table, was_broken = self.world, self.agent_states, self._is_broken()
        for agent in _each_of(stale):
            world.index(agent, False)
        for agent in _each_of(stale):
            row = table.row_begin(agent, self.loaded[agent])
            for column in range(world.stride):
                world.rows[agent * world.stride + column] = table.rows[row + column]
            world.index(agent, True)
        if was_broken or self._is_broken():
            world.reindex()

    def _is_broken(self) -> bool:
        faults = 0
        for agent in range(self.world.agent_count):
            faults |= self.world.rows[agent * self.world.stride + FAULT]
        return faults != 0


def _each_of(agents: int) -> Iterator[int]:
    while agents:
        yield lowest_bit(agents)
        agents &= agents - 1


@kernel
def expand(expander: Expander, first: int, end: int) -> int:
    batch, store = expander.batch, expander.store
    batch.size = 0
    for state in range(first - AHEAD, end):
        if state + AHEAD < end:
            expander.memo.foresee(state + AHEAD)
        if state < first:
            continue
        place = state - first
        batch.violations[place], batch.idle[place] = expander.judge(state), 0
        if batch.violations[place] & (BROKEN | BEYOND_BOUND) == 0:
            begin, outcome = batch.size, expander.take_every_step(state, place)
            if outcome != DONE:
                return outcome
            expander.note_standstill(state, begin)
        batch.successors_end[place] = batch.size
    for edge in range(batch.size):
        batch.hashes[edge] = store.hash_of(batch.keys, edge * store.words)
    return DONE
