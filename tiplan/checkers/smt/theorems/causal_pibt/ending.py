"""In calm, the hero's search comes to an end, whether or not it started afresh.

Suppose that it goes on for ever. It runs out of new nodes, so the chain comes to rest. Then all who
stand in its way clear off or join it, and its last member is left with nothing to wait for.
"""

import z3
from z3 import And, Implies

from tiplan.checkers.smt.theorems.causal_pibt.calm import (
    IN_CALM,
    ONE_CHAIN,
    calm,
    gap,
    is_ally,
    leads,
    only_a_failed_child_sends_back,
    pushes,
    taken_nodes_are_tails,
)
from tiplan.checkers.smt.theorems.causal_pibt.fresh import starts_afresh
from tiplan.checkers.smt.theorems.causal_pibt.invariants import searched_within
from tiplan.checkers.smt.theorems.causal_pibt.trees import (
    awaits,
    is_orphan,
    nearby_nodes_are_tried_once,
    parents_learn_from_failures,
)
from tiplan.checkers.smt.theorems.starvation import hero
from tiplan.checkers.smt.trusted.ghosts import older
from tiplan.checkers.smt.trusted.liveness.rule import (
    by_induction,
    dies_out,
    follows,
    settles,
    sparingly,
    supposed,
)
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import Term


@supposed
def search_goes_on(s: State) -> Term:
    return And(calm(s), ~starts_afresh(s), ~s.extended(hero(s)))


_GOES_ON = (search_goes_on, *IN_CALM)
_CHAIN = (search_goes_on, *ONE_CHAIN)


# 1. There is a last request. Once an ally has moved, the chain only unwinds; until then, each
# request is for a node that the chain has not searched.


def is_unwinding(s: State) -> Term:
    """An ally requests the gap, and nobody will be left on it."""
    is_clear = s.every_agent(lambda a: z3.If(s.extended(a), s.head(a), s.tail(a)) != gap(s))
    return is_clear & s.some_agent(lambda a: pushes(s, a) & (s.head(a) == gap(s)))


@settles(*_GOES_ON, only_a_failed_child_sends_back)
def not_unwinding(s: State) -> Term:
    return ~is_unwinding(s)


@follows(*_CHAIN, taken_nodes_are_tails)
def unwinding_starts_nothing(s: State, a: Agent, b: Agent) -> Term:
    is_blocked = And(pushes(s, a), s.head(a) == s.tail(b), ~s.extended(b))
    return Implies(
        is_unwinding(s) & leads(s, a), s.requesting(a) & Implies(is_blocked, s.child_of(b, a))
    )


def is_in_the_chain(s: State, a: Term, up: Term) -> Term:
    return is_ally(s, a) & ((a == hero(s)) | awaits(s, up, a))


@sparingly(lambda s, agents: [s.head(a) for a in agents])
@settles(*_GOES_ON, not_unwinding)
def unsearched_node(s: State, n: Node) -> Term:
    is_searched = s.some_agent(lambda a, up: is_in_the_chain(s, a, up) & s.searched(a, n))
    return ~is_unwinding(s) & ~is_searched


@follows(*_CHAIN)
def the_last_has_searched_it_all(s: State, a: Agent, up: Agent, last: Agent, b: Agent) -> Term:
    """The last leader is contracted, or waits for an agent `b` that has yet to inherit."""
    is_last = s.contracted(last) | (s.requests(last, s.tail(b)) & ~s.child_of(b, last))
    return Implies(
        And(is_in_the_chain(s, a, up), leads(s, last), is_last), searched_within(s, a, last)
    )


@settles(
    *_GOES_ON,
    nearby_nodes_are_tried_once,
    not_unwinding,
    unwinding_starts_nothing,
    unsearched_node,
    the_last_has_searched_it_all,
)
def pushing_ally(s: State, a: Agent) -> Term:
    return pushes(s, a)


# 2. So nobody joins the chain or leaves it, and whoever has something to do is gone.


@settles(*_GOES_ON, pushing_ally)
def missing_link(s: State, a: Agent, up: Agent) -> Term:
    return ~(is_ally(s, a) & awaits(s, up, a))


@settles(*_GOES_ON, not_unwinding, unwinding_starts_nothing, pushing_ally, missing_link)
def ally(s: State, a: Agent) -> Term:
    return is_ally(s, a)


_AT_REST = (*_GOES_ON, pushing_ally, missing_link, ally)


@dies_out(*_AT_REST)
def released_ally(s: State, a: Agent) -> Term:
    return is_ally(s, a) & is_orphan(s, a)


@dies_out(*_AT_REST)
def idle_member(s: State, a: Agent) -> Term:
    return s.contracted(a) & s.some_agent(lambda up: is_in_the_chain(s, a, up))


def is_moving(s: State, a: Agent) -> Term:
    return s.extended(a)


def is_asking(s: State, a: Agent) -> Term:
    return s.requesting(a)


@dies_out(*_AT_REST, rank=[is_moving, is_asking])
def outsider_in_the_way(s: State, a: Agent) -> Term:
    return ~is_ally(s, a) & s.some_agent(lambda b: pushes(s, b) & s.holds(a, s.head(b)))


# 3. What stands in the way of a request is then the next link of an endless chain.


@by_induction(older, *_CHAIN, *IN_CALM, parents_learn_from_failures, released_ally, idle_member)
def no_request_turns_back(s: State, a: Agent, b: Agent, other: Agent) -> Term:
    """If `a` waits for `b`, who is not its child, then no other ally has searched there."""
    waits = And(pushes(s, a), s.head(a) == s.tail(b), ~s.child_of(b, a))
    return Implies(And(waits, is_ally(s, other), other != a), ~s.searched(other, s.head(a)))


@follows(
    *_GOES_ON,
    released_ally,
    idle_member,
    outsider_in_the_way,
    no_request_turns_back,
    parents_learn_from_failures,
)
def only_the_next_link_is_in_the_way(s: State, a: Agent, b: Agent) -> Term:
    return Implies(pushes(s, a) & s.holds(b, s.head(a)), s.child_of(b, a) & pushes(s, b))


def has_searched(s: State, a: Agent, n: Node) -> Term:
    return s.searched(a, n)


@dies_out(*_AT_REST, only_the_next_link_is_in_the_way, rank=[has_searched])
def chain(s: State, a: Agent) -> Term:
    return pushes(s, a)


@follows(*_GOES_ON, idle_member)
def hero_pushes(s: State) -> Term:
    return pushes(s, hero(s))


SEARCH_ENDS = (hero_pushes, chain)
"""The two facts that refute `search_goes_on`."""
