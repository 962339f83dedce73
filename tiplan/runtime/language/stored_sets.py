"""Sets of nodes in memory. In a row equal sets have equal words, so rows compare exactly."""

from collections.abc import Iterable, Iterator
from operator import index
from typing import Any

from tiplan.compiler import View, count_bits, inlined, lowest_bit
from tiplan.runtime.language.sets import AnyNodes, Node
from tiplan.runtime.state.world import TAIL, World

_BITS = 2**32 - 1
_CHANGED = "a set of nodes changed size during a loop over it; loop over list(...) of it"


class Zone(AnyNodes, View[World]):
    """Nodes of the map, which never change."""

    def __contains__(self, node: int) -> bool:
        is_node = 0 <= index(node) < len(self._owner.holder)
        return is_node and self._owner.facts.words[self._offset + 1 + index(node)] != 0

    def __len__(self) -> int:
        size: int = self._owner.facts.words[self._offset]
        return size

    def __iter__(self) -> Iterator[Node]:
        begin = self._offset + 1 + len(self._owner.holder)
        for place in range(begin, begin + len(self)):
            yield self._owner.facts.words[place]


class _Field(AnyNodes, View[World]):
    def add(self, node: int) -> None:
        raise NotImplementedError

    def discard(self, node: int) -> None:
        raise NotImplementedError

    def clear(self) -> None:
        raise NotImplementedError

    @inlined
    def remove(self, node: int) -> None:
        if node not in self:
            raise KeyError("that node is not in the set")
        self.discard(node)

    @inlined
    def update(self, nodes: Iterable[int]) -> None:
        for node in sorted(nodes):
            self.add(node)

    @inlined
    def assign(self, nodes: Iterable[int]) -> None:
        listed = sorted(nodes)
        self.clear()
        for node in listed:
            self.add(node)

    @inlined
    def subtract(self, nodes: Iterable[int]) -> None:
        for node in sorted(nodes):
            self.discard(node)

    @inlined
    def __ior__(self, other: Any) -> Any:
        self.update(other)
        return self

    @inlined
    def __isub__(self, other: Any) -> Any:
        self.subtract(other)
        return self

    @inlined
    def __iand__(self, other: Any) -> Any:
        self.assign(self & other)
        return self

    @inlined
    def __ixor__(self, other: Any) -> Any:
        self.assign(self ^ other)
        return self


class NodeSet(_Field):
    """Any nodes. Work grows with the size of the set, never with the map.

    Each word is a chunk: a block number in its high half, and in its low half one bit for each
    of the block's 32 nodes. Chunks rise by block, and zeros follow the last.
    """

    def __contains__(self, node: int) -> bool:
        block = index(node) >> 5
        chunk = self._chunk(self._seek(block, 0))
        return chunk >> 32 == block and (chunk >> (index(node) & 31)) & 1 == 1

    def __bool__(self) -> bool:
        return self._chunk(0) != 0

    def __len__(self) -> int:
        place = size = 0
        while self._chunk(place):
            place, size = place + 1, size + count_bits(self._chunk(place) & _BITS)
        return size

    def __iter__(self) -> Iterator[Node]:
        size, node = len(self), self._first_from(0)
        while node >= 0:
            yield node
            if len(self) != size:
                raise RuntimeError(_CHANGED)
            node = self._first_from(node + 1)

    def add(self, node: int) -> None:
        node = index(node)
        if not 0 <= node < len(self._owner.holder):
            raise OverflowError("a set of nodes was given something that is not a node")
        self._insert(node)

    def discard(self, node: int) -> None:
        node = index(node)
        if node not in self:
            return
        place = self._seek(node >> 5, 0)
        self._put(place, self._chunk(place) ^ 1 << (node & 31))
        if self._chunk(place) & _BITS == 0:
            while self._chunk(place + 1):
                self._put(place, self._chunk(place + 1))
                place += 1
            self._put(place, 0)

    @inlined
    def update(self, nodes: Iterable[int]) -> None:
        if isinstance(nodes, NodeSet):
            self.add_all(nodes)
        else:
            super().update(nodes)

    @inlined
    def assign(self, nodes: Iterable[int]) -> None:
        if isinstance(nodes, NodeSet):
            self.copy_from(nodes)
        else:
            super().assign(nodes)

    def clear(self) -> None:
        place = 0
        while self._chunk(place):
            self._put(place, 0)
            place += 1

    def add_all(self, other: "NodeSet") -> None:
        source = place = 0
        while other._chunk(source):
            place = self._merge(other._chunk(source), place)
            source += 1

    def copy_from(self, other: "NodeSet") -> None:
        place = 0
        while self._chunk(place) | other._chunk(place):
            self._put(place, other._chunk(place))
            place += 1

    def _insert(self, number: int) -> None:
        self._merge((number >> 5) << 32 | 1 << (number & 31), 0)

    def _first_from(self, node: int) -> int:
        """The least member that is not below the node, or -1."""
        place = self._seek(node >> 5, 0)
        chunk = self._chunk(place)
        if chunk >> 32 == node >> 5:
            chunk &= -1 << (node & 31)
            chunk = chunk if chunk & _BITS else self._chunk(place + 1)
        return 32 * (chunk >> 32) + lowest_bit(chunk) if chunk & _BITS else -1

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


class NearbySet(_Field):
    """Nodes among an agent's tail and its neighbours: one bit each, 32 to a word."""

    def __contains__(self, node: int) -> bool:
        slot = self._owner.slot_of(self._tail, index(node))
        return slot >= 0 and (self._word(slot >> 5) >> (slot & 31)) & 1 == 1

    def __bool__(self) -> bool:
        bits = self._word(0)
        for place in range(1, self._owner.nearby_words):
            bits |= self._word(place)
        return bits != 0

    def __len__(self) -> int:
        size = count_bits(self._word(0))
        for place in range(1, self._owner.nearby_words):
            size += count_bits(self._word(place))
        return size

    def __iter__(self) -> Iterator[Node]:
        tail, size, place = self._tail, len(self), 0
        while place < self._owner.nearby_words:
            bits = self._word(place)
            while bits:
                slot = lowest_bit(bits)
                yield self._owner.near_at(self._owner.near_begin[tail] + 32 * place + slot)
                if len(self) != size or self._tail != tail:
                    raise RuntimeError(_CHANGED)
                bits = self._word(place) & -2 << slot
            place += 1

    def fill(self) -> None:
        """Hold the tail and all its neighbours."""
        self._put(0, (1 << min(self._slots, 32)) - 1)
        for place in range(1, (self._slots + 31) >> 5):
            self._put(place, (1 << min(self._slots - 32 * place, 32)) - 1)

    def add(self, node: int) -> None:
        slot = self._owner.slot_of(self._tail, index(node))
        if slot < 0:
            raise OverflowError(
                "a set of nearby nodes was given a node that is not next to the tail"
            )
        self._put(slot >> 5, self._word(slot >> 5) | 1 << (slot & 31))

    def discard(self, node: int) -> None:
        slot = self._owner.slot_of(self._tail, index(node))
        if slot >= 0:
            self._drop(slot, True)

    @inlined
    def subtract(self, nodes: Iterable[int]) -> None:
        if isinstance(nodes, NodeSet):
            self.discard_all(nodes)
        else:
            super().subtract(nodes)

    def discard_all(self, other: NodeSet) -> None:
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
