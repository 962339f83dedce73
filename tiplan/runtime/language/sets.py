"""The sets of nodes that a rule sees: with a fixed order, and with Python's operators."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any

from tiplan.compiler import inlined

Node = Annotated[int, "node"]


class AnyNodes:
    """The other operand may be any set of nodes, one of Python's too."""

    def __contains__(self, node: int) -> bool:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Node]:
        raise NotImplementedError

    def __len__(self) -> int:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "{" + ", ".join(map(str, self)) + "}"

    @inlined
    def __and__(self, other: Any) -> "SomeNodes":
        return SomeNodes(node for node in self if node in other)

    @inlined
    def __sub__(self, other: Any) -> "SomeNodes":
        return SomeNodes(node for node in self if node not in other)

    @inlined
    def __rsub__(self, other: Any) -> "SomeNodes":
        return SomeNodes(node for node in other if node not in self)

    @inlined
    def __or__(self, other: Any) -> "SomeNodes":
        return SomeNodes(set(self) | set(other))

    @inlined
    def __xor__(self, other: Any) -> "SomeNodes":
        return SomeNodes(set(self) ^ set(other))

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    @inlined
    def __le__(self, other: Any) -> bool:
        return all(node in other for node in self)

    @inlined
    def __ge__(self, other: Any) -> bool:
        return all(node in self for node in other)

    @inlined
    def __eq__(self, other: Any) -> bool:
        return other is not None and self.__le__(other) and self.__ge__(other)

    @inlined
    def __lt__(self, other: Any) -> bool:
        return self.__le__(other) and not self.__ge__(other)

    @inlined
    def __gt__(self, other: Any) -> bool:
        return self.__ge__(other) and not self.__le__(other)

    @inlined
    def isdisjoint(self, nodes: Iterable[int]) -> bool:
        return not any(node in self for node in nodes)

    @inlined
    def issubset(self, nodes: Iterable[int]) -> bool:
        return self <= set(nodes)

    @inlined
    def intersection(self, nodes: Iterable[int]) -> "SomeNodes":
        return self & set(nodes)

    @inlined
    def difference(self, nodes: Iterable[int]) -> "SomeNodes":
        return self - set(nodes)

    issuperset, union = __ge__, __or__


class SomeNodes(AnyNodes):
    """What an operator gives. It does not change, and iterates in rising order."""

    @inlined
    def __init__(self, nodes: Iterable[int]) -> None:
        self._nodes = sorted(nodes)

    @inlined
    def __contains__(self, node: int) -> bool:
        return node in self._nodes

    @inlined
    def __iter__(self) -> Iterator[Node]:
        yield from self._nodes

    @inlined
    def __len__(self) -> int:
        return len(self._nodes)
