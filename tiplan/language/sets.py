"""Sets of nodes inside an agent's row. Equal sets have equal words, so rows compare exactly."""

from collections.abc import Iterator
from typing import Any

from tiplan.jit import View, lowest_bit
from tiplan.memory.world import TAIL, World

_BITS = 2**32 - 1


class NodeSet(View[World]):
    """Any nodes. Work grows with the size of the set, never with the map.

    Each word is a chunk: a block number in its high half, and in its low half one bit for each
    of the block's 32 nodes. Chunks rise by block, and zeros follow the last.
    """

    def __contains__(self, node: int) -> bool:
        chunk = self._chunk(self._seek(node >> 5, 0))
        return chunk >> 32 == node >> 5 and (chunk >> (node & 31)) & 1 == 1

    def __bool__(self) -> bool:
        return self._chunk(0) != 0

    def __iter__(self) -> Iterator[int]:
        place = 0
        while self._chunk(place):
            chunk = self._chunk(place)
            bits = chunk & _BITS
            while bits:
                yield 32 * (chunk >> 32) + lowest_bit(bits)
                bits &= bits - 1
            place += 1

    def _equals(self, other: Any) -> bool:
        return _includes(self, other) and _includes(other, self)

    def add(self, node: int) -> None:
        if not 0 <= node < len(self._owner.holder):
            raise OverflowError("a set of nodes was given something that is not a node")
        self._merge((node >> 5) << 32 | 1 << (node & 31), 0)

    def discard(self, node: int) -> None:
        if node not in self:
            return
        place = self._seek(node >> 5, 0)
        self._put(place, self._chunk(place) ^ 1 << (node & 31))
        if self._chunk(place) & _BITS == 0:
            while self._chunk(place + 1):
                self._put(place, self._chunk(place + 1))
                place += 1
            self._put(place, 0)

    def update(self, other: "NodeSet") -> None:
        """Add all of the other set."""
        source = place = 0
        while other._chunk(source):
            place = self._merge(other._chunk(source), place)
            source += 1

    def assign(self, other: "NodeSet") -> None:
        """Become a copy of the other set."""
        place = 0
        while self._chunk(place) | other._chunk(place):
            self._put(place, other._chunk(place))
            place += 1

    def clear(self) -> None:
        place = 0
        while self._chunk(place):
            self._put(place, 0)
            place += 1

    def _chunk(self, place: int) -> int:
        return self._owner.read(self._offset + place) if place < self._owner.set_words else 0

    def _put(self, place: int, chunk: int) -> None:
        self._owner.write(self._index, self._offset + place, chunk)

    def _seek(self, block: int, place: int) -> int:
        """Where the block's chunk is or belongs, looking from `place` on."""
        while 0 < self._chunk(place) < block << 32:
            place += 1
        return place

    def _merge(self, chunk: int, start: int) -> int:
        place = self._seek(chunk >> 32, start)
        displaced = self._chunk(place)
        if displaced >> 32 == chunk >> 32:
            self._put(place, displaced | chunk)
            return place
        self._put(place, chunk)
        later = place + 1
        while displaced:
            following = self._chunk(later)
            self._put(later, displaced)
            displaced, later = following, later + 1
        return place


class NearbySet(View[World]):
    """Nodes among an agent's tail and its neighbours: one bit each, 32 to a word."""

    def __contains__(self, node: int) -> bool:
        slot = self._owner.slot_of(self._tail, node)
        return slot >= 0 and (self._word(slot >> 5) >> (slot & 31)) & 1 == 1

    def __bool__(self) -> bool:
        bits = self._word(0)
        for place in range(1, self._owner.nearby_words):
            bits |= self._word(place)
        return bits != 0

    def __iter__(self) -> Iterator[int]:
        begin, place = self._owner.near_begin[self._tail], 0
        while place < self._owner.nearby_words:
            bits = self._word(place)
            while bits:
                yield self._owner.near[begin + 32 * place + lowest_bit(bits)]
                bits &= bits - 1
            place += 1

    def _equals(self, other: Any) -> bool:
        return _includes(self, other) and _includes(other, self)

    def fill(self) -> None:
        """Hold the tail and all its neighbours."""
        self._put(0, (1 << min(self._slots, 32)) - 1)
        for place in range(1, (self._slots + 31) >> 5):
            self._put(place, (1 << min(self._slots - 32 * place, 32)) - 1)

    def add(self, node: int) -> None:
        slot = self._owner.slot_of(self._tail, node)
        if slot < 0:
            raise OverflowError(
                "a set of nearby nodes was given a node that is not next to the tail"
            )
        self._put(slot >> 5, self._word(slot >> 5) | 1 << (slot & 31))

    def discard(self, node: int) -> None:
        slot = self._owner.slot_of(self._tail, node)
        if slot >= 0:
            self._drop(slot, True)

    def subtract(self, other: NodeSet) -> None:
        begin = self._owner.near_begin[self._tail]
        for slot in range(self._slots):
            self._drop(slot, self._owner.near[begin + slot] in other)

    def clear(self) -> None:
        for place in range(self._owner.nearby_words):
            self._put(place, 0)

    @property
    def _tail(self) -> int:
        return self._owner.read(self._index * self._owner.stride + TAIL)

    @property
    def _slots(self) -> int:
        count: int = self._owner.near_begin[self._tail + 1] - self._owner.near_begin[self._tail]
        return count

    def _drop(self, slot: int, wanted: bool) -> None:
        self._put(slot >> 5, self._word(slot >> 5) & ~(int(wanted) << (slot & 31)))

    def _word(self, place: int) -> int:
        return self._owner.read(self._offset + place)

    def _put(self, place: int, bits: int) -> None:
        self._owner.write(self._index, self._offset + place, bits)


def _includes(whole: Any, part: Any) -> bool:
    for node in part:  # noqa: SIM110  (Generator expressions do not compile.)
        if node not in whole:
            return False
    return True
