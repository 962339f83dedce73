"""A configuration whose fields are formulas."""

from collections.abc import Iterable

import z3

from tiplan.checkers.smt.universe import AGENT, BOOL, NODE, PRIORITY, Function, Term, Universe

FIELDS = {
    "tail": ((AGENT,), NODE),
    "head": ((AGENT,), NODE),
    "requesting": ((AGENT,), BOOL),
    "extended": ((AGENT,), BOOL),
    "arrived": ((AGENT,), BOOL),
    "_fault": ((AGENT,), BOOL),
    "own_priority": ((AGENT,), PRIORITY),
    "priority": ((AGENT,), PRIORITY),
    "child_of": ((AGENT, AGENT), BOOL),
    "candidates": ((AGENT, NODE), BOOL),
    "searched": ((AGENT, NODE), BOOL),
}
"""The sorts of each field's arguments and of its value."""


class State:
    """What a formula can speak of. Each member takes z3 terms and gives one."""

    tail: Function
    head: Function
    """The head of a contracted agent is void, which is written as its tail."""
    requesting: Function
    extended: Function
    arrived: Function
    """Whether the agent has ever been contracted on its goal."""
    own_priority: Function
    _fault: Function
    """Whether the agent has made a transition that the model forbids."""

    # Only the Causal-PIBT planners have the rest.
    priority: Function
    child_of: Function
    """(agent, parent). As a function from agents to agents it would make queries undecidable."""
    candidates: Function
    """(agent, node)"""
    searched: Function
    """(agent, node)"""

    def __init__(self, universe: Universe, fields: dict[str, Function]) -> None:
        self._universe, self._names = universe, tuple(fields)
        vars(self).update(fields)

    @property
    def universe(self) -> Universe:
        return self._universe

    def every_agent(self, body: Function) -> Term:
        """`body` takes one or more agents, as in `lambda a, b: ...`."""
        return self._universe.every(AGENT, body)

    def some_agent(self, body: Function) -> Term:
        return self._universe.some(AGENT, body)

    def every_node(self, body: Function) -> Term:
        return self._universe.every(NODE, body)

    def some_node(self, body: Function) -> Term:
        return self._universe.some(NODE, body)

    def goal(self, agent: Term) -> Term:
        return self._universe.goal(agent)

    def adjacent(self, node: Term, other: Term) -> Term:
        return self._universe.adjacent(node, other)

    def higher(self, priority: Term, other: Term) -> Term:
        return self._universe.higher(priority, other)

    def contracted(self, agent: Term) -> Term:
        return ~self.requesting(agent) & ~self.extended(agent)

    def nearby(self, agent: Term, node: Term) -> Term:
        """Whether the node is the agent's tail or next to it."""
        return (self.tail(agent) == node) | self.adjacent(self.tail(agent), node)

    def requests(self, agent: Term, node: Term) -> Term:
        return self.requesting(agent) & (self.head(agent) == node)

    def holds(self, agent: Term, node: Term) -> Term:
        return (self.tail(agent) == node) | (self.extended(agent) & (self.head(agent) == node))

    def occupied(self, node: Term) -> Term:
        return self.some_agent(lambda a: self.holds(a, node))

    def is_root(self, agent: Term) -> Term:
        return z3.Not(self.some_agent(lambda parent: self.child_of(agent, parent)))


def unknown_state(universe: Universe, names: Iterable[str], label: str = "") -> State:
    fields = {name: universe.declare(label + name, *FIELDS[name]) for name in names}
    return State(universe, fields)
