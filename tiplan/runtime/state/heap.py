"""A priority queue of whole numbers for compiled code."""

from tiplan.compiler import I64, Struct


class Heap(Struct):
    """A binary heap; the least key is `keys[0]`."""

    keys: I64
    size: int

    def push(self, key: int) -> None:
        hole = self.size
        self.size += 1
        while hole > 0 and self.keys[(hole - 1) >> 1] > key:
            self.keys[hole] = self.keys[(hole - 1) >> 1]
            hole = (hole - 1) >> 1
        self.keys[hole] = key

    def pop(self) -> int:
        keys, size = self.keys, self.size - 1
        self.size = size
        least: int = keys[0]
        hole, child = 0, 1
        while child < size:
            if child + 1 < size and keys[child + 1] < keys[child]:
                child += 1
            if keys[size] <= keys[child]:
                break
            keys[hole] = keys[child]
            hole, child = child, 2 * child + 1
        keys[hole] = keys[size]
        return least
