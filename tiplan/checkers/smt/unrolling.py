"""The relation on one instance, copied once for each step of a run."""

from collections.abc import Callable
from functools import cache, reduce
from itertools import product

import z3

from tiplan.checkers.smt.activation import Activation
from tiplan.checkers.smt.finite import OneInstance
from tiplan.checkers.smt.state import FIELDS, State, unknown_state
from tiplan.checkers.smt.universe import AGENT, Term

Condition = Callable[[State], Term]


class Unrolling:
    """Formulas are built once, about the state `now`, and then renamed for each time."""

    def __init__(self, rule: type[Activation], universe: OneInstance) -> None:
        self.rule, self.universe = rule, universe
        self.fields = rule.FIELDS
        self.now = unknown_state(universe, self.fields)
        self.activation = rule(self.now)
        self._before, self._after = self.cells(self.now), self.cells(self.activation)
        self._built: dict[Condition, Term] = {}
        self.state, self.packed = cache(self._state), cache(self._packed)

    def cells(self, state: State) -> list[Term]:
        """Every value that the state consists of, in a fixed order."""
        return [
            getattr(state, name)(*place)
            for name in self.fields
            for place in product(*(self.universe.values[sort] for sort in FIELDS[name][0]))
        ]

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
            z3.And(*self.activation.assumptions, *results),
            *zip(self._before, self.state(time), strict=True),
            *choices,
        )

    def activated(self, time: int) -> Term:
        return _renamed(self.activation.me, time)

    def same(self, time: int | str, other: int | str) -> Term:
        return self.packed(time) == self.packed(other)

    def is_well_formed(self, s: State) -> Term:
        """What the types and the priority scheme say of any state. A run keeps it by itself."""
        universe = self.universe
        single = [name for name in self.fields if FIELDS[name][0] == (AGENT,)]
        return s.every_agent(
            lambda a: z3.And(
                universe.may_own(s, a, s.own_priority(a)),
                *(universe.contains(FIELDS[name][1], getattr(s, name)(a)) for name in single),
            )
        )

    def _state(self, time: int | str) -> list[Term]:
        return [_renamed(cell, time) for cell in self._before]

    def _packed(self, time: int | str) -> Term:
        """The whole state as one bit vector, joined in pairs to keep the term shallow."""
        one, zero = z3.BitVecVal(1, 1), z3.BitVecVal(0, 1)
        parts = [z3.If(cell, one, zero) if z3.is_bool(cell) else cell for cell in self.state(time)]
        while len(parts) > 1:
            parts = [reduce(z3.Concat, parts[k : k + 2]) for k in range(0, len(parts), 2)]
        return parts[0]


def _renamed(constant: Term, time: int | str) -> Term:
    return z3.Const(f"{constant.decl().name()}@{time}", constant.sort())
