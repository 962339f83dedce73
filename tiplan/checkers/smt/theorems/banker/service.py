"""Every order is served.

Suppose that the hero starves. Its order becomes the oldest, so the counts of overtakes are never
reset, and soon routes change only for its sake. Then they stop changing, and all are driven to
their ends. With everyone on a haven, whoever stands on the hero's goal moves to the spare one, and
the hero's own way is free: so a route changes after all.
"""

from z3 import And, Implies

from tiplan.checkers.smt.theorems.banker.premises import (
    closer,
    havens_obstruct_nothing,
    spare_haven,
    ways_have_lengths,
)
from tiplan.checkers.smt.theorems.banker.waits import (
    GHOSTS,
    ROUTES,
    WAITS,
    earlier,
    havens_stay_clear,
    place,
    waits_are_noted,
)
from tiplan.checkers.smt.theorems.starvation import (
    hero,
    hero_dominates,
    hero_never_arrives,
    hero_starves,
)
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.liveness.rule import (
    Fact,
    by_induction,
    dies_out,
    follows,
    settles,
    supposed,
)
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.places import bars, has_order
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import Term
from tiplan.planners.banker import PATIENCE


@supposed
def hero_has_an_order(s: State) -> Term:
    return has_order(s, hero(s))


@follows(hero_starves, hero_never_arrives, hero_has_an_order)
def hero_keeps_its_goal(s: State, t: Activation) -> Term:
    return t.goal(hero(s)) == s.goal(hero(s))


_OLDEST = (hero_starves, hero_never_arrives, hero_has_an_order, hero_keeps_its_goal, hero_dominates)

# 1. The routes stop changing.


def _settles_below(limit: int) -> Fact:
    def few_overtakes(s: State, a: Agent) -> Term:
        return s.overtakes(a) < limit

    few_overtakes.__name__ = f"fewer_than_{limit}_overtakes"
    return settles(*_OLDEST)(few_overtakes)


@follows(*map(_settles_below, range(1, PATIENCE + 1)))
def overtakes_stay(s: State, t: Activation, a: Agent) -> Term:
    return t.overtakes(a) == s.overtakes(a)


def is_squatter(s: State, a: Term) -> Term:
    return (a != hero(s)) & (s.haven(a) == s.goal(hero(s)))


@settles(*_OLDEST, overtakes_stay)
def squatter(s: State, a: Agent) -> Term:
    return is_squatter(s, a)


@settles(*_OLDEST, overtakes_stay)
def hero_is_due(s: State) -> Term:
    return s.via(hero(s)) != s.goal(hero(s))


@follows(*_OLDEST, overtakes_stay, squatter, hero_is_due)
def nobody_commits(s: State, t: Activation, a: Agent) -> Term:
    return And(
        t.haven(a) == s.haven(a),
        (t.via(a) == s.via(a)) | (s.extended(a) & (t.via(a) == s.haven(a))),
        ~(s.requesting(a) & t.contracted(a)),
    )


@settles(nobody_commits)
def on_its_first_leg(s: State, a: Agent) -> Term:
    return s.via(a) != s.haven(a)


@follows(nobody_commits, on_its_first_leg)
def routes_stay(s: State, t: Activation, a: Agent) -> Term:
    return And(t.haven(a) == s.haven(a), t.via(a) == s.via(a), ~(s.requesting(a) & t.contracted(a)))


# 2. They are driven to their ends.

_DRIVING = (routes_stay, ways_have_lengths, *ROUTES)


@settles(*_DRIVING)
def node_ahead(s: State, a: Agent, n: Node) -> Term:
    return closer(s, s.via(a), n, place(s, a))


@follows(*_DRIVING, node_ahead)
def no_move_begins(s: State, t: Activation, a: Agent) -> Term:
    return Implies(t.extended(a), s.extended(a))


@dies_out(no_move_begins)
def moving_agent(s: State, a: Agent) -> Term:
    return s.extended(a)


_STILL = (routes_stay, moving_agent, *ROUTES)


@dies_out(*_STILL)
def agent_yet_to_ask(s: State, a: Agent) -> Term:
    return s.contracted(a) & (s.tail(a) != s.via(a))


@follows(*_STILL, agent_yet_to_ask, waits_are_noted)
def waits_stay(s: State, t: Activation, a: Agent, b: Agent) -> Term:
    return (t.waits_on(a, b) == s.waits_on(a, b)) & (t.requesting(a) == s.requesting(a))


def is_free_to_go(s: State, a: Term) -> Term:
    return s.requesting(a) & s.every_agent(lambda b: ~s.waits_on(a, b))


@follows(moving_agent, waits_are_noted, *ROUTES)
def nothing_bars_it(s: State, a: Agent, b: Agent) -> Term:
    return Implies(is_free_to_go(s, a) & (a != b), ~bars(s, b, s.tail(a), s.head(a)))


@dies_out(moving_agent, waits_stay, nothing_bars_it)
def agent_free_to_go(s: State, a: Agent) -> Term:
    return is_free_to_go(s, a)


@by_induction(
    earlier, moving_agent, agent_yet_to_ask, agent_free_to_go, havens_stay_clear, *WAITS, *ROUTES
)
def all_rest_on_havens(s: State, a: Agent) -> Term:
    return And(s.contracted(a), s.tail(a) == s.haven(a), s.via(a) == s.haven(a))


# 3. Then the hero's way is cleared, and it sets out.

_AT_REST = (all_rest_on_havens, havens_stay_clear, havens_obstruct_nothing, *ROUTES[:2])


@follows(*_AT_REST, *WAITS)
def nobody_waits(s: State, a: Agent, b: Agent) -> Term:
    return ~s.waits_on(a, b)


@dies_out(*_OLDEST, *_AT_REST, nobody_waits, routes_stay, overtakes_stay, spare_haven)
def last_squatter(s: State, a: Agent) -> Term:
    return is_squatter(s, a)


@dies_out(*_OLDEST, *_AT_REST, nobody_waits, routes_stay, last_squatter)
def idle_hero(s: State, a: Agent) -> Term:
    return a == hero(s)


SERVICE = Theorem(
    "reachability", GHOSTS, absurd=(hero_starves, idle_hero), last_modes=("contracted",)
)
