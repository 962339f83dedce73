"""The hero's search while nothing disturbs it: those who search for it form one chain."""

import z3
from z3 import And, Implies

from tiplan.checkers.smt.theorems.causal_pibt.premises import hole
from tiplan.checkers.smt.theorems.causal_pibt.trees import (
    LINKS,
    in_line,
    is_orphan,
    is_searching,
    linked,
    linked_agents_have_parents,
    precedes,
)
from tiplan.checkers.smt.theorems.starvation import hero
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import Ghost, older
from tiplan.checkers.smt.trusted.liveness.rule import by_induction, follows, invariant, sparingly
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import NODE, Term


def is_ally(s: State, a: Term) -> Term:
    """It has the hero's own priority."""
    return s.priority(a) == s.own_priority(hero(s))


def is_above_hero(s: State, a: Term) -> Term:
    return s.higher(s.priority(a), s.own_priority(hero(s)))


def leads(s: State, a: Term) -> Term:
    return is_ally(s, a) & is_searching(s, a)


def pushes(s: State, a: Term) -> Term:
    return is_ally(s, a) & s.requesting(a)


def is_calm(s: State) -> Term:
    """No priority is above the hero's own, and no orphan searches with that one."""
    return s.every_agent(lambda a: ~is_above_hero(s, a) & ~(leads(s, a) & is_orphan(s, a)))


calm = Ghost("calm", first=is_calm, then=lambda s, t: is_calm(t))

taken: Ghost = Ghost(
    "taken",
    (NODE,),
    first=lambda s, n: z3.BoolVal(False),
    then=lambda s, t, n: (n == t.tail(t.me)) | (taken(s, n) & (n != s.tail(t.me))),
)
"""The tails of the agents that have been activated. It says "occupied" without a quantifier."""

gap: Ghost = Ghost(
    "gap",
    result=NODE,
    then=lambda s, t: z3.If(t.extended(t.me) & is_ally(t, t.me), s.tail(t.me), gap(s)),
)
"""The node that an ally last set out from."""

CALM = (linked, calm, taken, gap)


@invariant()
def calm_is_as_defined(s: State) -> Term:
    return calm(s) == is_calm(s)


@sparingly(lambda s, agents: [hole(s), gap(s), *map(s.head, agents)])
@invariant()
def taken_nodes_are_tails(s: State, n: Node) -> Term:
    return Implies(taken(s, n), s.some_agent(lambda a: s.tail(a) == n))


@invariant()
def childrens_tails_are_taken(s: State, a: Agent, up: Agent) -> Term:
    return Implies(s.child_of(a, up), taken(s, s.tail(a)))


IN_CALM = (calm_is_as_defined, *LINKS)


@by_induction(older, *IN_CALM)
def hero_comes_first(s: State, a: Agent) -> Term:
    return Implies(And(calm(s), leads(s, a), a != hero(s)), precedes(s, hero(s), a))


@by_induction(older, calm_is_as_defined, linked_agents_have_parents)
def leaders_form_one_chain(s: State, a: Agent, b: Agent) -> Term:
    return Implies(And(calm(s), leads(s, a), leads(s, b)), in_line(s, a, b))


def is_ahead_of(s: State, b: Term, a: Term) -> Term:
    return And(calm(s), pushes(s, a), leads(s, b), a != b, s.searched(b, s.head(a)))


@follows(leaders_form_one_chain)
def the_chain_follows_the_links(s: State, a: Agent, b: Agent, up: Agent) -> Term:
    above = Implies(s.child_of(b, up), (up == a) | is_ahead_of(s, up, a))
    return Implies(is_ahead_of(s, b, a), linked(s, b) & above)


@by_induction(
    older, linked_agents_have_parents, the_chain_follows_the_links, childrens_tails_are_taken
)
def all_but_the_last_wait_for_a_child(s: State, a: Agent, b: Agent) -> Term:
    is_the_child = s.every_agent(
        lambda c: Implies(s.tail(c) == s.head(a), s.child_of(c, a) & is_searching(s, c))
    )
    return Implies(is_ahead_of(s, b, a), taken(s, s.head(a)) & is_the_child)


ONE_CHAIN = (leaders_form_one_chain, all_but_the_last_wait_for_a_child)


@follows(*ONE_CHAIN)
def no_two_allies_are_rivals(s: State, a: Agent, b: Agent, heir: Agent) -> Term:
    """Nor will an heir of `a` be a rival: it starts from what `a` has searched."""
    is_last = (s.head(a) == s.tail(heir)) & ~s.child_of(heir, a)
    apart = ((a == b) | (s.head(a) != s.head(b))) & Implies(is_last, s.searched(a, s.head(b)))
    return Implies(And(calm(s), pushes(s, a), pushes(s, b)), apart)


@follows(*IN_CALM, no_two_allies_are_rivals)
def only_a_failed_child_sends_back(s: State, t: Activation, a: Agent) -> Term:
    has_failed = And(t.child_of(t.me, a), s.requests(a, s.tail(t.me)), ~is_searching(t, t.me))
    return Implies(And(calm(s), pushes(s, a), t.contracted(a)), has_failed)
