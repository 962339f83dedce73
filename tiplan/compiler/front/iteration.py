"""Going through anything iterable, with a consumer that translates one round."""

import ast
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from enum import EnumType

import numpy as np

from tiplan.compiler.arena import Arena
from tiplan.compiler.form import Call, Const, Each, walk
from tiplan.compiler.front import prelude
from tiplan.compiler.front.calls import Calls, writes
from tiplan.compiler.front.flow import Beyond, Consumer, Frame
from tiplan.compiler.front.numbers import ZERO, value_of
from tiplan.compiler.front.objects import class_of
from tiplan.compiler.front.source import Comprehension
from tiplan.compiler.front.values import (
    COLLECTIONS,
    NONE,
    SETS,
    TRUE,
    Record,
    Scope,
    Static,
    Tag,
    Unknown,
    Value,
    is_a,
    items_of,
)

_UNROLLED = 4
"""Longer collections of numbers become loops."""
_MOST_UNROLLED = 256


def steps(start: int, stop: int, step: int) -> Iterator[int]:
    """`range`, as a routine."""
    while start < stop if step > 0 else start > stop:
        yield start
        start += step


class Iteration(Calls):
    @abstractmethod
    def run_comprehension(self, first: Value, consumer: Consumer) -> None:
        """Translate the present frame's comprehension, given what its first `for` goes through."""

    def comprehension(self, node: Comprehension, first: Value) -> Record:
        return Record(Tag("generator", (node, self.frame), Scope()), (first,))

    def new_range(self, *bounds: Value) -> Record:
        numbers = [self.whole(bound, "a bound") for bound in bounds]
        if not 1 <= len(numbers) <= 3:
            raise Beyond("calling range with these arguments")
        numbers = [ZERO, *numbers] if len(numbers) == 1 else numbers
        start, stop, step = [*numbers, Const(1, "int")][:3]
        if step != Const(1, "int"):
            self.fail_if(self.let("bool", "eq", step, ZERO), ValueError, "range's step is 0")
            for number in (start, stop, step):
                self.limit_size(number, 61)
        return Record(Tag("range"), tuple(map(value_of, (start, stop, step))))

    def each(self, iterable: Value, consumer: Consumer) -> None:
        frame = self.frame

        def resumed(item: Value) -> None:
            with self.inside(frame):
                consumer(item)

        def through(value: Value) -> Value:
            self._each(value, resumed)
            return NONE

        self.split(through, iterable)

    def _each(self, iterable: Value, consumer: Consumer) -> None:
        if isinstance(iterable, Unknown):  # It will not compile, but there may be slips inside.
            self.repeat(lambda: consumer(iterable))
        elif method := self.special(iterable, "__iter__"):
            self.each(self.call(method, []), consumer)
        elif isinstance(iterable, Static):
            self._each_constant(iterable, consumer)
        elif not isinstance(iterable, Record):
            self.refuse("going through a number")
        elif iterable.tag.family == "tuple":
            self._unroll(iterable.parts, consumer)
        elif iterable.tag.family == "range":
            self.each(self.apply(steps, *iterable.parts), consumer)
        elif iterable.tag.family == "generator":
            self._each_generated(iterable, consumer)
        elif is_a(iterable, "list") and class_of(iterable) in SETS:
            raise Beyond("going through a local set, whose order is Python's own (sort it),")
        elif iterable.tag.family == "list":
            self.each_in_list(iterable, consumer)
        elif iterable.tag.family == "row":
            positions = self.new_range(iterable.parts[1])
            self.each(positions, lambda k: consumer(self.row_item(iterable, self.whole(k))))
        else:
            raise Beyond("going through this")

    def _each_constant(self, iterable: Static, consumer: Consumer) -> None:
        known = iterable.value
        if type(known) is range:
            bounds = (Static(number) for number in (known.start, known.stop, known.step))
            return self.each(self.new_range(*bounds), consumer)
        is_listed = type(known) in (*COLLECTIONS, str, np.ndarray, EnumType)
        if not is_listed and items_of(iterable) is None:
            self.refuse("going through this", iterable)
        items = self.fold(list, known).value
        if len(items) <= _UNROLLED or not all(isinstance(item, int | np.number) for item in items):
            return self._unroll([Static(item) for item in items], consumer)
        positions = self.new_range(Static(len(items)))
        return self.each(positions, lambda k: consumer(self.pick(items, self.whole(k))))

    def _unroll(self, items: Sequence[Value], consumer: Consumer) -> None:
        if len(items) > _MOST_UNROLLED:
            raise Beyond("going through so many constants that are not numbers")
        for item in items:
            consumer(item)

    def _each_generated(self, generator: Record, consumer: Consumer) -> None:
        _, (source, context), scope = generator.tag
        assert scope is not None
        if (scope, "used") in self.variables:
            raise Beyond("a generator that is used twice")
        self.variables[scope, "used"] = TRUE
        if isinstance(context, Frame):
            frame = self.new_frame(source, context.home, context)
            with self.inside(frame):
                self.run_comprehension(generator.parts[0], consumer)
            frame.scope.ended = True
        elif source.home.trusted and source.function:

            def as_routine(*values: Value) -> Value:
                call, item = self.routine_call(source, dict(zip(context, values, strict=True)))
                body = self.repeat(lambda: consumer(item)) if item else []
                is_range = source.function is steps
                self.emit(Each(call, body, limited=is_range and not self.frame.home.trusted))
                return NONE

            self.split(as_routine, *generator.parts)
        else:
            self.inline(source, dict(zip(context, generator.parts, strict=True)), consumer)

    def any_order(self, items: Value) -> Value:
        """A set as a list. What is generated from a set is worked out whole, and may not act."""
        if not isinstance(items, Record):
            return items
        if is_a(items, "list"):
            return self.acting_as(items, list)
        is_expression = is_a(items, "generator") and isinstance(items.tag.detail[0], ast.AST)
        source = items.parts[0] if is_expression else NONE
        if not (isinstance(source, Record) and is_a(source, "list") and class_of(source) in SETS):
            return items
        begin = len(self.out)
        result = self.apply(prelude.list_of, Record(items.tag, (self.acting_as(source, list),)))
        for statement in filter(writes, walk(self.out[begin:])):
            is_listing = isinstance(statement, Call) and statement.routine.function in _LISTING
            if not is_listing:
                raise Beyond("acting in the order of a local set, which is Python's own,")
        return result


_LISTING = (Arena.new_list, Arena.append)
