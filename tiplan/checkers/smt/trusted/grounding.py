"""Showing that formulas are satisfiable by a small model, which z3 is slow to find unaided."""

from collections.abc import Mapping, Sequence
from itertools import product

import z3

from tiplan.checkers.smt.trusted.universe import Term, Universe, all_of, any_of


class SmallWorld:
    def __init__(self, universe: Universe, sizes: Mapping[str, int]) -> None:
        self._elements = {
            universe.sorts[sort]: [universe.fresh(sort, "element") for _ in range(size)]
            for sort, size in sizes.items()
        }
        self._seen: dict[int, tuple[Term, Term]] = {}
        """By id. It holds each term too, since z3 gives a freed term's id to another."""

    def restricted(self, formulas: Sequence[Term]) -> list[Term]:
        """Formulas whose models are those of the given ones that have this size."""
        sizes = []
        for sort, elements in self._elements.items():
            anything = z3.FreshConst(sort, "any")
            is_listed = z3.ForAll(anything, any_of([anything == one for one in elements]))
            sizes += [z3.Distinct(elements), is_listed]
        return [*sizes, *map(self._spelt_out, formulas)]

    def _spelt_out(self, term: Term) -> Term:
        if term.get_id() not in self._seen:
            self._seen[term.get_id()] = term, self._without_quantifiers(term)
        return self._seen[term.get_id()][1]

    def _without_quantifiers(self, term: Term) -> Term:
        if not z3.is_quantifier(term):
            parts = term.children()
            return term.update(*map(self._spelt_out, parts)) if parts else term
        names = [z3.FreshConst(term.var_sort(k)) for k in range(term.num_vars())]
        if any(name.sort() not in self._elements for name in names):
            return term
        body = self._spelt_out(z3.substitute_vars(term.body(), *reversed(names)))
        places = product(*(self._elements[name.sort()] for name in names))
        cases = [z3.substitute(body, *zip(names, place, strict=True)) for place in places]
        return all_of(cases) if term.is_forall() else any_of(cases)
