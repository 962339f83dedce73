"""Remembering an agent's turn: what the properties say of it, and the steps that it can take.

Code learns of other agents only by meeting them, or by asking who holds or requests a node, and
the world records all three. The agent, those that it met and those at the nodes that it asked about
are its party. The turn is the same in every state in which the party has the same rows and nobody
else is at those nodes. Most parties are one agent or two, so most states need no rule to be run.

An entry is filed under a state's key with all but a party blanked out. A search begins with the
agent alone. If the entry shows that others matter too, it goes on with the larger party.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tiplan.checkers.explicit.agent_states import MIX, AgentStates
from tiplan.checkers.explicit.store import Store
from tiplan.compiler import (
    I64,
    Const,
    Shape,
    Struct,
    Unchecked,
    prefetch,
    shift_right,
    unshared,
    wrap,
)
from tiplan.compiler.surroundings import Surroundings, is_ours
from tiplan.runtime.language.planner import Planner

UNKNOWN = -1
MOST_STEPS = 4
AHEAD = 3
"""How many states early `foresee` is called."""

# An entry: these two words, then the key, the answers, and what each step changes in the key.
_NODES, _OUTCOME, _KEY = range(3)
_KNOWN, _IDLE, _COUNT_SHIFT, _LINKS_SHIFT = 1, 2, 2, 5
"""The parts of the outcome. An entry that is not _KNOWN only leads on: to the agents at its
nodes, and to its links, which were met in some other way. Links past the 59th agent do not fit,
which costs only misses. An entry that is _KNOWN has none."""

_RING = 4
_LINE_WORDS = 8
_MOST_BYTES = 2**25
_WAYS_ROUND_THE_RECORD = {"_owner", "rows", "read", "holder", "requests", "goals", "table_begin"}


class Memo(Struct):
    """Each thread has its own. It lasts as long as the layout of keys does."""

    store: Store
    agent_states: AgentStates
    answer_words: Shape
    entry_words: Shape
    bits: Const
    """Each agent has 2**bits entries, and a new one replaces what was in its place."""
    entries: Unchecked[I64]

    # For each agent of the last _RING states that were foreseen.
    marks: Unchecked[I64]
    parties: Unchecked[I64]
    """Where `find` begins, and afterwards where it ended."""

    def suits(self, table: AgentStates) -> bool:
        """Whether it still fits the layout of keys and the size of the search."""
        return table is self.agent_states and self.bits == _bits(
            self.store, table, self.entry_words
        )

    def foresee(self, state: int) -> None:
        """Guess each agent's party, and start fetching its entry. Any guess is sound."""
        table = self.agent_states
        for agent in range(table.agent_count):
            number = table.number_in(self.store.keys, state * table.words, agent)
            self.marks[self._at(state, agent)] = table.marks[(agent << table.bits) + number]
        for agent in range(table.agent_count):
            entry = self._entry(state, agent, 1 << agent)
            others = self._leads_to(entry, state) & -self._is_for(entry, state, 1 << agent)
            self.parties[self._at(state, agent)] = party = others | 1 << agent
            prefetch(self.entries, self._entry(state, agent, party))

    def find(self, state: int, agent: int) -> int:
        """The entry that holds the agent's turn in this state, or UNKNOWN."""
        party: int = self.parties[self._at(state, agent)]
        while self._is_for(entry := self._entry(state, agent, party), state, party):
            if more := self._leads_to(entry, state) & ~party:
                party |= more
            elif self.entries[entry + _OUTCOME] & _KNOWN:
                return entry
            else:
                break
        self.parties[self._at(state, agent)] = party
        return UNKNOWN

    def open_entry(self, state: int, agent: int, nodes: int, met: int) -> int:
        """For a turn that `find` missed; UNKNOWN if its party is everybody, and so cannot recur.

        The caller writes the answers and the steps, and then calls `close_entry`.
        """
        party, at_nodes = self.parties[self._at(state, agent)], self._agents_at(state, nodes)
        if (met | at_nodes) & ~party:
            signpost = self._claim(state, agent, party)
            self.entries[signpost + _NODES] |= nodes
            self.entries[signpost + _OUTCOME] |= wrap((met & ~at_nodes) << _LINKS_SHIFT)
            party |= met | at_nodes
        if ~party & ((1 << self.agent_states.agent_count) - 1) == 0:
            return UNKNOWN
        entry = self._claim(state, agent, party)
        self.entries[entry + _NODES] = nodes
        return entry

    def close_entry(self, entry: int, steps: int, is_idle: int) -> None:
        self.entries[entry + _OUTCOME] = _KNOWN | is_idle * _IDLE | steps << _COUNT_SHIFT

    def step_count(self, entry: int) -> int:
        return int(self.entries[entry + _OUTCOME] >> _COUNT_SHIFT)

    def is_idle(self, entry: int) -> int:
        return int(self.entries[entry + _OUTCOME] & _IDLE != 0)

    def answers_begin(self, entry: int) -> int:
        return entry + _KEY + self.agent_states.words

    def steps_begin(self, entry: int) -> int:
        return self.answers_begin(entry) + self.answer_words

    def _at(self, state: int, agent: int) -> int:
        return (state & (_RING - 1)) * self.agent_states.agent_count + agent

    def _agents_at(self, state: int, nodes: int) -> int:
        agents = 0
        for agent in range(self.agent_states.agent_count):
            agents |= int(self.marks[self._at(state, agent)] & nodes != 0) << agent
        return agents

    def _leads_to(self, entry: int, state: int) -> int:
        links = shift_right(self.entries[entry + _OUTCOME], _LINKS_SHIFT)
        return links | self._agents_at(state, self.entries[entry + _NODES])

    def _key_word(self, state: int, party: int, word: int) -> int:
        table = self.agent_states
        return int(self.store.keys[state * table.words + word] | table.blanks(party, word))

    def _entry(self, state: int, agent: int, party: int) -> int:
        mixed = 0
        for word in range(self.agent_states.words):
            mixed = wrap((mixed ^ self._key_word(state, party, word)) * MIX)
        return ((agent << self.bits) + shift_right(mixed, 64 - self.bits)) * self.entry_words

    def _is_for(self, entry: int, state: int, party: int) -> int:
        difference = 0
        for word in range(self.agent_states.words):
            difference |= self.entries[entry + _KEY + word] ^ self._key_word(state, party, word)
        return int(difference == 0)

    def _claim(self, state: int, agent: int, party: int) -> int:
        """The party's entry, emptied unless it is a signpost of the same party."""
        entry = self._entry(state, agent, party)
        if self.entries[entry + _OUTCOME] & _KNOWN or not self._is_for(entry, state, party):
            self.entries[entry + _NODES] = self.entries[entry + _OUTCOME] = 0
            for word in range(self.agent_states.words):
                self.entries[entry + _KEY + word] = self._key_word(state, party, word)
        return entry


def new_memo(store: Store, table: AgentStates, answer_words: int) -> Memo:
    """An empty one, of a size that suits the store's."""
    entry_words = _KEY + (1 + MOST_STEPS) * table.words + answer_words
    bits = _bits(store, table, entry_words)
    words = np.zeros((table.agent_count << bits) * entry_words + _LINE_WORDS, np.int64)
    return Memo(
        store=store,
        agent_states=table,
        answer_words=answer_words,
        entry_words=entry_words,
        bits=bits,
        entries=words[-(words.ctypes.data // 8) % _LINE_WORDS :],
        marks=unshared(_RING * table.agent_count, np.int64),
        parties=unshared(_RING * table.agent_count, np.int64),
    )


def _bits(store: Store, table: AgentStates, entry_words: int) -> int:
    entries = min(8 * store.capacity, _MOST_BYTES) // (8 * entry_words * table.agent_count)
    return max(1, entries.bit_length() - 1)


def is_recorded(planner: type[Planner], predicates: Sequence[Callable[..., Any]]) -> bool:
    """Not so for code that reaches into the model's insides."""
    return not _users_names(planner, *predicates) & _WAYS_ROUND_THE_RECORD


def looks_at_all(predicate: Callable[..., Any]) -> bool:
    """Such a predicate is kept out of the memo, where it would put everybody in every party."""
    return "all_agents" in {*predicate.__code__.co_names, *_users_names(predicate)}


def _users_names(*roots: object) -> set[str]:
    return set() if all(map(is_ours, roots)) else Surroundings(*roots).names
