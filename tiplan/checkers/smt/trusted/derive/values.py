"""What a variable of the form holds while it is run on formulas."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import z3

from tiplan.checkers.smt.trusted.universe import FALSE, TRUE, Term, all_of, any_of, ite, negation
from tiplan.compiler.form import Place

Value: TypeAlias = Any
"""A z3 term (a truth value, number, agent or priority), or one of the classes below."""

_CURE = "rewrite that line, or use `tiplan check`"


class Unencodable(Exception):
    def __init__(self, what: str, place: Place) -> None:
        what = what.rstrip(",")
        super().__init__(f"{place.file}:{place.line}: the prover cannot encode {what}; {_CURE}")


@dataclass(frozen=True, eq=False)
class Cases:
    """One of a few constants, each under its condition. It keeps arithmetic out of most proofs."""

    conditions: dict[int, Term]

    @staticmethod
    def of(pairs: Iterable[tuple[int, Term]]) -> "Cases":
        grouped: dict[int, list[Term]] = {}
        for number, condition in pairs:
            if not z3.is_false(condition):
                grouped.setdefault(number, []).append(condition)
        if len(grouped) <= 1:
            return constant(next(iter(grouped), 0))
        return Cases({number: any_of(conditions) for number, conditions in grouped.items()})

    @property
    def only(self) -> int | None:
        return next(iter(self.conditions)) if len(self.conditions) == 1 else None

    def where(self, test: Callable[[int], bool]) -> Term:
        passing = [condition for number, condition in self.conditions.items() if test(number)]
        return TRUE if len(passing) == len(self.conditions) else any_of(passing)


def constant(number: int) -> Cases:
    return Cases({number: TRUE})


def zero_or_one(truth: Term) -> Cases:
    return Cases.of([(1, truth), (0, negation(truth))])


@dataclass(frozen=True, eq=False)
class Node:
    term: Term
    is_void: Term = FALSE
    """Whether it is NOWHERE instead."""


@dataclass(frozen=True, eq=False)
class Cost:
    """The default cost of a node, for an agent that has not moved in this activation."""

    agent: Term
    node: Term


@dataclass(frozen=True, eq=False)
class Count:
    """How many things there are of some kind: easy to compare with a small constant."""

    at_least: Callable[[int], Term]
    above_fleet: int | None = None
    """If it counts agents, by how much it can at most exceed their number."""

    def plus(self, more: int) -> "Count":
        return Count(
            lambda number: self.at_least(number - more) if number > more else TRUE,
            None if self.above_fleet is None else self.above_fleet + more,
        )


@dataclass(frozen=True)
class SetName:
    """Which set a view is of: a field, or a zone."""

    field: str | None = None
    zone: Any = None


@dataclass(frozen=True)
class Opaque:
    """An address or a fraction. Nothing is known of it."""

    number: float | None = None
    is_whole: bool = False


def terms_in(value: Value) -> list[Term]:
    if isinstance(value, Cases):
        return list(value.conditions.values())
    if isinstance(value, Node | Cost):
        return list(vars(value).values())
    return [value] if z3.is_expr(value) else []


def renamed(value: Value, pairs: list[tuple[Term, Term]]) -> Value:
    def new(term: Term) -> Term:
        return z3.substitute(term, *pairs) if pairs else term

    if isinstance(value, Cases):
        return Cases({number: new(condition) for number, condition in value.conditions.items()})
    if isinstance(value, Node | Cost):
        return type(value)(*map(new, terms_in(value)))
    return new(value) if z3.is_expr(value) else value


def merged_cases(condition: Term, first: Cases, second: Cases) -> Cases:
    numbers = first.conditions | second.conditions
    pairs = (
        (n, ite(condition, first.conditions.get(n, FALSE), second.conditions.get(n, FALSE)))
        for n in numbers
    )
    return Cases.of(pairs)


def combined_cases(action: Callable[[int, int], int], first: Cases, second: Cases) -> Cases:
    return Cases.of(
        (action(a, b), all_of([p, q]))
        for a, p in first.conditions.items()
        for b, q in second.conditions.items()
    )
