"""What the banker's theorems assume of a site and a fleet. Each has its test beside it."""

from itertools import permutations

import networkx
import numpy as np
from z3 import And, Implies

from tiplan.checkers.smt.theorems.starvation import hero
from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Node
from tiplan.checkers.smt.trusted.liveness.theorem import premise
from tiplan.checkers.smt.trusted.places import (
    excludes,
    first_haven,
    has_order,
    is_haven,
    obstructs,
    way,
)
from tiplan.checkers.smt.trusted.site import Site
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, NODE, Term
from tiplan.compiler import I32, Struct, kernel
from tiplan.messages.progress import report
from tiplan.runtime.state.havens import stops_cut_off
from tiplan.runtime.state.ways import Ways, is_obstructed, onward_to
from tiplan.runtime.stepping.system import System

start = Ghost("start", (AGENT,), NODE, first=lambda s, a: s.tail(a), is_constant=True)

departs = Ghost("departs", (AGENT, AGENT), is_constant=True)
"""An order in which the agents can drive from their starts to their first havens."""

closer = Ghost("closer", (NODE, NODE, NODE), is_constant=True)
"""Whether the way to the first node takes fewer moves from the second than from the third."""

spare = Ghost("spare", result=NODE)
"""Any haven that is no agent's."""


def reaches(s: State, node: Term, target: Term) -> Term:
    return (node == target) | obstructs(s, target, node, target)


def _has_a_spare_haven(system: System) -> bool:
    return Site(system.instance).ways.haven_count > system.instance.agent_count


@premise("there are fewer agents than havens", _has_a_spare_haven)
def spare_haven(s: State, a: Agent) -> Term:
    return is_haven(s, spare(s)) & (s.haven(a) != spare(s))


def _can_leave_in_turn(system: System) -> bool:
    ways, waits = Site(system.instance).ways, networkx.DiGraph()
    routes = [(node, int(ways.first_havens[node])) for node in system.instance.starts]
    if not all(
        ways.is_haven[end] and (u == end or is_obstructed(ways, end, u, end)) for u, end in routes
    ):
        return False
    for route, (other, its_haven) in permutations(routes, 2):
        if route[1] == its_haven or is_obstructed(ways, its_haven, *route):
            return False
        if is_obstructed(ways, other, *route):
            waits.add_edge(route[0], other)
    return bool(networkx.is_directed_acyclic_graph(waits))


@premise("from the start, the agents can drive to havens one after another", _can_leave_in_turn)
def clear_start(s: State, a: Agent, b: Agent) -> Term:
    here, there = start(s, a), start(s, b)
    haven, other = first_haven(s, here), first_haven(s, there)
    return And(
        s.universe.is_strict_order(AGENT, lambda c, d: departs(s, c, d)),
        is_haven(s, haven) & reaches(s, here, haven),
        Implies(a != b, (haven != other) & ~obstructs(s, other, here, haven)),
        Implies((a != b) & obstructs(s, there, here, haven), departs(s, b, a)),
    )


def _is_free(s: State, node: Term, target: Term, third: Term) -> Term:
    is_clear = (third == node) | (third == target) | ~obstructs(s, third, node, target)
    return reaches(s, node, target) & is_clear


@premise(
    "from each haven, station and goal, the way to each haven and back passes no other haven",
    lambda system: not stops_cut_off(system.instance, Site(system.instance).ways),
)
def havens_obstruct_nothing(s: State, n: Node, haven: Node, third: Node) -> Term:
    """It is true of each goal that an agent has yet to drive to, and needed of the hero's."""
    goal = s.goal(hero(s))
    is_stop = is_haven(s, n) | And(n == goal, has_order(s, hero(s)), s.tail(hero(s)) != goal)
    return Implies(
        And(is_stop, is_haven(s, haven), is_haven(s, third)),
        _is_free(s, n, haven, third) & _is_free(s, haven, n, third),
    )


class _Tables(Struct):
    ways: Ways
    moves: I32
    """From each node to the target at hand."""


@kernel
def _are_sound_towards(tables: _Tables, target: int) -> int:
    ways, moves = tables.ways, tables.moves
    for node in range(ways.nodes):
        onward = ways.onward(node, target)
        is_reached = node != target and ways.obstructs(target, node, target)
        if is_reached and not (onward != node and 0 <= moves[onward] < moves[node]):
            return 0
        if is_reached and onward != target and not ways.obstructs(target, onward, target):
            return 0
        for place in range(ways.nodes if is_reached or node == target else 0):
            is_on_it = node != target and (
                _bars(ways, place, node, onward) or ways.obstructs(place, onward, target)
            )
            if ways.obstructs(place, node, target) != is_on_it:
                return 0
    return 1


def _bars(ways: Ways, place: int, tail: int, head: int) -> bool:
    known, there = ways.exclusions, ways.exclusions.place(place, place)
    return place == head or (
        known.has_any != 0
        and (
            known.excludes(known.place(head, head), there)
            or known.excludes(known.place(tail, head), there)
        )
    )


def _has_sound_tables(system: System) -> bool:
    """For every three nodes."""
    site = Site(system.instance)
    nodes = np.arange(len(site.graph), dtype=np.int32)
    lanes = set(map(tuple, site.graph.lanes.tolist()))
    for target in nodes.tolist():
        report(f"testing the ways to node {target + 1:,} of {len(nodes):,}")
        onward, here, moves = onward_to(site.ways, target), nodes, np.zeros(len(nodes), np.int32)
        if any(u != v and (u, v) not in lanes for u, v in enumerate(onward.tolist())):
            return False
        while (goes_on := onward[here] != here).any() and moves.max() < len(nodes):
            here, moves = onward[here], (moves + goes_on).astype(np.int32)
        if not _are_sound_towards(_Tables(ways=site.ways, moves=moves), target):
            return False
    return True


_TABLES = "each way gets nearer to its end, and is obstructed just by what bars one of its moves"


@premise(_TABLES, _has_sound_tables)
def ways_end(s: State, place: Node, target: Node) -> Term:
    return ~obstructs(s, place, target, target)


@premise(_TABLES, _has_sound_tables)
def ways_go_on(s: State, a: Agent, place: Node) -> Term:
    """It is true of any two nodes, and needed of an agent's tail and where it is going."""
    node, target = s.tail(a), s.via(a)
    onward = way(s, node, target)
    is_barred = excludes(s, onward, onward, place, place) | excludes(s, node, onward, place, place)
    is_on_it = (place == onward) | is_barred | obstructs(s, place, onward, target)
    return Implies(
        (node != target) & reaches(s, node, target),
        And(
            (onward != node) & reaches(s, onward, target) & closer(s, target, onward, node),
            obstructs(s, place, node, target) == is_on_it,
        ),
    )


@premise(_TABLES, _has_sound_tables)
def ways_have_lengths(s: State, target: Node) -> Term:
    return s.universe.is_strict_order(NODE, lambda n, m: closer(s, target, n, m))
