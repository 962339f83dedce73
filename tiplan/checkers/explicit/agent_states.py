"""Numbering each agent's own states, so that a configuration packs into a word or two.

An agent has thousands of states where the system has millions. Each row is stored whole and
compared whole, so equal keys mean equal configurations, with no hashing left to chance.
"""

import numpy as np

from tiplan.compiler import (
    I32,
    I64,
    Const,
    Shape,
    Struct,
    Unchecked,
    compare_and_swap,
    fetch_add,
    kernel,
    shift_right,
    wrap,
)
from tiplan.runtime.state.world import World

FULL = -1
MIX = 0x9E3779B97F4A7C15 - 2**64


class AgentStates(Struct):
    """Threads add rows without a lock. Numbers then depend on timing, but no result does."""

    agent_count: Shape
    stride: Shape
    bits: Const
    """Each agent has room for 2**bits - 1 rows. The last number is left to mean a blank."""
    rows: Unchecked[I64]
    marks: Unchecked[I64]
    """`World.marks_of` for each row."""
    counts: I64
    slots: Unchecked[I32]
    """For each agent, a hash table of row numbers plus one; never more than half full."""

    # A key is `words` words. Each agent's number takes `width` bits at its `word` and `shift`.
    words: Shape
    width: Shape
    per_word: Shape
    word: Unchecked[I64]
    shift: Unchecked[I64]

    def number_in(self, keys: I64, begin: int, agent: int) -> int:
        packed = shift_right(keys[begin + self.word[agent]], self.shift[agent])
        return packed & ((1 << self.width) - 1)

    def blanks(self, kept: int, word: int) -> int:
        """Ones in the places of the word's agents, except those with a bit in `kept`."""
        blanked, ones = ~kept >> word * self.per_word, 0
        for place in range(self.per_word):
            ones |= wrap(((1 << self.width) - 1) << place * self.width) & -(blanked >> place & 1)
        return ones

    def row_begin(self, agent: int, number: int) -> int:
        return ((agent << self.bits) + number) * self.stride

    def number_of(self, world: World, agent: int) -> int:
        """The number of the agent's present row, or FULL."""
        row, fresh = agent * self.stride, FULL
        slot = self._home(world.rows, row)
        while True:
            place = (agent << (self.bits + 1)) + slot
            found = self.slots[place]
            if found == 0:
                if fresh == FULL:
                    fresh = self._append(world, agent)
                if fresh == FULL:
                    return FULL
                # The row is written before its number appears. A lost race wastes one number.
                found = compare_and_swap(self.slots, place, 0, fresh + 1)
                if found == 0:
                    return fresh
            if self._equals(self.row_begin(agent, found - 1), world, row):
                return int(found - 1)
            slot = (slot + 1) & ((2 << self.bits) - 1)

    def _home(self, rows: I64, row: int) -> int:
        total = 0
        for column in range(self.stride):
            total = wrap(total * 129 + rows[row + column])
        return shift_right(wrap(total * MIX), 63 - self.bits)

    def _equals(self, stored: int, world: World, row: int) -> bool:
        difference = 0
        for column in range(self.stride):
            difference |= self.rows[stored + column] ^ world.rows[row + column]
        return difference == 0

    def _append(self, world: World, agent: int) -> int:
        number = fetch_add(self.counts, agent, 1)
        if number + 1 >> self.bits:
            return FULL
        self.marks[(agent << self.bits) + number] = world.marks_of(agent)
        for column in range(self.stride):
            self.rows[self.row_begin(agent, number) + column] = world.rows[
                agent * self.stride + column
            ]
        return number


def new_agent_states(agent_count: int, stride: int, bits: int) -> AgentStates:
    per_word = min(agent_count, 64 // bits)
    width = min(64 // per_word, 32)
    word, place = np.divmod(np.arange(agent_count, dtype=np.int64), per_word)
    return AgentStates(
        agent_count=agent_count,
        stride=stride,
        bits=bits,
        rows=np.empty((agent_count << bits) * stride, np.int64),
        marks=np.empty(agent_count << bits, np.int64),
        counts=np.zeros(agent_count, np.int64),
        slots=np.zeros(agent_count << (bits + 1), np.int32),
        words=word[-1] + 1,
        width=width,
        per_word=per_word,
        word=word,
        shift=place * width,
    )


def doubled(old: AgentStates) -> AgentStates:
    """The same rows under the same numbers, with twice the room. Keys may need more words."""
    new = new_agent_states(old.agent_count, old.stride, old.bits + 1)
    _refill(new, old)
    return new


@kernel
def _refill(new: AgentStates, old: AgentStates) -> None:
    for agent in range(old.agent_count):
        new.counts[agent] = min(old.counts[agent], 1 << old.bits)
        # By slot, not by number, to leave out the duplicates that lost races left behind.
        for place in range(agent << (old.bits + 1), (agent + 1) << (old.bits + 1)):
            if old.slots[place]:
                _carry_over(new, old, agent, old.slots[place] - 1)


def _carry_over(new: AgentStates, old: AgentStates, agent: int, number: int) -> None:
    row = new.row_begin(agent, number)
    new.marks[(agent << new.bits) + number] = old.marks[(agent << old.bits) + number]
    for column in range(old.stride):
        new.rows[row + column] = old.rows[old.row_begin(agent, number) + column]
    table, slot = agent << (new.bits + 1), new._home(new.rows, row)
    while new.slots[table + slot]:
        slot = (slot + 1) & ((2 << new.bits) - 1)
    new.slots[table + slot] = number + 1
