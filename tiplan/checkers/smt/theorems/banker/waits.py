"""What is always true of the routes, and the order that shows the waits to have no cycle."""

from z3 import And, If, Implies

from tiplan.checkers.smt.theorems.banker.premises import (
    clear_start,
    departs,
    reaches,
    start,
    ways_end,
    ways_go_on,
)
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.rule import by_induction, invariant, sparingly, supposed
from tiplan.checkers.smt.trusted.liveness.statements import Agent
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.places import bars, is_haven, obstructs, way
from tiplan.checkers.smt.trusted.premises import Premise
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, Term
from tiplan.runtime.language.planner import has_waiting_rule


def place(s: State, a: Term) -> Term:
    return If(s.extended(a), s.head(a), s.tail(a))


def is_on_route(s: State, node: Term, a: Term) -> Term:
    return obstructs(s, node, place(s, a), s.via(a)) | obstructs(s, node, s.via(a), s.haven(a))


def _is_earlier(s: State, t: Activation, a: Term, b: Term) -> Term:
    """Who begins a move comes first, with all whom it waits on. Anyone else who is activated
    comes last, with all who wait on it."""
    me, leads = t.me, s.universe.closure(s.waits_on)
    assert leads is not None

    def is_in_front(x: Term) -> Term:
        is_behind = (x == me) | (leads(x, me) & earlier(s, me, x))
        return If(s.requesting(me) & t.extended(me), (x == me) | leads(me, x), ~is_behind)

    return If(is_in_front(a) == is_in_front(b), earlier(s, a, b), is_in_front(a))


earlier: Ghost = Ghost("earlier", (AGENT, AGENT), first=departs, then=_is_earlier)
"""An order in which the agents could drive their routes to the end, one after another."""

GHOSTS = (start, earlier)


@invariant(clear_start, ways_go_on)
def route_can_be_driven(s: State, a: Agent) -> Term:
    return And(
        reaches(s, place(s, a), s.via(a)) & reaches(s, s.via(a), s.haven(a)),
        s.contracted(a) | (s.head(a) == way(s, s.tail(a), s.via(a))),
        Implies(s.extended(a), reaches(s, s.tail(a), s.via(a))),
        Implies(s.tail(a) == s.via(a), s.via(a) == s.haven(a)),
        is_haven(s, s.haven(a)),
    )


ROUTES = (route_can_be_driven, ways_end, ways_go_on)


@invariant(clear_start, *ROUTES)
def havens_stay_clear(s: State, a: Agent, b: Agent) -> Term:
    return (a == b) | ((s.haven(a) != s.haven(b)) & ~is_on_route(s, s.haven(b), a))


@invariant(*ROUTES)
def waits_are_noted(s: State, a: Agent, b: Agent) -> Term:
    return s.waits_on(a, b) == ((a != b) & is_on_route(s, place(s, b), a))


@invariant(clear_start)
def order_is_strict(s: State) -> Term:
    return s.universe.is_strict_order(AGENT, lambda a, b: earlier(s, a, b))


@invariant(clear_start, order_is_strict, waits_are_noted, *ROUTES)
def waits_follow_the_order(s: State, a: Agent, b: Agent) -> Term:
    return Implies(s.waits_on(a, b), earlier(s, b, a))


WAITS = (order_is_strict, waits_are_noted, waits_follow_the_order)

# Deadlock

victim = Ghost("victim", result=AGENT, is_constant=True)
on_cycle = Ghost("on-cycle", (AGENT,))


@supposed
def victim_is_on_a_cycle(s: State, a: Agent) -> Term:
    return on_cycle(s, victim(s)) & Implies(on_cycle(s, a), s.requesting(a))


@sparingly()
@supposed
def cycle_has_no_end(s: State, a: Agent) -> Term:
    is_held_up = s.some_agent(
        lambda b: And(b != a, on_cycle(s, b), bars(s, b, s.tail(a), s.head(a)))
    )
    return Implies(on_cycle(s, a), is_held_up)


@by_induction(earlier, victim_is_on_a_cycle, cycle_has_no_end, *WAITS, *ROUTES)
def there_is_no_cycle(s: State, a: Agent) -> Term:
    return ~on_cycle(s, a)


_PLAIN = Premise(
    "the planner names no waits of its own", lambda it: not has_waiting_rule(it.planner)
)
NO_DEADLOCK = Theorem(
    "deadlock-recovery",
    GHOSTS,
    absurd=(victim_is_on_a_cycle, there_is_no_cycle),
    scope=(_PLAIN,),
)
