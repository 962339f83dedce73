"""The edges between states, in four bytes each.

States are numbered breadth-first, so an edge's ends lie close together. An edge is stored as
their difference and the activated agent. An activation that changes nothing is only a bit.
"""

from collections.abc import Iterator

import numpy as np

from tiplan.compiler import I64, U8, U32, Shape, Struct, Unchecked, lowest_bit

BLOCK_BITS = 8
MAX_EDGE_WORDS = 3
_FAR = 2**32 - 1
"""Stands for an edge that does not fit. Its agent and its target follow."""


class StateGraph(Struct):
    agent_count: Shape
    agent_bits: Shape
    size: int
    """How many states have their edges here. An edge may lead to a later state."""
    data: U32
    used: int
    block_begin: Unchecked[I64]
    begin_in_block: Unchecked[U32]
    """These two give where a state's edges begin, and have room for one state more."""
    idle: Unchecked[U8]
    idle_bytes: Shape

    def add_edge(self, agent: int, target: int) -> None:
        distance = target - self.size
        folded = (distance << 1) ^ (distance >> 63)  # 0, -1, 1, -2, ... become 0, 1, 2, 3, ...
        code, used = folded << self.agent_bits | agent, self.used
        if code < _FAR:
            self.data[used], self.used = code, used + 1
        else:
            self.data[used], self.data[used + 1], self.data[used + 2] = _FAR, agent, target
            self.used = used + 3

    def close_state(self, idle: int) -> None:
        """`idle` has a bit for each agent with an activation that changes nothing."""
        for byte in range(self.idle_bytes):
            self.idle[self.size * self.idle_bytes + byte] = idle >> 8 * byte & 255
        self.size = size = self.size + 1
        if size & ((1 << BLOCK_BITS) - 1) == 0:
            self.block_begin[size >> BLOCK_BITS] = self.used
        self.begin_in_block[size] = self.used - self.block_begin[size >> BLOCK_BITS]

    def idle_in(self, state: int) -> int:
        idle = 0
        for byte in range(self.idle_bytes):
            idle |= self.idle[state * self.idle_bytes + byte] << 8 * byte
        return idle

    def first_edge(self, state: int) -> int:
        """A cursor. The state's edges end where those of the next state begin."""
        cursor: int = self.block_begin[state >> BLOCK_BITS] + self.begin_in_block[state]
        return cursor

    def edge(self, source: int, cursor: int) -> tuple[int, int, int]:
        """The agent and the target of the edge at the cursor, and the next cursor."""
        code: int = self.data[cursor]
        if code == _FAR:
            return self.data[cursor + 1], self.data[cursor + 2], cursor + 3
        folded, agent = code >> self.agent_bits, code & ((1 << self.agent_bits) - 1)
        return agent, source + ((folded >> 1) ^ -(folded & 1)), cursor + 1

    def edges(self, source: int) -> Iterator[tuple[int, int]]:
        """Each agent and target, the idle activations first."""
        idle, cursor = self.idle_in(source), self.first_edge(source)
        while idle or cursor < self.first_edge(source + 1):
            if idle:
                agent, target = lowest_bit(idle), source
                idle &= idle - 1
            else:
                agent, target, cursor = self.edge(source, cursor)
            yield agent, target


def new_state_graph(agent_count: int) -> StateGraph:
    """With room for no state yet."""
    return StateGraph(
        agent_count=agent_count,
        agent_bits=(agent_count - 1).bit_length(),
        block_begin=np.zeros(1, np.int64),
        begin_in_block=np.zeros(1, np.uint32),
        idle_bytes=-(-agent_count // 8),
    )
