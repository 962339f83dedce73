"""The invariants, and the lemmas that make them inductive. The lemmas are proved like the rest."""

from collections.abc import Callable
from dataclasses import dataclass

from z3 import And, Implies

from tiplan.checkers.smt.ghosts import older
from tiplan.checkers.smt.state import State
from tiplan.checkers.smt.universe import AGENT, Term


@dataclass(frozen=True)
class Formula:
    """An invariant for `prove`. Make one with `formula`."""

    name: str
    holds: Callable[[State, Term], Term]


def formula(holds: Callable[[State, Term], Term]) -> Formula:
    """True of every agent in every reachable state: from a `State` and an agent to a z3 formula."""
    return Formula(holds.__name__.replace("_", "-").strip("<>"), holds)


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
        ~s._fault(a),
        ~(s.requesting(a) & s.extended(a)),
        Implies(s.contracted(a), s.head(a) == s.tail(a)),
        Implies(~s.contracted(a), s.adjacent(s.tail(a), s.head(a))),
    )


def is_properly_linked(s: State, a: Term) -> Term:
    """It has at most one parent, which is next to it, and then neither is extended."""
    return s.every_agent(
        lambda up, other: Implies(
            s.child_of(a, up) & s.child_of(a, other),
            And(up == other, s.adjacent(s.tail(a), s.tail(up)), ~s.extended(a), ~s.extended(up)),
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
def candidates_nearby(s: State, a: Term) -> Term:
    return s.every_node(lambda n: Implies(s.candidates(a, n), s.nearby(a, n)))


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


def searched_within(s: State, agent: Term, other: Term) -> Term:
    return s.every_node(lambda n: Implies(s.searched(agent, n), s.searched(other, n)))


Support = dict[Formula, tuple[Formula, ...]]
"""For each invariant, the others that its induction step assumes."""

MODEL: Support = {collision_freedom: (), legal_moves: (), unique_priorities: ()}

TREES: Support = {
    collision_freedom: (),
    legal_moves: (candidates_nearby,),
    forest: (legal_moves,),
    tree_priority: (forest, requests_searched, children_give_way),
    unique_priorities: (),
    candidates_nearby: (),
    requests_searched: (legal_moves,),
    children_give_way: (forest, requests_searched),
    depth_first: (collision_freedom, legal_moves, forest, requests_searched, children_give_way),
}
