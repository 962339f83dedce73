"""Formulas on a world of a given small size, in which z3 is slow to find a model unaided."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import z3

from tiplan.checkers.smt.trusted.universe import Term, Universe, any_of


class SmallWorld:
    def __init__(self, universe: Universe, sizes: Mapping[str, int]) -> None:
        self._poll = universe.poll
        self.elements = {
            universe.sorts[sort]: [universe.fresh(sort, "element") for _ in range(size)]
            for sort, size in sizes.items()
        }
        self._seen: dict[int, tuple[Term, Term]] = {}
        """By id. It holds each term too, since z3 gives a freed term's id to another."""

    def restricted(self, formulas: Sequence[Term]) -> list[Term]:
        """Formulas whose models are those of the given ones that have this size."""
        sizes = []
        for sort, elements in self.elements.items():
            anything = z3.FreshConst(sort, "any")
            is_listed = z3.ForAll(anything, any_of([anything == one for one in elements]))
            sizes += [z3.Distinct(elements), is_listed]
        return [*sizes, *map(self.spelt_out, formulas)]

    def spelt_out(self, term: Term) -> Term:
        if z3.Z3_is_ground(term.ctx_ref(), term.as_ast()):
            return term
        if term.get_id() not in self._seen:
            self._seen[term.get_id()] = term, self._without_quantifiers(term)
        return self._seen[term.get_id()][1]

    def _without_quantifiers(self, term: Term) -> Term:
        if not z3.is_quantifier(term):
            return term.update(*map(self.spelt_out, term.children()))
        names = [z3.FreshConst(term.var_sort(k)) for k in range(term.num_vars())]
        if any(name.sort() not in self.elements for name in names):
            return term
        body = self.spelt_out(z3.substitute_vars(term.body(), *reversed(names)))
        # Through z3's C interface, since its Python checks each sort, and takes ten times as long.
        context, old = term.ctx_ref(), _array(names)
        cases = []
        for place in product(*(self.elements[name.sort()] for name in names)):
            self._poll()
            case = z3.Z3_substitute(context, body.as_ast(), len(names), old, _array(place))
            cases.append(z3.BoolRef(case))
        join = z3.Z3_mk_and if term.is_forall() else z3.Z3_mk_or
        return z3.BoolRef(join(context, len(cases), _array(cases))) if cases[1:] else cases[0]


def _array(terms: Sequence[Term]) -> Any:
    return (z3.Ast * len(terms))(*(term.as_ast() for term in terms))
