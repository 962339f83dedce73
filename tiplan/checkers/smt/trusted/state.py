"""A configuration whose fields are formulas."""

from collections.abc import Callable, Mapping
from typing import Any

import z3

from tiplan.checkers.smt.trusted.premises import FIXED_GOALS
from tiplan.checkers.smt.trusted.universe import (
    AGENT,
    BOOL,
    INT,
    NODE,
    PRIORITY,
    Function,
    Term,
    Universe,
)
from tiplan.model.trace import CONTRACTED, EXTENDED, REQUESTING, AgentState, Configuration
from tiplan.runtime.language.fields import Field, Integer, NearbyNodes

Schema = dict[str, tuple[tuple[str, ...], str]]
"""The sorts of each field's arguments and of its value."""

_MODEL: Schema = {
    "tail": ((AGENT,), NODE),
    "head": ((AGENT,), NODE),
    "requesting": ((AGENT,), BOOL),
    "extended": ((AGENT,), BOOL),
    "arrived": ((AGENT,), BOOL),
    "faulted": ((AGENT,), BOOL),
    "own_priority": ((AGENT,), PRIORITY),
}
_KINDS: Schema = {
    "integer": ((AGENT,), INT),
    "priority": ((AGENT,), PRIORITY),
    "agent": ((AGENT, AGENT), BOOL),
    "node": ((AGENT,), NODE),
    "nodes": ((AGENT, NODE), BOOL),
    "agents": ((AGENT, AGENT), BOOL),
}
_LEFT_OPEN = ("numbers",)
"""Kinds of field that are no part of the state: whatever is read from one may be anything."""
_PREFIX = "field."
GOAL, ORDERED = "goal", "has-order"
"""Fields that are in no schema, since on one instance the others tell them."""


def key_of(name: str) -> str:
    """A planner's field may have any name, so it is kept apart from the model's."""
    return _PREFIX + name


def name_in(key: str) -> str:
    return key.removeprefix(_PREFIX)


def is_known(field: Field) -> bool:
    return field.kind in (*_KINDS, *_LEFT_OPEN)


def schema_of(declared: Mapping[str, Field]) -> Schema:
    return _MODEL | {key: _KINDS[f.kind] for key, f in declared.items() if f.kind in _KINDS}


class State:
    """What a formula can speak of. Each member takes z3 terms and gives one.

    The model's fields are `tail`, `head` (a contracted agent's is its tail), `requesting`,
    `extended`, `arrived`, `faulted` and `own_priority`. The planner's have their own names: a
    number, a priority or a node takes an agent, a set an agent and a member, and a link two agents.
    """

    def __init__(
        self, universe: Universe, declared: Mapping[str, Field], fields: dict[str, Function]
    ) -> None:
        self.universe, self.declared, self.fields = universe, declared, fields
        self.schema = schema_of(declared)

    def __getattr__(self, name: str) -> Function:
        fields: dict[str, Function] = vars(self).get("fields", {})
        if name not in fields and key_of(name) not in fields:
            raise AttributeError(f"the state has no {name!r}")
        return fields[name if name in fields else key_of(name)]

    def field(self, name: str) -> Function:
        """The planner's field, even if a member here has its name."""
        return self.fields[key_of(name)]

    def every_agent(self, body: Function) -> Term:
        """`body` takes one or more agents, as in `lambda a, b: ...`."""
        return self.universe.every(AGENT, body)

    def some_agent(self, body: Function) -> Term:
        return self.universe.some(AGENT, body)

    def every_node(self, body: Function) -> Term:
        return self.universe.every(NODE, body)

    def some_node(self, body: Function) -> Term:
        return self.universe.some(NODE, body)

    def own_priority(self, agent: Term) -> Term:
        self.universe.note_priorities()
        return self.fields["own_priority"](agent)

    def goal(self, agent: Term) -> Term:
        self.universe.grants(FIXED_GOALS)
        return self.fields[GOAL](agent)

    def in_zone(self, name: Any, node: Term) -> Term:
        return self.universe.fact(("zone", name))(node)

    def adjacent(self, node: Term, other: Term) -> Term:
        """Whether a lane leads from the node to the other."""
        return self.universe.adjacent(node, other)

    def joined(self, node: Term, other: Term) -> Term:
        return self.adjacent(node, other) | self.adjacent(other, node)

    def higher(self, priority: Term, other: Term) -> Term:
        return self.universe.higher(priority, other)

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

    def child_of(self, agent: Term, parent: Term) -> Term:
        return self.parent(agent, parent) & (agent != parent)

    def is_root(self, agent: Term) -> Term:
        return z3.Not(self.some_agent(lambda parent: self.child_of(agent, parent)))


def unknown_state(universe: Universe, declared: Mapping[str, Field]) -> State:
    fields = {key: universe.declare(key, *sorts) for key, sorts in schema_of(declared).items()}
    ordered = universe.declare(ORDERED, [AGENT], BOOL)
    return State(universe, declared, fields | {GOAL: universe.goal, ORDERED: ordered})


def what_fields_promise(s: State) -> list[Term]:
    """True of any state that can be stored at all."""

    def promise(key: str, field: Field) -> Term:
        value = s.fields[key]
        if field.kind == "agent":
            return s.every_agent(lambda a, b, c: z3.Implies(value(a, b) & value(a, c), b == c))
        if isinstance(field, NearbyNodes):
            return s.every_agent(lambda a: s.every_node(lambda n: ~value(a, n) | s.nearby(a, n)))
        if field.kind == "integer" and isinstance(field, Integer):
            return s.every_agent(lambda a: (field.low <= value(a)) & (value(a) <= field.high))
        return None

    promises = (promise(key, field) for key, field in s.declared.items() if key in s.schema)
    return [term for term in promises if term is not None]


def ranges_of(s: State) -> list[Term]:
    """What the fields promise of their numbers."""
    numbers = {key: field for key, field in s.declared.items() if field.kind == "integer"}
    return what_fields_promise(State(s.universe, numbers, s.fields))


def stored_value(state: Configuration, key: str, agent: int, other: int | None = None) -> Any:
    """What a field of the encoding holds in a real state."""
    values = state[agent]
    if key in _READINGS:
        return _READINGS[key](values)
    value = values[name_in(key)]
    if other is None:
        return value
    return other in value if isinstance(value, frozenset) else other == value


_READINGS: dict[str, Callable[[AgentState], Any]] = {
    "head": lambda a: a["tail" if a["mode"] == CONTRACTED else "head"],
    "requesting": lambda a: a["mode"] == REQUESTING,
    "extended": lambda a: a["mode"] == EXTENDED,
    "arrived": lambda a: a["arrivals"] > 0,
    "faulted": lambda a: a["fault"] != 0,
}
