"""What Theorem 2 assumes of an instance, and the ghosts that it is said with."""

from z3 import And, Implies

from tiplan.checkers.smt.theorems.starvation import hero
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.rule import sparingly
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.liveness.theorem import premise
from tiplan.checkers.smt.trusted.premises import TWO_WAY
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import NODE, Function, Term
from tiplan.runtime.language.planner import Planner

hole = Ghost("hole", result=NODE)
"""Any node that is nobody's tail."""

_closer = Ghost("closer", (NODE, NODE, NODE), is_constant=True)
_onward = Ghost("onward", (NODE, NODE, NODE), is_constant=True)
"""Each takes a goal first. So a fact about them lasts only as long as the hero keeps its goal."""


def closer(s: State, n: Term, m: Term) -> Term:
    """Whether the first node is at a shorter distance from the hero's goal than the second."""
    return _closer(s, s.goal(hero(s)), n, m)


def onward(s: State, n: Term, m: Term) -> Term:
    """Whether the lane from the first node to the second begins a shortest way to that goal."""
    return _onward(s, s.goal(hero(s)), n, m)


@premise(TWO_WAY.text, TWO_WAY.is_met)
def two_way(s: State, n: Node, m: Node) -> Term:
    return Implies(s.adjacent(n, m), s.adjacent(m, n))


def spreads(s: State, cut: Term, inside: Function) -> Term:
    """In the graph without the node `cut`, a set that no lane leaves is empty or is everything."""
    is_closed = s.every_node(
        lambda n, m: Implies(And(n != cut, m != cut, inside(n), s.adjacent(n, m)), inside(m))
    )
    is_all_or_nothing = s.every_node(
        lambda n, m: Implies(And(n != cut, m != cut, inside(n)), inside(m))
    )
    return Implies(is_closed, is_all_or_nothing)


@sparingly()
@premise("the graph is biconnected", lambda system: system.instance.graph.is_biconnected)
def biconnected(s: State, a: Agent) -> Term:
    """It is true of every node and set, and needed only of the hero's tail and a searched set."""
    return spreads(s, s.tail(hero(s)), lambda n: s.searched(a, n))


@premise(
    "there are fewer agents than nodes",
    lambda system: system.instance.agent_count < len(system.instance.graph),
)
def free_node(s: State, a: Agent) -> Term:
    return s.tail(a) != hole(s)


@premise(
    "the nearest nodes are those on a shortest way to the goal",
    lambda system: system.planner.cost is Planner.cost,
)
def shortest_ways(s: State, t: Activation) -> Term:
    """It is said of a step, since what an agent prefers depends on where it stands."""
    here = s.tail(hero(s))
    return And(
        s.universe.is_strict_order(NODE, lambda n, m: closer(s, n, m)),
        s.every_node(lambda n, m: Implies(onward(s, n, m), s.adjacent(n, m) & closer(s, m, n))),
        (here == s.goal(hero(s))) | s.some_node(lambda n: onward(s, here, n)),
        s.every_node(
            lambda n, m: Implies(
                And(onward(s, here, n), s.nearby(hero(s), m), ~onward(s, here, m)),
                s.universe.nearer(hero(s), n, m),
            )
        ),
    )
