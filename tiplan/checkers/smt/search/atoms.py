"""What a lemma may say of two agents `a` and `b` and a node `n`.

Each atom is written once for z3 and numpy alike, and once as the Python that a person reads.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product
from typing import Any

from tiplan.checkers.smt.trusted.state import State, name_in
from tiplan.runtime.language.fields import Field, Integer
from tiplan.runtime.state.facts import Request

Meaning = Callable[[State, Mapping[str, Any]], Any]
"""From a state, and what `a`, `b` and `n` stand for."""

_FEW_VALUES = 4
_OPPOSITES = {"==": "!=", "in": "not in", ">": "<="}


@dataclass(frozen=True, eq=False)
class Atom:
    left: str
    sign: str
    right: str
    meaning: Meaning

    def text(self, is_true: bool) -> str:
        if not self.sign:
            return self.left if is_true else f"not {self.left}"
        return f"{self.left} {self.sign if is_true else _OPPOSITES[self.sign]} {self.right}"

    @property
    def has_other_agent(self) -> bool:
        return bool(re.search(r"(^|[ (])b\b", self.text(True)))


@dataclass(frozen=True)
class _Place:
    """A node, or a number that a field or a table holds."""

    text: str
    node: Meaning
    exists: Meaning = lambda s, v: s.tail(v["a"]) == s.tail(v["a"])
    condition: str = ""
    """In Python, when it exists; needed where it is an error to ask otherwise."""


def atoms_for(declared: Mapping[str, Field], requests: Sequence[Request]) -> list[Atom]:
    places = [place for x in "ab" for place in _places_of(x)]
    sets = {f"{x}.{name_in(k)}": _member(k, x) for k, x in product(_of(declared, "nodes"), "ab")}
    anywhere = [*places, _Place("n", lambda s, v: v["n"])] if sets else places
    for request in requests:
        if request[0] == "zone":
            name = getattr(request[1], "__name__", None) or repr(request[1])
            sets[f"a.zone({name})"] = lambda s, v, node, r=request: s.universe.fact(r)(node)
    return [
        *(atom for x in "ab" for atom in _of_one_agent(declared, x)),
        *(_link(key, x, y) for key in _of(declared, "agent") for x, y in product("ab", "ab")),
        *(_is_in(place, text, test) for place in anywhere for text, test in sets.items()),
        *(_same(p, q) for p, q in combinations(places, 2) if p.text[0] != q.text[0]),
        *_of_priorities(_of(declared, "priority")),
        *_of_numbers(declared, places, [request for request in requests if request[0] == "number"]),
        *(_joined(p, q) for p, q in product(places[:2], places[2:])),
    ]


def _of(declared: Mapping[str, Field], kind: str) -> list[str]:
    return [key for key, field in declared.items() if field.kind == kind]


def _places_of(x: str) -> list[_Place]:
    moves = f"{x}.mode != tiplan.CONTRACTED and "
    head = _Place(f"{x}.head", lambda s, v: s.head(v[x]), lambda s, v: ~s.contracted(v[x]), moves)
    return [_Place(f"{x}.tail", lambda s, v: s.tail(v[x])), head]


def _member(key: str, x: str) -> Callable[..., Any]:
    return lambda s, v, node: s.fields[key](v[x], node)


def _of_one_agent(declared: Mapping[str, Field], x: str) -> Iterator[Atom]:
    def mode(name: str) -> Atom:
        return Atom(
            f"{x}.mode", "==", f"tiplan.{name.upper()}", lambda s, v: getattr(s, name)(v[x])
        )

    def holding(key: str, number: int) -> Atom:
        return Atom(
            f"{x}.{name_in(key)}", "==", str(number), lambda s, v: s.fields[key](v[x]) == number
        )

    yield from map(mode, ("contracted", "requesting", "extended"))
    for key, field in declared.items():
        if field.kind == "integer" and isinstance(field, Integer):
            size = _size(field)
            numbers = (
                range(field.low, field.high + 1) if 2 < size <= _FEW_VALUES else [field.initial]
            )
            yield from (holding(key, number) for number in numbers)


def _size(field: Field) -> int:
    return field.high - field.low + 1 if isinstance(field, Integer) else 0


def _link(key: str, x: str, y: str) -> Atom:
    return Atom(f"{x}.{name_in(key)}", "==", y, lambda s, v: s.fields[key](v[x], v[y]))


def _is_in(place: _Place, text: str, test: Callable[..., Any]) -> Atom:
    return Atom(
        place.text, "in", text, lambda s, v: place.exists(s, v) & test(s, v, place.node(s, v))
    )


def _same(p: _Place, q: _Place) -> Atom:
    def meaning(s: State, v: Mapping[str, Any]) -> Any:
        both = p.exists(s, v) & q.exists(s, v) & (p.node(s, v) == q.node(s, v))
        return both | (~p.exists(s, v) & ~q.exists(s, v))

    return Atom(p.text, "==", q.text, meaning)


def _joined(p: _Place, q: _Place) -> Atom:
    def meaning(s: State, v: Mapping[str, Any]) -> Any:
        return p.exists(s, v) & q.exists(s, v) & s.joined(p.node(s, v), q.node(s, v))

    text, condition = f"a.adjacent({p.text}, {q.text})", p.condition + q.condition
    return Atom(f"({condition}{text})" if condition else text, "", "", meaning)


def _of_numbers(
    declared: Mapping[str, Field], places: list[_Place], tables: list[Request]
) -> Iterator[Atom]:
    """A field may be a ticket, or remember what a table said of a place: a lock, say."""

    def stored(x: str, key: str) -> _Place:
        return _Place(f"{x}.{name_in(key)}", lambda s, v: s.fields[key](v[x]))

    def looked_up(table: Request, place: _Place) -> _Place:
        x = place.text[0]
        return _Place(
            f"{x}.number({getattr(table[1], '__name__', None) or repr(table[1])}, {place.text})",
            lambda s, v: s.universe.fact(table)(place.node(s, v)),
            place.exists,
            place.condition,
        )

    def equal(p: _Place, q: _Place) -> Atom:
        def meaning(s: State, v: Mapping[str, Any]) -> Any:
            return p.exists(s, v) & q.exists(s, v) & (p.node(s, v) == q.node(s, v))

        if condition := p.condition + q.condition:
            return Atom(f"({condition}{p.text} == {q.text})", "", "", meaning)
        return Atom(p.text, "==", q.text, meaning)

    def greater(p: _Place, q: _Place) -> Atom:
        return Atom(p.text, ">", q.text, lambda s, v: p.node(s, v) > q.node(s, v))

    for key, field in declared.items():
        if field.kind == "integer" and _size(field) > _FEW_VALUES:
            yield from (greater(stored(x, key), stored(y, key)) for x, y in ("ab", "ba"))
    fields = [stored(x, key) for x in "ab" for key in _of(declared, "integer") if tables]
    entries = [looked_up(table, place) for table, place in product(tables, places)]
    yield from (equal(entry, _Place("0", lambda s, v: 0)) for entry in entries)
    yield from (equal(p, q) for p, q in product(entries, fields) if p.text[0] == q.text[0])
    yield from (equal(p, q) for p, q in combinations(fields, 2) if p.text[0] != q.text[0])


def _of_priorities(keys: list[str]) -> Iterator[Atom]:
    def compared(first: tuple[str, str], sign: str, second: tuple[str, str]) -> Atom:
        def meaning(s: State, v: Mapping[str, Any]) -> Any:
            p, q = (s.fields[key](v[x]) for x, key in (first, second))
            return p == q if sign == "==" else s.higher(p, q)

        return Atom(
            f"{first[0]}.{name_in(first[1])}", sign, f"{second[0]}.{name_in(second[1])}", meaning
        )

    held = list(product("ab", ["own_priority", *keys])) if keys else []
    yield from (compared(p, "==", q) for p, q in combinations(held, 2))
    yield from (compared(p, ">", q) for p, q in permutations(held, 2))
