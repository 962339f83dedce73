"""Python's operators on any values. Each method takes values that are not unions."""

import operator
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from tiplan.compiler.form import Const, Let, Var
from tiplan.compiler.front import prelude
from tiplan.compiler.front.flow import Beyond, Slip
from tiplan.compiler.front.numbers import ZERO
from tiplan.compiler.front.objects import Objects, class_of, member_of
from tiplan.compiler.front.tables import never_equal
from tiplan.compiler.front.values import (
    COLLECTIONS,
    FALSE,
    NONE,
    SETS,
    TRUE,
    Record,
    Static,
    Unknown,
    Value,
    atom_of,
    is_a,
    is_data,
    is_none,
    items_of,
    tuple_of,
)

Truth = Var | Static

_MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}
_SAME_OBJECT = vars(object)["__eq__"]
_LONGEST_POWER = 4096


def _data(*values: Value) -> list[Any] | None:
    known = [value.value for value in values if isinstance(value, Static)]
    return known if len(known) == len(values) and all(map(is_data, known)) else None


def _is(value: Value, *classes: type) -> bool:
    cls = class_of(value)
    return cls in classes or (tuple in classes and items_of(value) is not None)


def _is_plain_enum(value: Value) -> bool:
    return isinstance(value, Static) and isinstance(value.value, Enum) and not atom_of(value)


class Operators(Objects):
    def truth(self, value: Value) -> Truth:
        result = self.split(self._truth, value)
        assert isinstance(result, Var | Static)
        return result

    def opposite(self, value: Value) -> Truth:
        truth = self.truth(value)
        return self.negated(truth) if isinstance(truth, Var) else Static(not truth.value)

    def _truth(self, value: Value) -> Value:
        if isinstance(value, Unknown):
            return Var("bool")
        if isinstance(value, Var):
            truth = self.converted(value, "bool")
            return self.let("bool", "copy", truth) if truth.kind else truth  # type: ignore[return-value]
        if known := _data(value):
            return self.fold(bool, *known)
        if method := self.special(value, "__bool__") or self.special(value, "__len__"):
            return self.truth(self.call(method, []))
        if is_a(value, "method") or is_a(value, "generator"):
            cure = "call it" if is_a(value, "method") else "give it to any() or all()"
            raise Slip(f"a {value.tag.family} is always true; {cure}")  # type: ignore[union-attr]
        cls = class_of(value)
        if cls in (*COLLECTIONS, range) or items_of(value) is not None:
            return self.truth(self.size(value))
        if hasattr(cls, "__bool__") or hasattr(cls, "__len__") or is_a(value, "buffer"):
            raise Beyond("the truth of this")
        return TRUE

    def size(self, value: Value) -> Value:
        if method := self.special(value, "__len__"):
            return self.call(method, [])
        if isinstance(value, Static):
            return self.fold(len, value.value)
        if isinstance(value, Record):
            if value.tag.family == "tuple":
                return Static(len(value.parts))
            if value.tag.family in ("buffer", "row"):
                return value.parts[1]
            if value.tag.family == "list":
                return self.length(value)
            if value.tag.family == "range":
                return self.apply(prelude.count_all, value)
        if is_a(value, "generator"):
            self.fail(TypeError, "a generator has no len(); write sum(1 for ...)")
        self.refuse("len() of this", value)

    def binary(self, action: Any, left: Value, right: Value) -> Value:
        name = action.__name__.rstrip("_")
        if known := _data(left, right):
            if (
                name in ("pow", "lshift")
                and isinstance(known[1], int)
                and known[1] > _LONGEST_POWER
            ):
                raise Beyond("so large a power")
            return self.fold(action, *known)
        if (a := atom_of(left)) and (b := atom_of(right)):
            return self.arithmetic(action, a, b)
        if method := self.special(left, f"__{name}__"):
            return self._answer(method, right)
        if method := self.special(right, f"__r{name}__"):
            return self._answer(method, left)
        if _is(left, *SETS) and _is(right, *SETS) and name in prelude.SET_OPERATORS:
            result = self.apply(prelude.SET_OPERATORS[name], left, right)
            return self.apply(frozenset, result) if _is(left, frozenset) else result
        first, second = items_of(left), items_of(right)
        if name == "add" and first is not None and second is not None:
            return tuple_of([*first, *second])
        if name == "add" and _is(left, list) and _is(right, list):
            return self.apply(prelude.concatenated, left, right)
        if name == "mul" and _is(left, list) and atom_of(right):
            return self.apply(prelude.repeated, left, right)
        self.refuse("this operator on these values", left, right)

    def in_place(self, action: Any, left: Value, right: Value) -> Value:
        name = action.__name__.rstrip("_")
        if method := self.special(left, f"__i{name}__"):
            return self._answer(method, right)
        if _is(left, list, set, dict, np.ndarray):
            if not is_a(left, "list"):
                raise Beyond("a change to a collection outside the fields")
            if name == "add" and _is(left, list):
                self.apply(prelude.extend, left, right)
            elif _is(right, *SETS) or name == "mul":
                self.apply(prelude.replace_all, left, self.binary(action, left, right))
            else:
                raise Beyond("this operator on these values")
            return left
        return self.binary(action, left, right)

    def _answer(self, method: Value, other: Value) -> Value:
        def checked(result: Value) -> Value:
            if isinstance(result, Static) and result.value is NotImplemented:
                raise Beyond("an operator that answers NotImplemented")
            return result

        return self.split(checked, self.call(method, [other]))

    # Comparisons

    def compare(self, test: Any, left: Value, right: Value) -> Value:
        name = test.__name__
        if known := _data(left, right):
            return self.fold(test, *known)
        if (a := atom_of(left)) and (b := atom_of(right)):
            return self.compare_numbers(test, a, b)
        if isinstance(left, Unknown) or isinstance(right, Unknown):
            self.refuse("", *(value for value in (left, right) if not is_none(value)))
        if method := self.special(left, f"__{name}__"):
            return self._answer(method, right)
        if method := self.special(right, f"__{_MIRRORED[name]}__"):
            return self._answer(method, left)
        if name == "ne" and not (_is(left, np.ndarray) or _is(right, np.ndarray)):
            return self.opposite(self.compare(operator.eq, left, right))
        if _is(left, *SETS) and _is(right, *SETS):
            return self.apply(prelude.compare_sets, Static(name), left, right)
        if (first := items_of(left)) is not None and (second := items_of(right)) is not None:
            return self._compare_items(test, list(first), list(second))
        if any(_is(left, cls) and _is(right, cls) for cls in (list, tuple)):
            return self.apply(prelude.compare_sequences, Static(test), left, right)
        if name == "eq":
            return self._equal_kinds(left, right)
        self.refuse("an order among these values", left, right)

    def _compare_items(self, test: Any, first: list[Value], second: list[Value]) -> Value:
        if not first or not second:
            return Static(test(len(first), len(second)))
        return self.branch(
            self.truth(self.alike(first[0], second[0])),
            lambda: self._compare_items(test, first[1:], second[1:]),
            lambda: FALSE if test is operator.eq else self.apply(test, first[0], second[0]),
        )

    def alike(self, left: Value, right: Value) -> Value:
        """Equality inside a collection, where Python takes the very same NaN as equal."""

        def equal(a: Value, b: Value) -> Value:
            if (number := atom_of(a)) and number.type == "float":
                self.limit(self.let("bool", "ne", number, number), "NaN is in a collection")
            return self.compare(operator.eq, a, b)

        return self.split(equal, left, right)

    def _equal_kinds(self, left: Value, right: Value) -> Value:
        """Values of different kinds."""
        if is_none(left) or is_none(right):
            if _is(left, np.ndarray) or _is(right, np.ndarray):
                raise Beyond("comparing an array")
            return Static(is_none(left) and is_none(right))
        number, other = (left, right) if atom_of(left) else (right, left)
        cls = class_of(other)
        if atom_of(number) and cls and issubclass(cls, str | Enum | tuple | list | set | frozenset):
            is_node = isinstance(number, Var) and number.kind in ("node", "mode")
            if is_node or not self.trying_variants:
                shown = other.value if isinstance(other, Static) else cls
                raise never_equal(number.kind if isinstance(number, Var) else "", shown)
            return FALSE
        if atom_of(number) and is_a(other, "method"):
            raise Slip("a number is compared with a method; call it")
        known = [value.value for value in (left, right) if isinstance(value, Static)]
        if len(known) == 2 and all(member_of(type(k), "__eq__") is _SAME_OBJECT for k in known):
            return Static(known[0] is known[1])
        raise Beyond("comparing these values")

    def identical(self, left: Value, right: Value) -> Value:
        if isinstance(left, Unknown) or isinstance(right, Unknown):
            raise Beyond("`is` on this")
        if is_none(left) or is_none(right):
            return Static(is_none(left) and is_none(right))
        if is_a(left, "view") and is_a(right, "view"):
            raise Slip("compare agents with == and !=, not with `is`")
        if isinstance(left, Static) and isinstance(right, Static):
            if not (type(left.value) in (int, float, str, tuple) and _is(right, type(left.value))):
                return Static(left.value is right.value)
            if _is(left, int) and abs(left.value) <= 5:
                return Static(left.value == right.value)
        number, other = (left, right) if isinstance(left, Var) else (right, left)
        if isinstance(number, Var) and (known := atom_of(other)):
            is_flag = number.type == known.type == "bool" and not (number.kind or known.kind)
            is_mode = number.kind in ("mode", "node") and _is(other, int)
            if is_flag or (is_mode and isinstance(known, Const) and abs(known.value) <= 5):
                return self.compare_numbers(operator.eq, number, known)
            raise Slip("compare numbers with == and !=, not with `is`")
        if any(_is(value, object) or _is_plain_enum(value) for value in (left, right)):
            return FALSE  # Such a constant stays one, wherever it flows.
        raise Beyond("`is` on these values")

    def contains(self, container: Value, item: Value) -> Value:
        if method := self.special(container, "__contains__"):
            return self.truth(self.call(method, [item]))
        if known := _data(container, item):
            return self.fold(operator.contains, *known)
        if isinstance(container, Static) and isinstance(item, Var):
            if type(container.value) is range and len(container.value[:64]) == 64:
                return self.apply(prelude.in_range, item, *_bounds(container.value))
            if _is(container, *COLLECTIONS, range, np.ndarray):
                return self.let("bool", "le", ZERO, self.find(container.value, item))
        if _is(container, str, bytes):
            self.refuse("looking into a string", item)
        return self.apply(prelude.contains, container, item)

    # Subscripts

    def item(self, container: Value, index: Value) -> Value:
        if method := self.special(container, "__getitem__"):
            return self.call(method, [index])
        if isinstance(container, Static):
            return self._constant_item(container.value, index)
        if not isinstance(container, Record) or _is(container, *SETS):
            self.refuse("indexing this", container)
        family, parts = container.tag.family, container.parts
        if family == "buffer":
            operands = self.in_buffer(container, index)
            return self.let("int", "load", *operands, detail=container.tag.detail.kind)
        if family == "list":
            return self.list_item(container, index)
        if family == "row":
            return self.row_item(container, self._position_in(container, index))
        if family != "tuple":
            raise Beyond("indexing this")
        if isinstance(index, Static):
            found = self.fold(operator.getitem, parts, index.value).value
            return tuple_of(found) if isinstance(found, tuple) else found
        position = self.position(index, Const(len(parts), "int"))
        assert isinstance(position, Var)
        return self.select(position, {k: partial(parts.__getitem__, k) for k in range(len(parts))})

    def _position_in(self, container: Value, index: Value) -> Any:
        if _is(container, np.ndarray) and (number := atom_of(index)) and number.type == "bool":
            raise Beyond("an array indexed by a truth value")
        return self.position(index, self.whole(self.size(container)))

    def _constant_item(self, known: Any, index: Value) -> Value:
        container = Static(known)
        if not _is(container, tuple, list, dict, range, str, np.ndarray):
            self.refuse("indexing this", container)
        if isinstance(index, Static) and (is_data(index.value) or type(index.value) is slice):
            return self.fold(operator.getitem, known, index.value)
        if isinstance(known, dict):
            return self.entry(known, index, lambda: self.fail(KeyError, "the key is missing"))
        if isinstance(known, np.ndarray) and (indexes := items_of(index)) is not None:
            result: Value = container
            for part in indexes:
                result = self.split(self.item, result, part)
            return result
        return self.pick(known, self._position_in(container, index))

    def entry(self, known: dict[Any, Any], key: Value, missing: Callable[[], Value]) -> Value:
        if isinstance(key, Var):
            position = self.find(known, key)
        else:
            position = self.apply(prelude.position_of, Static(tuple(known)), key)  # type: ignore[assignment]
        place = self.whole(position)
        return self.branch(
            self.let("bool", "lt", place, ZERO),
            missing,
            lambda: self.pick([*known.values()], place),
        )

    def set_item(self, container: Value, index: Value, value: Value) -> Value:
        if isinstance(container, Record) and container.tag.family == "buffer":
            operands = *self.in_buffer(container, index), self.whole(value)
            self.emit(Let(None, "store", operands, self.place, container.tag.detail.kind))
        elif isinstance(container, Record) and is_a(container, "list") and _is(container, list):
            self.set_list_item(container, index, value)
        else:
            self.refuse("a change to a dict, or to a collection outside the fields", container)
        return NONE


def _bounds(known: range) -> list[Value]:
    return [Static(known.start), Static(known.stop), Static(known.step)]
