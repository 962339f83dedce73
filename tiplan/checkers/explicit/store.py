"""The states found so far, in breadth-first order, and the table that finds them again."""

from typing import Any

from tiplan.checkers.explicit.agent_states import MIX
from tiplan.checkers.explicit.state_graph import StateGraph
from tiplan.compiler import (
    I64,
    LANES,
    U8,
    U32,
    Const,
    Shape,
    Struct,
    Unchecked,
    compare_and_swap,
    kernel,
    lowest_bit,
    matches,
    prefetch,
    shift_right,
    wrap,
)

_PAGE, _LARGE_PAGE = 2**12, 2**21
LOOKAHEAD = 32
"""How many look-ups ahead the table is prefetched."""


class Store(Struct):
    keys: Unchecked[I64]
    words: Shape
    count: int
    capacity: Const
    expanded: int
    """The states before this one have been judged, and their successors stored."""

    slots: Unchecked[U32]
    """In buckets of LANES. A slot holds a state's number plus one, under some bits of its hash."""
    number_bits: Const

    labels: U8
    """For each state and liveness predicate, a bit for each agent that it is false of."""
    label_bytes: Shape
    graph: StateGraph
    keeps_edges: Shape

    def hash_of(self, keys: I64, begin: int) -> int:
        mixed = 0
        for word in range(self.words):
            mixed = wrap((mixed ^ keys[begin + word]) * MIX)
            mixed ^= shift_right(mixed, 29)
        return wrap(mixed * MIX)

    def home(self, hashed: int) -> int:
        return (shift_right(hashed, 32) * (len(self.slots) // LANES) >> 32) * LANES

    def after(self, bucket: int) -> int:
        return bucket + LANES if bucket + LANES < len(self.slots) else 0

    def tag(self, hashed: int) -> int:
        return ((hashed & 0xFFFFFFFF) >> self.number_bits) << self.number_bits

    def tagged(self, bucket: int, tag: int) -> int:
        """A bit for each slot of the bucket that has this tag."""
        return matches(self.slots, bucket, tag + 1, (1 << self.number_bits) - 1)

    def vacant(self, bucket: int) -> int:
        return matches(self.slots, bucket, 0, 1)

    def fetch_key(self, hashed: int) -> None:
        """Ask for the stored key that a look-up is likely to compare with."""
        bucket, tag = self.home(hashed), self.tag(hashed)
        found = self.tagged(bucket, tag)
        entry = self.slots[bucket + lowest_bit(found | 1 << LANES - 1)] ^ tag
        prefetch(self.keys, (entry - 1) * self.words & -int(found != 0))

    def number_of(self, keys: I64, begin: int, hashed: int, limit: int) -> int:
        """The state's number. A new state is added, unless there are `limit` already: then -1."""
        bucket, tag = self.home(hashed), self.tag(hashed)
        while True:
            found = self.tagged(bucket, tag)
            while found:
                number: int = (self.slots[bucket + lowest_bit(found)] ^ tag) - 1
                if self._holds(number, keys, begin):
                    return number
                found &= found - 1
            if vacant := self.vacant(bucket):
                return self._add(keys, begin, bucket + lowest_bit(vacant), tag, limit)
            bucket = self.after(bucket)

    def _add(self, keys: I64, begin: int, slot: int, tag: int, limit: int) -> int:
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
        bucket, entry = store.home(hashed), store.tag(hashed) | (number + 1)
        while True:
            if not (vacant := store.vacant(bucket)):
                bucket = store.after(bucket)
            elif not compare_and_swap(store.slots, bucket + lowest_bit(vacant), 0, entry):
                break


@kernel
def touch_ahead(store: Store, states: int, edges: int) -> None:
    """Have the system supply the pages that so many more will need, while another thread commits.

    On a virtual machine fresh pages cost as much as the commit itself.
    """
    _touch(store.keys, store.count * store.words, states * store.words, 8)
    _touch(store.graph.data, store.graph.used, edges, 4)
    _touch(store.graph.begin_in_block, store.graph.size, states, 4)


def _touch(buffer: Any, used: int, more: int, item_bytes: int) -> None:
    begin = used + _LARGE_PAGE // item_bytes
    for place in range(begin, min(begin + more, len(buffer)), _PAGE // item_bytes):
        compare_and_swap(buffer, place, 0, 0)
