"""Theorem 2: on a biconnected graph with a free node, every agent reaches its goal.

Suppose that some agents starve, and let the hero be the one of highest priority among them. The
priorities above its own die out, and so do the orphans with that one: it becomes calm. From then
on, once a search of the hero's has ended, each later one is fresh and brings it nearer to its goal.
That cannot go on, so some search never ends. But every search does.
"""

from z3 import And

from tiplan.checkers.smt.theorems.causal_pibt.calm import (
    IN_CALM,
    calm,
    is_above_hero,
    leads,
)
from tiplan.checkers.smt.theorems.causal_pibt.ending import SEARCH_ENDS, search_goes_on
from tiplan.checkers.smt.theorems.causal_pibt.fresh import (
    FRESH,
    fresh,
    hero_is_never_sent_back,
    hero_tries_once,
    starts_afresh,
)
from tiplan.checkers.smt.theorems.causal_pibt.premises import (
    closer,
    onward,
    shortest_ways,
)
from tiplan.checkers.smt.theorems.causal_pibt.trees import (
    LINKS,
    is_orphan,
    is_searching,
    linked,
    linked_agents_have_parents,
    nearby_nodes_are_tried_once,
)
from tiplan.checkers.smt.theorems.starvation import (
    hero,
    hero_dominates,
    hero_never_arrives,
    hero_starves,
)
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import older
from tiplan.checkers.smt.trusted.liveness.rule import (
    by_induction,
    dies_out,
    follows,
    priorities_above,
    settles,
)
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.premises import NEVER_IDLE
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import Term


@follows(hero_starves, hero_never_arrives)
def hero_keeps_its_goal(s: State, t: Activation) -> Term:
    """The relation lets goals change, so this is what the lifelong form rests on."""
    return t.goal(hero(s)) == s.goal(hero(s))


# 1. Stale priorities die out. An orphan can hand its priority on before it resets, but each heir
# has fewer nodes left to try.


@follows(linked_agents_have_parents)
def no_orphan_keeps_waiting(s: State, t: Activation) -> Term:
    """This is the repair. The published planner fails here."""
    return ~And(s.requesting(t.me), is_orphan(s, t.me), t.requesting(t.me), is_orphan(t, t.me))


_DOMINANT = (hero_dominates, *LINKS)


@priorities_above(lambda s, a: s.own_priority(hero(s)))
def its_priority(s: State, a: Term, priority: Term) -> Term:
    return ~s.higher(priority, s.priority(a))


def nodes_left(s: State, a: Agent, n: Node) -> Term:
    return ~s.searched(a, n) | s.requests(a, n)


def has_yet_to_ask(s: State, a: Agent) -> Term:
    return s.contracted(a)


@dies_out(
    no_orphan_keeps_waiting,
    *_DOMINANT,
    nearby_nodes_are_tried_once,
    rank=[its_priority, nodes_left, has_yet_to_ask],
)
def search_of_a_higher_orphan(s: State, a: Agent) -> Term:
    return is_above_hero(s, a) & is_searching(s, a)


@settles(*_DOMINANT, search_of_a_higher_orphan)
def higher_remnant(s: State, a: Agent) -> Term:
    return is_above_hero(s, a)


@dies_out(*_DOMINANT, search_of_a_higher_orphan, higher_remnant)
def root_of_a_remnant(s: State, a: Agent) -> Term:
    return is_above_hero(s, a) & ~linked(s, a)


@by_induction(older, *LINKS, root_of_a_remnant)
def nobody_is_above_hero(s: State, a: Agent) -> Term:
    return ~is_above_hero(s, a)


@dies_out(
    *_DOMINANT,
    nobody_is_above_hero,
    nearby_nodes_are_tried_once,
    rank=[nodes_left, has_yet_to_ask],
)
def orphan_with_heros_priority(s: State, a: Agent) -> Term:
    return leads(s, a) & is_orphan(s, a)


@follows(*IN_CALM, nobody_is_above_hero, orphan_with_heros_priority)
def it_is_calm(s: State) -> Term:
    return calm(s)


# 2. A hero that is on course stays so, and each of its moves brings it nearer. So there is a last
# time that one of its searches ends.

_COURSE = (
    hero_starves,
    hero_keeps_its_goal,
    shortest_ways,
    it_is_calm,
    *IN_CALM,
    hero_tries_once,
    hero_is_never_sent_back,
    nearby_nodes_are_tried_once,
)


def is_on_course(s: State) -> Term:
    me = hero(s)
    return fresh(s) & (s.contracted(me) | onward(s, s.tail(me), s.head(me)))


@settles(*_COURSE)
def off_course(s: State) -> Term:
    return ~is_on_course(s)


@settles(*_COURSE, off_course)
def node_ahead(s: State, n: Node) -> Term:
    return is_on_course(s) & closer(s, n, s.tail(hero(s)))


@settles(*_COURSE, off_course, node_ahead)
def hero_at_rest(s: State) -> Term:
    return ~s.extended(hero(s))


@dies_out(hero_at_rest)
def moving_hero(s: State, a: Agent) -> Term:
    return (a == hero(s)) & s.extended(a)


@dies_out(*_COURSE, off_course, moving_hero)
def fresh_start(s: State, a: Agent) -> Term:
    return (a == hero(s)) & starts_afresh(s)


@follows(it_is_calm, moving_hero, fresh_start)
def a_search_never_ends(s: State) -> Term:
    return search_goes_on.says.body(s)


REACHABILITY = Theorem("reachability", FRESH, absurd=SEARCH_ENDS, scope=(NEVER_IDLE,)).replacing(
    search_goes_on, a_search_never_ends
)
