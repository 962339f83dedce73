"""The lemmas that make Causal-PIBT's invariants inductive. They are proved like the rest."""

from z3 import And, Implies

from tiplan.checkers.smt.trusted.formulas import formula
from tiplan.checkers.smt.trusted.properties import forest, tree_priority
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import Term
from tiplan.planners.swap import PLAIN


@formula
def unique_priorities(s: State, a: Term) -> Term:
    return s.every_agent(
        lambda b: Implies(s.fields["own_priority"](a) == s.fields["own_priority"](b), a == b)
    )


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


TREE_LEMMAS = (forest, tree_priority, requests_searched, children_give_way)
"""What Causal-PIBT's invariants need, and what its liveness needs besides."""
SEARCH_LEMMAS = (unique_priorities, depth_first)
