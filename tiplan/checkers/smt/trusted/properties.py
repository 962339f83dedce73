"""What the built-in invariants say, as formulas."""

from z3 import And, Implies

from tiplan.checkers.smt.trusted.formulas import Formula, formula
from tiplan.checkers.smt.trusted.ghosts import older
from tiplan.checkers.smt.trusted.places import contests
from tiplan.checkers.smt.trusted.premises import START_APART
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, TRUE, Term
from tiplan.model.trace import NO_ERRORS
from tiplan.properties.standard import SEPARATION


def throughout(s: State, invariant: Formula) -> Term:
    return s.every_agent(lambda a: invariant.holds(s, a))


@formula
def collision_freedom(s: State, a: Term) -> Term:
    return s.every_agent(
        lambda b: (a == b) | ~(s.holds(b, s.tail(a)) | (s.extended(a) & s.holds(b, s.head(a))))
    )


@formula
def legal_moves(s: State, a: Term) -> Term:
    return And(
        ~s.faulted(a),
        ~(s.requesting(a) & s.extended(a)),
        Implies(s.contracted(a), s.head(a) == s.tail(a)),
        Implies(~s.contracted(a), s.adjacent(s.tail(a), s.head(a))),
    )


def _is_apart(s: State, a: Term) -> Term:
    def is_clear_of(b: Term) -> Term:
        tail, head = s.tail(a), s.head(a)
        on_its_way = contests(s, b, head, head) | contests(s, b, tail, head)
        return ~contests(s, b, tail, tail) & ~(s.extended(a) & on_its_way)

    s.universe.grants(START_APART)
    return s.every_agent(lambda b: (a == b) | is_clear_of(b))


separation = Formula("separation", _is_apart, original=SEPARATION, may_hold=_is_apart)


def is_properly_linked(s: State, a: Term) -> Term:
    """It has at most one parent, which is next to it, and then neither is extended."""
    return s.every_agent(
        lambda up, other: Implies(
            s.child_of(a, up) & s.child_of(a, other),
            And(up == other, s.joined(s.tail(a), s.tail(up)), ~s.extended(a), ~s.extended(up)),
        )
    )


@formula
def forest(s: State, a: Term) -> Term:
    """Parents are older than their children, and a strict order has no cycle."""
    return And(
        is_properly_linked(s, a),
        s.every_agent(lambda up: Implies(s.child_of(a, up), older(s, up, a))),
        s.universe.is_strict_order(AGENT, lambda b, c: older(s, b, c)),
    )


@formula
def tree_priority(s: State, a: Term) -> Term:
    return And(
        s.every_agent(lambda up: Implies(s.child_of(a, up), s.priority(a) == s.priority(up))),
        ~s.higher(s.own_priority(a), s.priority(a)),
    )


no_errors = Formula(NO_ERRORS, lambda s, a: TRUE)
"""It is about steps, so `Induction` gives it its meaning."""

FOUNDATION = (collision_freedom, legal_moves, no_errors)
"""The relation follows a rule only so long as these are true, so every proof includes them."""

STATED = {f.name: f for f in (*FOUNDATION, forest, tree_priority, separation)}
