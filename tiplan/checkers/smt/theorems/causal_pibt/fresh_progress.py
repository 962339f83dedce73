"""The true form of Lemma 3.

Let an agent request a node when its searched set is empty, no priority is above its own, and no
orphan searches with that one. If its own priority stays the highest, then it becomes extended,
without being contracted first. The paper claims this whatever the searched set and the orphans.
"""

import z3
from z3 import And, Implies

from tiplan.checkers.smt.theorems.causal_pibt.calm import IN_CALM, calm
from tiplan.checkers.smt.theorems.causal_pibt.ending import SEARCH_ENDS, search_goes_on
from tiplan.checkers.smt.theorems.causal_pibt.fresh import (
    FRESH,
    fresh,
    fresh_is_calm,
    hero_is_never_sent_back,
    starts_afresh,
)
from tiplan.checkers.smt.theorems.starvation import hero
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.rule import follows, invariant, supposed
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.premises import NEVER_IDLE
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import Term


def _is_still_owed(s: State, t: State) -> Term:
    is_highest = t.every_agent(lambda a: ~t.higher(t.own_priority(a), t.own_priority(hero(t))))
    return And(owed(s) | (calm(s) & starts_afresh(s)), t.requesting(hero(t)), is_highest)


owed: Ghost = Ghost("owed", first=lambda s: z3.BoolVal(False), then=_is_still_owed)
"""Whether the hero's request is one that the lemma speaks of."""


@invariant(*IN_CALM, fresh_is_calm)
def calm_lasts(s: State) -> Term:
    return Implies(owed(s), fresh(s) & s.requesting(hero(s)))


@follows(calm_lasts, hero_is_never_sent_back)
def request_stands(s: State, t: Activation) -> Term:
    return Implies(owed(s), ~t.contracted(hero(s)))


@supposed
def hero_waits_for_ever(s: State) -> Term:
    return owed(s)


@follows(hero_waits_for_ever, calm_lasts, fresh_is_calm)
def its_search_never_ends(s: State) -> Term:
    return search_goes_on.says.body(s)


FRESH_PROGRESS = Theorem(
    "fresh-progress",
    (*FRESH, owed),
    absurd=SEARCH_ENDS,
    besides=(request_stands,),
    scope=(NEVER_IDLE,),
).replacing(search_goes_on, its_search_never_ends)
