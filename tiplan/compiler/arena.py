"""Where compiled rules keep their local lists. It is emptied before each activation."""

import mmap
from collections.abc import Iterator

import numpy as np

from tiplan.compiler.data import I64, Struct, Unchecked

_BEGIN, _SIZE, _END, _HEADER = range(4)
_FIRST_ROOM = 13


class Arena(Struct):
    """A list is the place of its header. Its size counts words, of which an item has `width`."""

    words: Unchecked[I64]
    top: int

    def new_list(self) -> int:
        header = self._take(_HEADER + _FIRST_ROOM)
        self.words[header + _BEGIN], self.words[header + _SIZE] = header + _HEADER, 0
        self.words[header + _END] = self.top
        return header

    def append(self, header: int, item: tuple[int, ...]) -> None:
        words, size = self.words, self.words[header + _SIZE]
        if words[header + _BEGIN] + size + len(item) > words[header + _END]:
            self._move(header, 2 * (size + len(item)))
        words[header + _SIZE] = size + len(item)
        self.put(header, size, item)

    def put(self, header: int, place: int, item: tuple[int, ...]) -> None:
        place += self.words[header + _BEGIN]
        for word in item:
            self.words[place] = word
            place += 1

    def word(self, header: int, place: int, column: int) -> int:
        word: int = self.words[self.words[header + _BEGIN] + place + column]
        return word

    def length(self, header: int, width: int) -> int:
        size: int = self.words[header + _SIZE]
        return size // width

    def shorten(self, header: int, size: int) -> None:
        self.words[header + _SIZE] = size

    def places(self, header: int, width: int) -> Iterator[int]:
        """Like Python's iterator, it sees what is appended meanwhile."""
        place = 0
        while place < self.words[header + _SIZE]:
            yield place
            place += width

    def _take(self, count: int) -> int:
        if self.top + count > len(self.words):
            # As for an endless loop, this class keeps a replay in Python from meeting it again.
            raise TimeoutError("the lists of one activation pass 32 MB, so it seems endless")
        self.top += count
        return self.top - count

    def _move(self, header: int, room: int) -> None:
        begin = self._take(room)
        for place in range(self.words[header + _SIZE]):
            self.words[begin + place] = self.word(header, place, 0)
        self.words[header + _BEGIN], self.words[header + _END] = begin, begin + room


def new_arena() -> Arena:
    """Pages are handed out as they are first written. numpy would ask for huge ones."""
    return Arena(words=np.frombuffer(mmap.mmap(-1, 2**25, access=mmap.ACCESS_COPY), np.int64))
