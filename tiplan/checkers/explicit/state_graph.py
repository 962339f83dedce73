"""The edges between states, in about three bytes each.

States are numbered breadth-first, so an edge's ends lie close together. An edge is stored as
their difference and the activated agent, in a variable-length number; a zero ends a state's list.
"""

from tiplan.jit import I64, U8, U32, Const, Struct

BLOCK_BITS = 8
MAX_EDGE_BYTES = 6


class StateGraph(Struct):
    agent_count: Const
    agent_bits: Const
    size: int
    """How many states have their edges here. An edge may lead to a later state."""
    data: U8
    used: int
    block_begin: I64
    begin_in_block: U32

    def open_state(self) -> None:
        if self.size & ((1 << BLOCK_BITS) - 1) == 0:
            self.block_begin[self.size >> BLOCK_BITS] = self.used
        self.begin_in_block[self.size] = self.used - self.block_begin[self.size >> BLOCK_BITS]

    def add_edge(self, agent: int, target: int) -> None:
        distance = target - self.size
        folded = (distance << 1) ^ (distance >> 63)  # 0, -1, 1, -2, ... become 0, 1, 2, 3, ...
        code, used = (folded << self.agent_bits | agent) + 1, self.used
        while code > 127:
            self.data[used] = code & 127 | 128
            code, used = code >> 7, used + 1
        self.data[used] = code
        self.used = used + 1

    def close_state(self) -> None:
        self.data[self.used] = 0
        self.used += 1
        self.size += 1

    def first_edge(self, state: int) -> int:
        cursor: int = self.block_begin[state >> BLOCK_BITS] + self.begin_in_block[state]
        return cursor

    def has_edge(self, cursor: int) -> bool:
        return bool(self.data[cursor])

    def edge(self, source: int, cursor: int) -> tuple[int, int, int]:
        """The agent and the target of the edge at the cursor, and the next cursor."""
        code = shift = 0
        while self.data[cursor] > 127:
            code |= (self.data[cursor] & 127) << shift
            cursor, shift = cursor + 1, shift + 7
        code = (code | self.data[cursor] << shift) - 1
        folded = code >> self.agent_bits
        agent = code & ((1 << self.agent_bits) - 1)
        return agent, source + ((folded >> 1) ^ -(folded & 1)), cursor + 1
