"""What the front end knows of a value, and how that merges where paths meet."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum, IntEnum, IntFlag
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from tiplan.compiler.form import Atom, Const, Let, Move, Place, Statement, Type, Var

MOST_VARIANTS = 64
_SHORT_TUPLE = 8

# Numbers of other classes than Python's own have an arithmetic of their own.
FOREIGN, NARROW = "foreign", "narrow"

_serials = count()


class Scope:
    """An owner of variables: a call in progress, a local object or a generator."""

    def __init__(self) -> None:
        self.serial, self.ended = next(_serials), False


@dataclass(eq=False, slots=True)
class Static:
    """An object that is known now."""

    value: Any


class Tag(NamedTuple):
    family: str
    detail: Any = None
    scope: Scope | None = None


@dataclass(eq=False, slots=True)
class Record:
    """A value made of others: a tuple, a struct, a view, a list, a bound method and so on."""

    tag: Tag
    parts: tuple[Value, ...] = ()


@dataclass(eq=False, slots=True)
class Union:
    """One of several kinds of value, such as an agent or None. `which` says at run time."""

    which: Var
    variants: dict[int, Value]


@dataclass(eq=False, slots=True)
class Unknown:
    """What the front end cannot follow. That matters only if the value is used."""

    what: str


Value = Var | Static | Record | Union | Unknown

NONE, TRUE, FALSE = Static(None), Static(True), Static(False)
UNSET = Static(object())


def is_a(value: Value, family: str) -> bool:
    return isinstance(value, Record) and value.tag.family == family


def is_none(value: Value) -> bool:
    return isinstance(value, Static) and value.value is None


def tuple_of(items: Sequence[Value], cls: type = tuple) -> Value:
    known = [item.value for item in items if isinstance(item, Static)]
    if len(known) == len(items):
        return Static(tuple.__new__(cls, known))
    return Record(Tag("tuple", cls), tuple(items))


def items_of(value: Value) -> Sequence[Value] | None:
    """The items of a tuple."""
    if isinstance(value, Static) and isinstance(value.value, tuple):
        return [Static(item) for item in value.value]
    return value.parts if isinstance(value, Record) and value.tag.family == "tuple" else None


def atom_of(value: Value) -> Atom | None:
    """The value as a machine number, if it is one."""
    if isinstance(value, Var):
        return value
    return constant_of(value.value) if isinstance(value, Static) else None


def constant_of(number: object) -> Const | None:
    cls = type(number)
    if cls is bool or cls is np.bool_:
        return Const(bool(number), "bool", "" if cls is bool else FOREIGN)
    if isinstance(number, float) and cls in (float, np.float64):
        return Const(float(number), "float", "" if cls is float else FOREIGN)
    if not isinstance(number, int | np.integer) or not -(2**63) <= int(number) < 2**63:
        return None
    if cls is int or isinstance(number, IntEnum):
        return Const(int(number), "int")
    if cls is np.int64 or isinstance(number, IntFlag):
        return Const(int(number), "int", FOREIGN)
    return Const(int(number), "int", NARROW) if isinstance(number, np.integer) else None


_PLAIN = (int, float, str, bytes, range, type(None), Enum, np.generic, np.ndarray)
KEYS, VALUES, ITEMS = map(type, ({0: 0}.keys(), {0: 0}.values(), {0: 0}.items()))
SETS = (set, frozenset, KEYS)
COLLECTIONS = (tuple, list, dict, *SETS, VALUES, ITEMS)


def is_data(value: object) -> bool:
    """Whether Python's own operators say all about it, so that they can be applied now."""
    if isinstance(value, _PLAIN):
        return True
    if type(value) is dict:
        return all(map(is_data, value.items()))
    if type(value) in COLLECTIONS or (isinstance(value, tuple) and hasattr(value, "_fields")):
        return all(map(is_data, value))  # type: ignore[call-overload]
    if is_dataclass(value) and not isinstance(value, type):
        return all(is_data(getattr(value, field.name, None)) for field in fields(value))
    return False


def within(value: Value) -> Iterator[Value]:
    yield value
    if isinstance(value, Union):
        yield value.which
        for variant in value.variants.values():
            yield from within(variant)
    elif isinstance(value, Record):
        for part in value.parts:
            yield from within(part)


def leaves(value: Value) -> list[Var]:
    return [part for part in within(value) if isinstance(part, Var)]


def scopes(value: Value) -> list[Scope]:
    return [part.tag.scope for part in within(value) if isinstance(part, Record) and part.tag.scope]


def copied(value: Value, new: dict[Var, Var]) -> Value:
    """The same shape with new variables, which are entered in `new`."""
    if isinstance(value, Var):
        return new.setdefault(value, Var(value.type, value.kind))
    if isinstance(value, Record):
        return Record(value.tag, tuple(copied(part, new) for part in value.parts))
    if isinstance(value, Union):
        which = new.setdefault(value.which, Var("int"))
        return Union(which, {k: copied(variant, new) for k, variant in value.variants.items()})
    return value


def category(value: Value) -> Hashable:
    """Values of one category can share their variables."""
    if isinstance(value, Record):
        return value.tag, len(value.parts)
    if isinstance(value, Var):
        return "int" if value.type == "bool" else value.type
    assert isinstance(value, Static)
    known = value.value
    if not isinstance(known, Enum) and (number := constant_of(known)):
        return "float" if number.type == "float" else "int"
    if isinstance(known, tuple) and len(known) <= _SHORT_TUPLE:
        return Tag("tuple", type(known)), len(known)
    return ("plain", known) if type(known) in (str, int, range) else id(known)


def same(value: Value, other: Value) -> bool:
    if value is other:
        return True
    if isinstance(value, Static) and isinstance(other, Static):
        a, b = value.value, other.value
        return a is b or (type(a) is type(b) and type(a) in (int, str, range) and a == b)
    if isinstance(value, Record) and isinstance(other, Record):
        return category(value) == category(other) and all(map(same, value.parts, other.parts))
    return False


def number_like(numbers: Sequence[Atom]) -> tuple[Type, str]:
    """The type and kind of a variable that can hold any of these."""
    types = {number.type for number in numbers}
    kinds = {number.kind for number in numbers if isinstance(number, Var) or number.kind}
    common: Type = "int" if len(types) > 1 else numbers[0].type
    hides_a_bool = common == "int" and any(n.type == "bool" and n.kind for n in numbers)
    if NARROW in kinds or hides_a_bool:
        return common, NARROW
    return common, FOREIGN if FOREIGN in kinds else kinds.pop() if len(kinds) == 1 else ""


def _variants(value: Value) -> dict[int, Value]:
    return value.variants if isinstance(value, Union) else {0: value}


def _parts(value: Value) -> Sequence[Value]:
    return value.parts if isinstance(value, Record) else items_of(value) or ()


class Meeting:
    """A point where paths meet. It makes variables for what differs, and moves to fill them."""

    def __init__(self, place: Place) -> None:
        self.place, self.made = place, set[Var]()

    def join(self, values: Sequence[Value], *, afresh: bool = False) -> Value:
        """A value that can stand for any of these. `afresh`, it shares no variable with them."""
        if not afresh and all(same(values[0], value) for value in values):
            return values[0]
        groups: dict[Hashable, list[Value]] = {}
        for value in values:
            if isinstance(value, Unknown):
                return value
            for variant in _variants(value).values():
                groups.setdefault(category(variant), []).append(variant)
        if len(groups) > MOST_VARIANTS:
            return Unknown("a variable with so many kinds of value")
        merged = [self._merge(group, afresh or len(groups) > 1) for group in groups.values()]
        return merged[0] if len(merged) == 1 else Union(self._new("int"), dict(enumerate(merged)))

    def moves(self, pairs: Sequence[tuple[Value, Value]]) -> list[Statement] | None:
        """What puts each value into its joined one; None if one does not fit."""
        self._statements: list[Statement] = []
        self._move = Move([], self.place)
        if not all(self._fit(target, value) for target, value in pairs):
            return None
        return [*self._statements, self._move] if self._move.pairs else []

    def _new(self, type: Type, kind: str = "") -> Var:
        self.made.add(variable := Var(type, kind))
        return variable

    def _merge(self, group: list[Value], afresh: bool) -> Value:
        if isinstance(group[0], Static) and all(same(group[0], value) for value in group):
            return group[0]
        if numbers := [number for number in map(atom_of, group) if number]:
            return self._new(*number_like(numbers))
        tag, _ = category(group[0])  # type: ignore[misc]
        columns = zip(*map(_parts, group), strict=True)
        return Record(tag, tuple(self.join(c, afresh=afresh) for c in columns))  # type: ignore[has-type]

    def _fit(self, target: Value, value: Value) -> bool:
        if isinstance(target, Unknown) or same(target, value):
            return True
        if isinstance(value, Unknown):
            return False
        if isinstance(target, Union):
            return target.which in self.made and self._fit_variants(target, value)
        if isinstance(value, Union) or category(target) != category(value):
            return False
        if isinstance(target, Record):
            return all(map(self._fit, target.parts, _parts(value)))
        if not isinstance(target, Var) or target not in self.made:
            return False
        number = atom_of(value)
        assert number is not None
        self._move.pairs.append((target, number))
        return number_like([target, number]) == (target.type, target.kind)

    def _fit_variants(self, target: Union, value: Value) -> bool:
        places = {category(variant): k for k, variant in target.variants.items()}
        which: Atom | None = None
        for old, variant in _variants(value).items():
            new = places.get(category(variant))
            if new is None or not self._fit(target.variants[new], variant):
                return False
            if which is None or not isinstance(value, Union):
                which = Const(new, "int")
            else:
                test = self._let("bool", "eq", value.which, Const(old, "int"))
                which = self._let("int", "select", test, Const(new, "int"), which)
        assert which is not None
        self._move.pairs.append((target.which, which))
        return True

    def _let(self, type: Type, operation: str, *operands: Atom) -> Var:
        self._statements.append(Let(result := Var(type), operation, operands, self.place))
        return result
