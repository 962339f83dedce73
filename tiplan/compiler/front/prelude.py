"""What Python's built-ins do, in the Python that the front end understands.

None of this runs: each function is inlined where a rule uses the built-in. The first few have no
body, since the front end knows them by name.
"""

import math
import operator
from collections.abc import Iterator
from typing import Any

from tiplan.compiler.primitives import is_lazy

ABSENT: Any = object()


def any_order(items: Any) -> Any:
    """The items, for a reader to whom their order is nothing. Only so can a set be walked."""


def acting_as(items: Any, cls: type) -> Any:
    """The same list, as a tuple or a set."""


def header_of(items: Any) -> Any:
    """The number that stands for a list."""


def drop_last(items: Any) -> None: ...
def require_no_nan(value: Any) -> None: ...
def require_flag(value: Any) -> None: ...
def require_whole(value: Any) -> None: ...
def require_sequence(value: Any) -> None: ...
def float_power(base: int, exponent: int) -> Any: ...


# Numbers


def small_power(base: int, exponent: int) -> int:
    result = 1
    for _ in range(exponent):
        result *= base
    return result


def power(base: int, exponent: int) -> Any:
    if exponent < 0:
        if base == 0:
            raise ZeroDivisionError("0 cannot be raised to a negative power")
        return float_power(base, exponent)
    result = 1
    while exponent:
        if exponent & 1:
            result *= base
        exponent >>= 1
        if exponent:
            base *= base
    return result


def absolute(number: Any) -> Any:
    return -number if number < 0 else number + 0


def rounded(number: Any) -> Any:
    """Halves go to the even neighbour."""
    below = math.floor(number)
    rest = number - below
    return below + 1 if rest > 0.5 or (rest == 0.5 and below % 2) else below


def divided(number: int, divisor: int) -> tuple[int, int]:
    return number // divisor, number % divisor


def in_range(number: int, start: int, stop: int, step: int) -> bool:
    is_between = start <= number < stop if step > 0 else stop < number <= start
    return is_between and (number - start) % step == 0


# Reading any iterable


def any_of(items: Any) -> bool:
    for item in any_order(items):  # noqa: SIM110
        if item:
            return True
    return False


def all_of(items: Any) -> bool:
    for item in any_order(items):  # noqa: SIM110
        if not item:
            return False
    return True


def sum_of(items: Any, start: Any = 0) -> Any:
    for item in any_order(items):
        require_whole(item)  # Python's sum of fractions is not plain addition.
        start = start + item
    return start


def count_all(items: Any) -> int:
    return sum(1 for _ in items)


def count_of(items: Any, wanted: Any) -> int:
    return sum((item,) == (wanted,) for item in items)


def contains(items: Any, wanted: Any) -> bool:
    for item in any_order(items):  # noqa: SIM110
        if (item,) == (wanted,):
            return True
    return False


def position_of(items: Any, wanted: Any) -> int:
    for position, item in enumerate(items):
        if (item,) == (wanted,):
            return position
    return -1


def index_of(items: Any, wanted: Any) -> int:
    if (position := position_of(items, wanted)) < 0:
        raise ValueError("it is not in the list")
    return position


def best_of(beats: Any, *given: Any, key: Any = None, default: Any = ABSENT) -> Any:
    """`min` and `max`: the first that no later one beats."""
    items = given if len(given) > 1 else any_order(given[0]) if key is None else given[0]
    found = False
    for item in items:
        score = item if key is None else key(item)
        if not found or beats(score, best_score):  # type: ignore[has-type]  # noqa: F821
            found, best, best_score = True, item, score  # noqa: F841
    if found:
        return best
    if default is ABSENT:
        raise ValueError("min() or max() was given nothing")
    return default


def next_of(items: Any, default: Any = ABSENT) -> Any:
    for item in items:
        return item
    if default is ABSENT:
        raise StopIteration
    return default


def unpacked(items: Any, count: int) -> list[Any]:
    result = list(items)
    if len(result) != count:
        raise ValueError("there are too many or too few values to unpack")
    return result


# Iterators


def iterator(items: Any) -> Iterator[Any]:
    yield from items


def enumerated(items: Any, start: int = 0) -> Iterator[Any]:
    for item in items:
        yield start, item
        start += 1


def zipped(first: Any, second: Any, *, strict: bool = False) -> Iterator[Any]:
    require_sequence(second)
    count = 0
    for item in first:
        if count >= len(second):
            count = -1
            break
        yield item, second[count]
        count += 1
    if strict and count != len(second):
        raise ValueError("zip() was given sequences of different lengths")


def backwards(items: Any) -> Iterator[Any]:
    require_sequence(items)
    return _from_the_end(items, len(items))


def _from_the_end(items: Any, left: int) -> Iterator[Any]:
    while 0 < left <= len(items):
        left -= 1
        yield items[left]


def mapped(function: Any, items: Any) -> Iterator[Any]:
    return (function(item) for item in items)


def filtered(test: Any, items: Any) -> Iterator[Any]:
    return (item for item in items if (item if test is None else test(item)))


# Lists


def list_of(items: Any = ()) -> list[Any]:
    result = []
    for item in items:
        result.append(item)
    return result


def tuple_of(items: Any) -> Any:
    return acting_as(list(items), tuple)


def extend(items: Any, more: Any) -> None:
    for item in more if is_lazy(more) else list(more):
        items.append(item)


def replace_all(items: Any, new: Any) -> None:
    items.clear()
    for item in any_order(new):
        acting_as(items, list).append(item)


def concatenated(first: Any, second: Any) -> list[Any]:
    return [item for part in (first, second) for item in part]


def repeated(items: Any, times: int) -> list[Any]:
    return [item for _ in range(times) for item in items]


def sliced(items: Any, start: Any, stop: Any) -> list[Any]:
    size = len(items)
    first = 0 if start is None else max(start + size, 0) if start < 0 else start
    end = size if stop is None else stop + size if stop < 0 else min(stop, size)
    return [items[position] for position in range(first, end)]


def pop(items: Any, position: int = -1) -> Any:
    item = items[position]
    for place in range(position % len(items), len(items) - 1):
        items[place] = items[place + 1]
    drop_last(items)
    return item


def insert(items: Any, position: int, item: Any) -> None:
    rest = items[position:]
    replace_all(items, items[:position])
    items.append(item)
    items.extend(rest)


def remove(items: Any, item: Any) -> None:
    pop(acting_as(items, list), index_of(acting_as(items, list), item))


def reverse(items: Any) -> None:
    replace_all(items, list(reversed(items)))


def sort(items: Any, *, key: Any = None, reverse: bool = False) -> None:
    unsorted = list(items)
    items.clear()  # To its `key`, Python's list looks empty.
    result = sorted(unsorted, key=key, reverse=reverse)
    if items:
        raise ValueError("list modified during sort")
    replace_all(items, result)


def sorted_list(items: Any, *, key: Any = None, reverse: bool = False) -> list[Any]:
    """By insertion, which is stable, as Python's sort is."""
    require_flag(reverse)
    result = list(any_order(items) if key is None else items)
    scores = [item if key is None else key(item) for item in result]
    for last in range(1, len(result)):
        item, score, place = result[last], scores[last], last
        require_no_nan((score, scores[0]))
        while place and (scores[place - 1] < score if reverse else score < scores[place - 1]):
            result[place], scores[place] = result[place - 1], scores[place - 1]
            place -= 1
        result[place], scores[place] = item, score
    return result


def compare_sequences(test: Any, first: Any, second: Any) -> Any:
    for left, right in zip(first, second, strict=False):
        if (left,) != (right,):
            return False if test is operator.eq else test(left, right)
    return test(len(first), len(second))


# Sets: lists without repeats


def set_of(items: Any = ()) -> Any:
    result = acting_as([], set)
    update(result, items)
    return result


def frozenset_of(items: Any = ()) -> Any:
    return acting_as(set(items), frozenset)


def add(items: Any, item: Any) -> None:
    if item not in items:
        acting_as(items, list).append(item)


def discard(items: Any, item: Any) -> None:
    if item in items:
        remove(items, item)


def update(items: Any, more: Any) -> None:
    for item in any_order(more):
        add(items, item)


def union(first: Any, second: Any) -> Any:
    result = set(first)
    update(result, second)
    return result


def intersection(first: Any, second: Any) -> Any:
    return {item for item in first if item in second}


def difference(first: Any, second: Any) -> Any:
    return {item for item in first if item not in second}


def symmetric_difference(first: Any, second: Any) -> Any:
    return union(difference(first, second), difference(second, first))


def is_subset(first: Any, second: Any) -> bool:
    return all(item in second for item in first)


def compare_sets(test: str, first: Any, second: Any) -> bool:
    if test in ("gt", "ge"):
        first, second = second, first
    if test == "eq":
        return len(first) == len(second) and is_subset(first, second)
    return is_subset(first, second) and (test in ("le", "ge") or len(first) < len(second))


SET_OPERATORS = {"or": union, "and": intersection, "sub": difference, "xor": symmetric_difference}

SEQUENCE_METHODS = {"index": index_of, "count": count_of}
LIST_METHODS = SEQUENCE_METHODS | {
    "extend": extend,
    "pop": pop,
    "insert": insert,
    "remove": remove,
    "reverse": reverse,
    "sort": sort,
    "copy": list_of,
}
FROZENSET_METHODS = {
    "union": lambda first, second: first | set(second),
    "intersection": lambda first, second: first & set(second),
    "difference": lambda first, second: first - set(second),
    "issubset": lambda first, second: first <= set(second),
    "issuperset": lambda first, second: first >= set(second),
    "isdisjoint": lambda first, second: not first & set(second),
}
SET_METHODS = FROZENSET_METHODS | {
    "add": add,
    "discard": discard,
    "remove": remove,
    "update": update,
    "copy": set_of,
}

BUILT_INS: dict[Any, Any] = {
    abs: absolute,
    all: all_of,
    any: any_of,
    divmod: divided,
    enumerate: enumerated,
    filter: filtered,
    frozenset: frozenset_of,
    iter: iterator,
    list: list_of,
    map: mapped,
    reversed: backwards,
    round: rounded,
    set: set_of,
    sorted: sorted_list,
    sum: sum_of,
    tuple: tuple_of,
    zip: zipped,
}
