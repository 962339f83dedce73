"""Theorem 1: in no fair run does an agent stay on a cycle of requests for ever.

Suppose that one does. The agents that request for ever come to rest, and then each waits only for
an agent of higher priority, or for one further down its own tree. Such waits form no cycle.
"""

from z3 import And, Implies

from tiplan.checkers.smt.theorems.causal_pibt.trees import (
    LINKS,
    in_line,
    is_orphan,
    linked,
)
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import Ghost, older
from tiplan.checkers.smt.trusted.liveness.rule import (
    by_induction,
    dies_out,
    follows,
    priorities_above,
    settles,
    sparingly,
    supposed,
)
from tiplan.checkers.smt.trusted.liveness.statements import Agent
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.premises import NEVER_IDLE, PLAIN_WAITS
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, Term

victim = Ghost("victim", result=AGENT, is_constant=True)

on_cycle = Ghost("on-cycle", (AGENT,))
"""The members of the victim's cycle of requests."""

lasting = Ghost("lasting", (AGENT,), is_constant=True)
"""The agents that from some time on are always requesting."""


def waits_for(s: State, a: Term, b: Term) -> Term:
    return s.requests(a, s.tail(b))


# What is supposed


@supposed
def victim_is_on_a_cycle(s: State) -> Term:
    return And(
        on_cycle(s, victim(s)),
        s.every_agent(lambda a: Implies(on_cycle(s, a), s.requesting(a))),
        s.every_agent(lambda a, b: Implies(on_cycle(s, a) & waits_for(s, a, b), on_cycle(s, b))),
    )


@sparingly()
@supposed
def cycle_has_no_beginning(s: State, a: Agent) -> Term:
    return Implies(on_cycle(s, a), s.some_agent(lambda b: on_cycle(s, b) & waits_for(s, b, a)))


@supposed
def cycle_is_connected(s: State, t: Activation) -> Term:
    """A set that holds the victim and each next agent round the cycle holds all. Here: one set."""
    is_closed = s.every_agent(
        lambda a, b: Implies(
            And(on_cycle(s, a), on_cycle(t, a), on_cycle(s, b), waits_for(s, a, b)), on_cycle(t, b)
        )
    )
    holds_all = s.every_agent(lambda a: Implies(on_cycle(s, a), on_cycle(t, a)))
    return Implies(on_cycle(t, victim(s)) & is_closed, holds_all)


@supposed
def lasting_agents_request(s: State, a: Agent) -> Term:
    return Implies(lasting(s, a), s.requesting(a))


def lasts_or_rests(s: State, t: Activation, a: Agent) -> Term:
    """It happens again and again, by the meaning of `lasting`."""
    return lasting(s, a) | ~s.requesting(a)


# 1. The cycle's members are lasting.


@settles(victim_is_on_a_cycle, cycle_is_connected)
def off_cycle(s: State, a: Agent) -> Term:
    return ~on_cycle(s, a)


@dies_out(victim_is_on_a_cycle, off_cycle, turn=lasts_or_rests)
def passing_member(s: State, a: Agent) -> Term:
    return on_cycle(s, a) & ~lasting(s, a)


# 2. Lasting agents keep their priorities and their parents, who are then lasting too.


@settles(lasting_agents_request)
@priorities_above(lambda s, a: s.priority(a))
def room_to_rise(s: State, a: Term, priority: Term) -> Term:
    return lasting(s, a)


@settles(lasting_agents_request, room_to_rise)
def lasting_link(s: State, a: Agent, up: Agent) -> Term:
    return lasting(s, a) & s.child_of(a, up)


@dies_out(lasting_agents_request, lasting_link, turn=lasts_or_rests)
def passing_parent(s: State, up: Agent) -> Term:
    return ~lasting(s, up) & s.some_agent(lambda a: lasting(s, a) & s.child_of(a, up))


# 3. They are still activated, to no effect. The published planner fails here: its orphans wait.


@dies_out(lasting_agents_request, room_to_rise, lasting_link, *LINKS)
def waiting_orphan(s: State, a: Agent) -> Term:
    return lasting(s, a) & is_orphan(s, a)


@dies_out(lasting_agents_request, room_to_rise)
def outranked_waiter(s: State, a: Agent) -> Term:
    return lasting(s, a) & s.some_agent(
        lambda b: And(lasting(s, b), waits_for(s, b, a), s.higher(s.priority(b), s.priority(a)))
    )


# 4. So their waits follow a strict order.

_AT_REST = (lasting_agents_request, passing_parent, waiting_orphan, *LINKS)


@by_induction(older, *_AT_REST)
def equals_form_one_chain(s: State, a: Agent, b: Agent) -> Term:
    alike = And(lasting(s, a), lasting(s, b), s.priority(a) == s.priority(b))
    return Implies(alike, in_line(s, a, b))


def yields_to(s: State, a: Term, b: Term) -> Term:
    same = s.priority(a) == s.priority(b)
    return s.higher(s.priority(b), s.priority(a)) | (same & older(s, a, b))


@follows(*_AT_REST, outranked_waiter, equals_form_one_chain)
def waits_are_ordered(s: State, a: Agent, b: Agent) -> Term:
    return Implies(And(lasting(s, a), lasting(s, b), waits_for(s, a, b)), yields_to(s, a, b))


@by_induction(yields_to, cycle_has_no_beginning, passing_member, waits_are_ordered)
def there_is_no_cycle(s: State, a: Agent) -> Term:
    return ~on_cycle(s, a)


DEADLOCK_RECOVERY = Theorem(
    "deadlock-recovery",
    (linked,),
    absurd=(victim_is_on_a_cycle, there_is_no_cycle),
    scope=(PLAIN_WAITS, NEVER_IDLE),
)
