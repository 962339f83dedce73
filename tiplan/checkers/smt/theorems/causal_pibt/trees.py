"""What is always true of Causal-PIBT's trees, beyond its invariants; and words for them."""

import z3
from z3 import And, Implies, Or

from tiplan.checkers.smt.theorems.causal_pibt.invariants import searched_within
from tiplan.checkers.smt.trusted.ghosts import Ghost, new_parent
from tiplan.checkers.smt.trusted.liveness.rule import invariant, sparingly
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, Term

linked: Ghost = Ghost(
    "linked",
    (AGENT,),
    first=lambda s, a: z3.BoolVal(False),
    then=lambda s, t, a: z3.If(
        a == t.me,
        t.child_of(a, new_parent(t)),
        linked(s, a) & (t.child_of(a, t.me) | ~s.child_of(a, t.me)),
    ),
)
"""Whether the agent has a parent, said without a quantifier."""


@sparingly(lambda s, agents: [new_parent(s)])
@invariant()
def linked_agents_have_parents(s: State, a: Agent) -> Term:
    return Implies(linked(s, a), ~s.is_root(a))


@invariant()
def children_are_linked(s: State, a: Agent, up: Agent) -> Term:
    return Implies(s.child_of(a, up), linked(s, a) & s.higher(s.priority(a), s.own_priority(a)))


LINKS = (linked_agents_have_parents, children_are_linked)


def is_orphan(s: State, a: Term) -> Term:
    return ~linked(s, a) & (s.priority(a) != s.own_priority(a))


def wants(s: State, a: Term, n: Term) -> Term:
    return s.requests(a, n) | s.candidates(a, n)


def has_candidates(s: State, a: Term) -> Term:
    return s.some_node(lambda n: s.candidates(a, n))


def is_searching(s: State, a: Term) -> Term:
    """It has neither failed nor begun to move."""
    return s.requesting(a) | (s.contracted(a) & has_candidates(s, a))


def awaits(s: State, up: Term, a: Term) -> Term:
    return s.child_of(a, up) & s.requests(up, s.tail(a))


def looks_beyond(s: State, a: Term, other: Term) -> Term:
    """It has searched all that the other has, and wants none of that."""
    elsewhere = s.every_node(lambda n: Implies(wants(s, a, n), ~s.searched(other, n)))
    return searched_within(s, other, a) & elsewhere


def precedes(s: State, a: Term, b: Term) -> Term:
    """What being an ancestor of a searching agent comes to, without a transitive closure."""
    above = s.every_agent(lambda up: Implies(s.child_of(b, up), searched_within(s, a, up)))
    return And(s.requesting(a), linked(s, b), above, looks_beyond(s, b, a))


def in_line(s: State, a: Term, b: Term) -> Term:
    return Or(a == b, precedes(s, a, b), precedes(s, b, a))


@invariant()
def nearby_nodes_are_tried_once(s: State, a: Agent, n: Node) -> Term:
    return And(
        Implies(s.nearby(a, n), s.candidates(a, n) | s.searched(a, n)),
        Implies(s.candidates(a, n) & s.searched(a, n), n == s.tail(a)),
    )


@invariant(nearby_nodes_are_tried_once)
def parents_learn_from_failures(s: State, a: Agent, up: Agent) -> Term:
    """A child starts from its parent's searched set, and hands its own back when it fails."""
    shared = z3.If(awaits(s, up, a), searched_within(s, up, a), looks_beyond(s, up, a))
    return Implies(s.child_of(a, up), s.searched(a, s.tail(a)) & shared)
