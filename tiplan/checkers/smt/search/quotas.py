"""Lemmas that say: at most so many agents hold a pass. No clause about two agents can."""

from collections.abc import Iterator

import z3

from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.state import State, name_in
from tiplan.checkers.smt.trusted.universe import AGENT, Term, all_of, negation
from tiplan.runtime.language.fields import Integer

_LIMITS = range(2, 6)


def quotas(relation: Relation) -> Iterator[Formula]:
    """For each flag, and each small number that the code mentions."""
    for key, field in relation.declared.items():
        if field.kind == "integer" and isinstance(field, Integer) and field.high - field.low == 1:
            limits = (limit for limit in _LIMITS if limit in relation.constants)
            yield from (_quota(key, field.initial, limit) for limit in limits)


def _quota(key: str, usual: int, limit: int) -> Formula:
    def holds(s: State, a: Term) -> Term:
        others = [s.universe.fresh(AGENT, "agent") for _ in range(limit)]
        hold = [s.fields[key](agent) != usual for agent in (a, *others)]
        return negation(s.universe.exists(others, all_of([z3.Distinct(a, *others), *hold])))

    name = f"at_most_{limit}_{name_in(key)}"
    count = f"sum(b.{name_in(key)} != {usual} for b in a.all_agents())"
    source = f"@tiplan.invariant\ndef {name}(a):\n    return {count} <= {limit}\n"
    return Formula(f"found-lemma-{name}".replace("_", "-"), holds, source)
