"""The invariants, and the lemmas that make them inductive. The lemmas are proved like the rest."""

from z3 import And, Implies

from tiplan.checkers.smt.formulas import Formula, formula
from tiplan.checkers.smt.ghosts import older
from tiplan.checkers.smt.state import State
from tiplan.checkers.smt.universe import AGENT, TRUE, Term
from tiplan.model.trace import NO_ERRORS
from tiplan.planners.swap import PLAIN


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


# Lemmas


@formula
def unique_priorities(s: State, a: Term) -> Term:
    return s.every_agent(lambda b: Implies(s.own_priority(a) == s.own_priority(b), a == b))


@formula
def requests_searched(s: State, a: Term) -> Term:
    return Implies(s.requesting(a), s.searched(a, s.head(a)) & s.searched(a, s.tail(a)))


@formula
def children_give_way(s: State, a: Term) -> Term:
    """A child cannot choose to stay, so it never resets its priority under its parent."""
    return s.every_agent(lambda up: Implies(s.child_of(a, up), ~s.candidates(a, s.tail(a))))


@formula
def depth_first(s: State, a: Term) -> Term:
    """While a child searches, its parent waits for it, and it tries only new nodes."""

    def continues(up: Term) -> Term:
        waits = s.requests(up, s.tail(a)) & searched_within(s, up, a)
        return s.every_node(
            lambda n: Implies(s.requests(a, n) | s.candidates(a, n), waits & ~s.searched(up, n))
        )

    return s.every_agent(lambda up: Implies(s.child_of(a, up), continues(up)))


@formula
def partners_are_roots(s: State, a: Term) -> Term:
    """In a swap each is the other's partner, and has a role and no parent."""
    return s.every_agent(
        lambda b: Implies(
            s.partner(a, b) & (a != b), And(s.partner(b, a), s.is_root(a), s.role(a) != PLAIN)
        )
    )


def searched_within(s: State, agent: Term, other: Term) -> Term:
    return s.every_node(lambda n: Implies(s.searched(agent, n), s.searched(other, n)))


no_errors = Formula(NO_ERRORS, lambda s, a: TRUE)
"""It is about steps, so `Induction` gives it its meaning."""

FOUNDATION = (collision_freedom, legal_moves, no_errors)
"""The relation follows a rule only so long as these are true, so every proof includes them."""

TREE_LEMMAS = (forest, tree_priority, requests_searched, children_give_way)
"""What Causal-PIBT's invariants need, and what its liveness needs besides."""
SEARCH_LEMMAS = (unique_priorities, depth_first)

BUILT_IN = {f.name: f for f in (*FOUNDATION, *TREE_LEMMAS, *SEARCH_LEMMAS, partners_are_roots)}
