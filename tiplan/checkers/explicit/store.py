"""The states found so far, in breadth-first order, and the table that finds them again."""

from tiplan.checkers.explicit.agent_states import MIX
from tiplan.checkers.explicit.state_graph import StateGraph
from tiplan.jit import (
    I64,
    U8,
    U32,
    Const,
    Struct,
    Unchecked,
    compare_and_swap,
    kernel,
    prefetch,
    shift_right,
    wrap,
)

LOOKAHEAD = 16
"""How many look-ups ahead the table is prefetched."""


class Store(Struct):
    keys: Unchecked[I64]
    words: Const
    count: int
    capacity: Const
    expanded: int
    """The states before this one have been judged, and their successors stored."""

    slots: Unchecked[U32]
    """Linear probing. A slot holds a state's number plus one, under some bits of its hash."""
    number_bits: Const

    labels: U8
    """For each state and liveness predicate, a bit for each agent that it is false of."""
    label_bytes: Const
    graph: StateGraph
    keeps_edges: Const

    def hash_of(self, keys: I64, begin: int) -> int:
        mixed = 0
        for word in range(self.words):
            mixed = wrap((mixed ^ keys[begin + word]) * MIX)
            mixed ^= shift_right(mixed, 29)
        return wrap(mixed * MIX)

    def home(self, hashed: int) -> int:
        return (shift_right(hashed, 32) * len(self.slots)) >> 32

    def tag(self, hashed: int) -> int:
        return ((hashed & 0xFFFFFFFF) >> self.number_bits) << self.number_bits

    def fetch_key(self, hashed: int) -> None:
        """Ask for the stored key that a look-up is likely to compare with."""
        home, tag = self.home(hashed), self.tag(hashed)
        first, second = self.slots[home] ^ tag, self.slots[min(home + 1, len(self.slots) - 1)] ^ tag
        entry = min(first, second)
        prefetch(self.keys, (entry - 1) * self.words & -int(entry >> self.number_bits == 0))

    def number_of(self, keys: I64, begin: int, hashed: int, limit: int) -> int:
        """The state's number. A new state is added, unless there are `limit` already: then -1."""
        slot, tag = self.home(hashed), self.tag(hashed)
        while self.slots[slot]:
            entry: int = self.slots[slot] ^ tag
            if entry >> self.number_bits == 0 and self._holds(entry - 1, keys, begin):
                return entry - 1
            slot = slot + 1 if slot + 1 < len(self.slots) else 0
        number = self.count
        if number == limit:
            return -1
        for word in range(self.words):
            self.keys[number * self.words + word] = keys[begin + word]
        self.slots[slot], self.count = tag | (number + 1), number + 1
        return number

    def _holds(self, number: int, keys: I64, begin: int) -> bool:
        difference = 0
        for word in range(self.words):
            difference |= self.keys[number * self.words + word] ^ keys[begin + word]
        return difference == 0


@kernel
def enter_states(store: Store, first: int, end: int) -> None:
    """Put stored states into a table that does not have them yet. Threads may do so at once."""
    for number in range(first, end):
        ahead = min(number + LOOKAHEAD, end - 1)
        prefetch(store.slots, store.home(store.hash_of(store.keys, ahead * store.words)))
        hashed = store.hash_of(store.keys, number * store.words)
        slot, entry = store.home(hashed), store.tag(hashed) | (number + 1)
        while store.slots[slot] or compare_and_swap(store.slots, slot, 0, entry):
            slot = slot + 1 if slot + 1 < len(store.slots) else 0
