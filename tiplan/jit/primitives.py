"""Operations that compile to single instructions. Here is what they mean in Python."""

from collections.abc import Callable
from typing import Any, TypeVar

from tiplan.jit.data import Struct, View

V = TypeVar("V", bound=View[Any])

functions_by_handle: dict[int, Callable[..., int]] = {}


def wrap(value: int) -> int:
    """The value as a signed 64-bit word holds it."""
    return (value + 2**63) % 2**64 - 2**63


def shift_right(word: int, count: int) -> int:
    """Shift a 64-bit word, filling with zeros whatever its sign."""
    return wrap(word % 2**64 >> count)


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit of a word that is not zero."""
    return (word & -word).bit_length() - 1


def prefetch(buffer: Any, index: int) -> None:
    """Hint that this item is needed soon. Any index is harmless."""


def fetch_add(buffer: Any, index: int, amount: int) -> int:
    """Atomically add to an item, and return what it held."""
    found: int = buffer[index]
    buffer[index] = found + amount
    return found


def compare_and_swap(buffer: Any, index: int, expected: int, value: int) -> int:
    """Atomically store the value if the item is as expected, and return what it held."""
    found: int = buffer[index]
    if found == expected:
        buffer[index] = value
    return found


def like(view: V, index: int, offset: int) -> V:
    """Another view of the same class over the same struct."""
    return type(view)(view._owner, index, offset)


def call(handle: int, struct: Struct, number: int) -> int:
    """Call the kernel with this `Kernel.handle`, so that an engine serves any planner."""
    return functions_by_handle[handle](struct, number)
