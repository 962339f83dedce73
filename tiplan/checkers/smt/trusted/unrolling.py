"""The relation on one instance, copied once for each step of a run."""

from collections.abc import Callable
from functools import cache, reduce
from itertools import product

import z3

from tiplan.checkers.smt.trusted.finite import OneInstance
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.state import State, what_fields_promise
from tiplan.checkers.smt.trusted.universe import Term, all_of, negation

Condition = Callable[[State], Term]


class Unrolling:
    """Formulas are built once, about the state `now`, and then renamed for each time."""

    def __init__(self, relation: Relation, universe: OneInstance) -> None:
        self.relation, self.universe = relation, universe
        self.now = relation.unknown_state(universe)
        self.activation = relation.step(self.now)
        self.start = relation.start(self.now)
        self.places = [
            (key, place)
            for key, (domain, _) in self.now.schema.items()
            for place in product(*(range(len(universe.values[sort])) for sort in domain))
        ]
        self._before, self._after = self.cells(self.now), self.cells(self.activation)
        self._built: dict[Condition, Term] = {}
        self.state, self.packed = cache(self._state), cache(self._packed)

    def cells(self, state: State) -> list[Term]:
        """Every value that the state consists of, in a fixed order."""
        values, schema = self.universe.values, state.schema
        return [
            state.fields[key](
                *(values[sort][k] for sort, k in zip(schema[key][0], at, strict=True))
            )
            for key, at in self.places
        ]

    def is_initial(self, _: State) -> Term:
        return all_of(self.start.assumptions)

    def at(self, time: int, condition: Condition) -> Term:
        if condition not in self._built:
            self._built[condition] = z3.simplify(condition(self.now))
        return z3.substitute(
            self._built[condition], *zip(self._before, self.state(time), strict=True)
        )

    def step(self, time: int) -> Term:
        """That one activation leads from the state at this time to the next."""
        results = map(lambda new, value: new == value, self.state(time + 1), self._after)
        choices = [(term, _renamed(term, time)) for term in self.activation.unknowns]
        return z3.substitute(
            z3.And(*self.activation.assumptions, *results, negation(self.activation.error)),
            *zip(self._before, self.state(time), strict=True),
            *choices,
        )

    def activated(self, time: int) -> Term:
        return _renamed(self.activation.me, time)

    def same(self, time: int | str, other: int | str) -> Term:
        pairs = zip(self.state(time), self.state(other), strict=True)
        numbers = [first == second for first, second in pairs if z3.is_int(first)]
        return all_of([self.packed(time) == self.packed(other), *numbers])

    def is_well_formed(self, s: State) -> Term:
        """What the types and the priority scheme say of any state. A run keeps it by itself."""
        owns = s.every_agent(lambda a: self.universe.may_own(s, a, s.own_priority(a)))
        return all_of([owns, *map(self.universe.contains, self.cells(s)), *what_fields_promise(s)])

    def _state(self, time: int | str) -> list[Term]:
        return [_renamed(cell, time) for cell in self._before]

    def _packed(self, time: int | str) -> Term:
        """All but the numbers as one bit vector, joined in pairs to keep the term shallow."""
        one, zero = z3.BitVecVal(1, 1), z3.BitVecVal(0, 1)
        cells = [cell for cell in self.state(time) if not z3.is_int(cell)]
        parts = [z3.If(cell, one, zero) if z3.is_bool(cell) else cell for cell in cells]
        while len(parts) > 1:
            parts = [reduce(z3.Concat, parts[k : k + 2]) for k in range(0, len(parts), 2)]
        return parts[0]


def _renamed(constant: Term, time: int | str) -> Term:
    return z3.Const(f"{constant.decl().name()}@{time}", constant.sort())
