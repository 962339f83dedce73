"""A search that starts afresh, in calm, cannot fail. Here biconnectivity comes in.

Whatever such a search has given up on is a set of occupied nodes, all of whose neighbours it has
searched. If the hero's own child gave up, that set would leave no room for the free node.
"""

import z3
from z3 import And, Implies, Or

from tiplan.checkers.smt.theorems.causal_pibt.calm import (
    CALM,
    IN_CALM,
    calm,
    calm_is_as_defined,
    hero_comes_first,
    is_ally,
    no_two_allies_are_rivals,
    only_a_failed_child_sends_back,
    taken,
    taken_nodes_are_tails,
)
from tiplan.checkers.smt.theorems.causal_pibt.premises import biconnected, free_node, two_way
from tiplan.checkers.smt.theorems.causal_pibt.trees import (
    awaits,
    has_candidates,
    is_searching,
    linked,
    linked_agents_have_parents,
    nearby_nodes_are_tried_once,
    parents_learn_from_failures,
)
from tiplan.checkers.smt.theorems.starvation import hero
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.rule import follows, invariant
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import Term


def starts_afresh(s: State) -> Term:
    """The hero has been reset, or will be as soon as it is activated."""
    has_searched = s.some_node(lambda n: s.searched(hero(s), n))
    return s.contracted(hero(s)) & ~(has_searched & has_candidates(s, hero(s)))


fresh: Ghost = Ghost(
    "fresh",
    first=lambda s: z3.BoolVal(False),
    then=lambda s, t: calm(t) & Or(fresh(s), calm(s) & starts_afresh(s), starts_afresh(t)),
)
"""Whether it has been calm ever since the hero started afresh."""

FRESH = (*CALM, fresh)


@invariant()
def fresh_is_calm(s: State) -> Term:
    return Implies(fresh(s), calm(s))


def is_at_work(s: State, a: Term, up: Term) -> Term:
    return And(fresh(s), is_ally(s, a), awaits(s, up, a))


def has_given_up(s: State, a: Term, up: Term, n: Term) -> Term:
    """The child has itself found the node to be of no use."""
    return And(is_at_work(s, a, up), s.searched(a, n), ~s.searched(up, n), ~s.requests(a, n))


def learns(s: State, t: Activation, a: Term, up: Term, n: Term) -> Term:
    """A child that fails hands over its tail, and what it has given up."""
    me = t.me
    fails = And(s.requests(a, s.tail(me)), t.child_of(me, a), t.contracted(a), ~is_searching(t, me))
    return And(awaits(s, up, a), fails, (n == s.tail(me)) | has_given_up(s, me, a, n))


@follows(
    *IN_CALM,
    no_two_allies_are_rivals,
    fresh_is_calm,
    hero_comes_first,
    only_a_failed_child_sends_back,
    nearby_nodes_are_tried_once,
    parents_learn_from_failures,
)
def only_failure_gives_up(s: State, t: Activation, a: Agent, up: Agent, n: Node) -> Term:
    return Implies(has_given_up(t, a, up, n), has_given_up(s, a, up, n) | learns(s, t, a, up, n))


@follows(
    fresh_is_calm, calm_is_as_defined, nearby_nodes_are_tried_once, parents_learn_from_failures
)
def nothing_is_forgotten(s: State, t: Activation, a: Agent, up: Agent, n: Node) -> Term:
    knows = has_given_up(s, a, up, n) | learns(s, t, a, up, n)
    return Implies(is_at_work(t, a, up) & knows, has_given_up(t, a, up, n))


@invariant(only_failure_gives_up, nearby_nodes_are_tried_once)
def nothing_new_lies_beyond(s: State, a: Agent, up: Agent, n: Node, m: Node) -> Term:
    return Implies(has_given_up(s, a, up, n) & s.adjacent(n, m), s.searched(a, m))


def has_failed(s: State, a: Term) -> Term:
    return And(is_ally(s, a), linked(s, a), s.contracted(a), ~has_candidates(s, a))


@invariant(
    only_failure_gives_up, nothing_is_forgotten, linked_agents_have_parents, taken_nodes_are_tails
)
def the_failed_stay_put(s: State, a: Agent, up: Agent, n: Node) -> Term:
    """They move only once they are released, and each hangs from `a` or from another of them."""
    hangs = s.every_agent(
        lambda b, above: Implies(
            (s.tail(b) == n) & s.child_of(b, above),
            (above == a) | has_given_up(s, a, up, s.tail(above)),
        )
    )
    failed = s.every_agent(lambda b: Implies(s.tail(b) == n, has_failed(s, b)))
    return Implies(has_given_up(s, a, up, n), And(taken(s, n), failed, hangs))


def is_first_try(s: State) -> Term:
    me = hero(s)
    return s.every_node(lambda n: Implies(s.searched(me, n), (n == s.tail(me)) | (n == s.head(me))))


@follows(
    two_way,
    biconnected,
    free_node,
    nothing_new_lies_beyond,
    the_failed_stay_put,
    fresh_is_calm,
    only_a_failed_child_sends_back,
    calm_is_as_defined,
    nearby_nodes_are_tried_once,
    taken_nodes_are_tails,
)
def a_first_try_cannot_fail(s: State, t: Activation) -> Term:
    return Implies(And(fresh(s), s.requesting(hero(s)), is_first_try(s)), ~t.contracted(hero(s)))


@invariant(*IN_CALM, fresh_is_calm, a_first_try_cannot_fail)
def hero_tries_once(s: State) -> Term:
    trying = s.requesting(hero(s)) & is_first_try(s)
    return Implies(fresh(s), Or(starts_afresh(s), trying, s.extended(hero(s))))


@follows(a_first_try_cannot_fail, hero_tries_once)
def hero_is_never_sent_back(s: State, t: Activation) -> Term:
    return Implies(fresh(s) & s.requesting(hero(s)), ~t.contracted(hero(s)))
