"""Remembering what an agent does when nobody is in its way.

A rule learns of other agents only by meeting them, or by asking who holds or requests a node, and
the world records all three. If it met nobody, and nobody else was at the nodes that it asked about,
its steps depend on its own row alone, and are the same whenever those nodes are clear again.

That is about half of all activations. Remembering the others too, by the rows of all involved, was
tried: a look-up then costs as much as the activation.
"""

import numpy as np

from tiplan.jit import I64, Const, Struct, Unchecked, unshared
from tiplan.jit.surroundings import Surroundings
from tiplan.language.planner import Planner
from tiplan.memory.world import HEAD, MODE, TAIL, World, bit
from tiplan.model.trace import EXTENDED, REQUESTING

MOST_STEPS = 4
_ROW, _HOLDERS, _REQUESTS, COUNT, STEPS = range(5)
"""The row's number plus one; the nodes asked about; twice the steps, plus one if it may idle; and
the rows that the steps lead to."""
_ENTRY_WORDS = STEPS + MOST_STEPS
"""One cache line."""
_ENTRIES_AN_AGENT = 4096
_WAYS_ROUND_THE_RECORD = {"_owner", "rows", "read", "holder", "requests", "goals", "table_begin"}


class Memo(Struct):
    """Each thread has its own. Sets of nodes have a bit for each number modulo 64."""

    is_sound: Const
    entries: Unchecked[I64]
    held: Unchecked[I64]
    requested: Unchecked[I64]
    """For each agent, its nodes in the present state; after `survey`, those of all the others."""

    def survey(self, world: World) -> None:
        held = held_twice = requested = requested_twice = 0
        for agent in range(world.agent_count):
            row = agent * world.stride
            mode, head = world.rows[row + MODE], bit(world.rows[row + HEAD])
            self.held[agent] = bit(world.rows[row + TAIL]) | head & -int(mode == EXTENDED)
            self.requested[agent] = head & -int(mode == REQUESTING)
            held_twice |= held & self.held[agent]
            requested_twice |= requested & self.requested[agent]
            held, requested = held | self.held[agent], requested | self.requested[agent]
        for agent in range(world.agent_count):
            self.held[agent] = held & ~self.held[agent] | held_twice
            self.requested[agent] = requested & ~self.requested[agent] | requested_twice

    def entry_for(self, agent: int, row: int) -> int:
        return (agent * _ENTRIES_AN_AGENT + (row & (_ENTRIES_AN_AGENT - 1))) * _ENTRY_WORDS

    def applies(self, entry: int, agent: int, row: int) -> bool:
        holders, requests = self.entries[entry + _HOLDERS], self.entries[entry + _REQUESTS]
        other_row = self.entries[entry + _ROW] ^ (row + 1)
        return bool(other_row | self._in_the_way(agent, holders, requests) == 0)

    def was_alone(self, world: World, agent: int) -> bool:
        """In all that it did since the world's record was cleared."""
        in_the_way = self._in_the_way(agent, world.holders_asked, world.requests_asked)
        is_alone = world.agents_met & ~bit(agent) | in_the_way == 0
        return bool(is_alone & self.is_sound & world.records)

    def open_entry(self, world: World, agent: int, row: int) -> int:
        """The caller fills in COUNT and STEPS."""
        entry = self.entry_for(agent, row)
        self.entries[entry + _ROW] = row + 1
        self.entries[entry + _HOLDERS] = world.holders_asked
        self.entries[entry + _REQUESTS] = world.requests_asked
        return entry

    def _in_the_way(self, agent: int, holders: int, requests: int) -> int:
        nodes: int = self.held[agent] & holders | self.requested[agent] & requests
        return nodes


def new_memo(planner: type[Planner], agent_count: int) -> Memo:
    """It stays empty for a rule that reaches into the model's insides."""
    words = np.zeros((agent_count * _ENTRIES_AN_AGENT + 1) * _ENTRY_WORDS, np.int64)
    return Memo(
        is_sound=not Surroundings(planner).names & _WAYS_ROUND_THE_RECORD,
        entries=words[-(words.ctypes.data // 8) % _ENTRY_WORDS :],
        held=unshared(agent_count, np.int64),
        requested=unshared(agent_count, np.int64),
    )
