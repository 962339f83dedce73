"""Operations that the front end knows by name. Here is what they mean in Python."""

from collections.abc import Awaitable, Callable, Iterator
from typing import Any, TypeVar

from tiplan.compiler.data import Struct, View

V = TypeVar("V", bound=View[Any])
F = TypeVar("F", bound=Callable[..., Any])

LANES = 8

functions_by_handle: dict[int, Callable[..., int]] = {}


def inlined(function: F) -> F:
    """Mark a function of tiplan's that is translated as a rule is: in its caller, with checks."""
    vars(function)["is_inlined"] = True
    return function


def bookkeeping(function: F) -> F:
    """Mark a function whose stores no rule can see, so that it does not count as acting."""
    vars(function)["is_bookkeeping"] = True
    return function


def out_of_line(function: F) -> F:
    """Mark a long function that is to be called. Copying it to each use would take minutes."""
    vars(function)["is_out_of_line"] = True
    return function


def wrap(value: int) -> int:
    """The value as a signed 64-bit word holds it."""
    return (value + 2**63) % 2**64 - 2**63


def shift_right(word: int, count: int) -> int:
    """Shift a 64-bit word, filling with zeros whatever its sign."""
    return wrap(word % 2**64 >> count)


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit of a word that is not zero."""
    return (word & -word).bit_length() - 1


def count_bits(word: int) -> int:
    return (word % 2**64).bit_count()


def prefetch(buffer: Any, index: int) -> None:
    """Hint that this item is needed soon. Any index is harmless."""


def matches(buffer: Any, index: int, low: int, count: int) -> int:
    """For `LANES` items of a U32 buffer at once, a bit each: is it one of `count` from `low` up?"""
    items = buffer[index : index + LANES]
    return sum(1 << lane for lane, item in enumerate(items) if (item - low) % 2**32 < count)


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


def is_lazy(value: object) -> bool:
    """Whether it is a generator or the like, whose body has not run."""
    return isinstance(value, Iterator | Awaitable)


def keep_lists_in(arena: Struct) -> None:
    """Compiled code may make lists from here on."""


def prepared(struct: Any, *request: Any) -> int:
    """A key to something that Python must make first, by `struct.prepare(request)`.

    Compiled, the request must be constant. The key is then `key_of(request)`, and whoever loads
    the code must prepare each of `Form.requests`.
    """
    key: int = struct.prepare(request)
    return key
