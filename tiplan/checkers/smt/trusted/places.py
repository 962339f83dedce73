"""Formulas about groups, ways and orders.

They are no members of `State`, where their names would hide a planner's fields.
"""

import z3

from tiplan.checkers.smt.trusted.premises import FIXED_GOALS
from tiplan.checkers.smt.trusted.state import ORDERED, State
from tiplan.checkers.smt.trusted.universe import Term


def has_order(s: State, agent: Term) -> Term:
    is_the_only_one = s.universe.grants(FIXED_GOALS) or s.universe.keeps_goals
    return ~s.arrived(agent) if is_the_only_one else s.fields[ORDERED](agent)


def excludes(s: State, *ends: Term) -> Term:
    """Whether two places, each given by both its ends, are in one group or in conflict."""
    return s.universe.site("excludes")(*ends)


def contests(s: State, agent: Term, *place: Term) -> Term:
    """Whether the agent occupies something that excludes the place."""
    tail, head = s.tail(agent), s.head(agent)
    on_its_way = excludes(s, *place, tail, head) | excludes(s, *place, head, head)
    return excludes(s, *place, tail, tail) | (s.extended(agent) & on_its_way)


def bars(s: State, agent: Term, tail: Term, head: Term) -> Term:
    """Whether the agent keeps another from this move."""
    return s.holds(agent, head) | contests(s, agent, head, head) | contests(s, agent, tail, head)


def way(s: State, node: Term, target: Term) -> Term:
    onward = s.universe.site("way")(node, target)
    return z3.If((node != target) & s.adjacent(node, onward), onward, node)


def obstructs(s: State, place: Term, node: Term, target: Term) -> Term:
    return s.universe.site("obstructs")(place, node, target)


def is_haven(s: State, node: Term) -> Term:
    return s.universe.site("haven")(node)


def first_haven(s: State, start: Term) -> Term:
    return s.universe.site("first-haven")(start)
