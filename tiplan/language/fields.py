"""The per-agent fields that a planner can declare. All of them are part of the state.

A row holds the model's columns, then the one-word fields, the nearby sets and the node sets.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from tiplan.language.sets import NearbySet, NodeSet
from tiplan.memory.world import MODEL_COLUMNS
from tiplan.support.errors import InputError

A = TypeVar("A")


class Field:
    kind: str
    """How traces show it."""

    def accessor(self, name: str, column: int, nearby_before: int, sets_before: int) -> property:
        """The property that reads and writes the field, given what precedes it in the row."""
        raise NotImplementedError


class Integer(Field):
    """A whole number from `low` to `high`. It starts as the allowed value nearest to zero."""

    kind = "integer"

    def __init__(self, low: int, high: int) -> None:
        if not -(2**63) <= low <= high < 2**63:
            raise InputError(f"Integer({low}, {high}) needs low <= high, both within 64 bits")
        self.low, self.high = low, high

    def accessor(self, name: str, column: int, nearby_before: int, sets_before: int) -> property:
        low, high = self.low, self.high
        initial = min(max(0, low), high)
        overflow = f"the field {name!r} overflows its declared range, {low} to {high}"

        def read(agent: Any) -> Any:
            return agent._get(column) + initial

        def write(agent: Any, value: int) -> None:
            if not low <= int(value) <= high:
                raise OverflowError(overflow)
            agent._set(column, int(value) - initial)

        return property(read, write)

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> int: ...
        def __set__(self, agent: object, value: int) -> None: ...


class Priority(Integer):
    """Some agent's `own_priority`. Traces show whose it is."""

    kind = "priority"

    def __init__(self) -> None:
        super().__init__(-(2**63), 2**63 - 1)


class AgentLink(Field):
    """Another agent, or the agent itself, as it is at first."""

    kind = "agent"

    def accessor(self, name: str, column: int, nearby_before: int, sets_before: int) -> property:
        # Stored relative to the agent, so that a row of zeros is the initial state.
        def read(agent: Any) -> Any:
            return agent._peer(agent._get(column) + agent.index)

        def write(agent: Any, other: Any) -> None:
            agent._set(column, other.index - agent.index)

        return property(read, write)

    if TYPE_CHECKING:

        def __get__(self, agent: A, owner: type) -> A: ...
        def __set__(self, agent: A, value: A) -> None: ...


class Nodes(Field):
    """A set of any nodes, empty at first."""

    kind = "nodes"

    def accessor(self, name: str, column: int, nearby_before: int, sets_before: int) -> property:
        def read(agent: Any) -> NodeSet:
            world = agent._owner
            skipped = nearby_before * world.nearby_words + sets_before * world.set_words
            return NodeSet(world, agent.index, agent._offset + column + skipped)

        return property(read)

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> NodeSet: ...


class NearbyNodes(Field):
    """A set drawn from the tail and its neighbours. It is empty at first and after each move."""

    kind = "nodes"

    def accessor(self, name: str, column: int, nearby_before: int, sets_before: int) -> property:
        def read(agent: Any) -> NearbySet:
            skipped = nearby_before * agent._owner.nearby_words
            return NearbySet(agent._owner, agent.index, agent._offset + column + skipped)

        return property(read)

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> NearbySet: ...


def lay_out(cls: Any, fields: dict[str, Field]) -> None:
    """Give the class an accessor for each field, and the counts that fix the size of a row."""
    nearby = [name for name, field in fields.items() if isinstance(field, NearbyNodes)]
    sets = [name for name, field in fields.items() if isinstance(field, Nodes)]
    words = [name for name in fields if name not in nearby + sets]
    cls._columns, cls._nearby_sets, cls._node_sets = (
        MODEL_COLUMNS + len(words),
        len(nearby),
        len(sets),
    )
    places = {name: (MODEL_COLUMNS + k, 0, 0) for k, name in enumerate(words)}
    places |= {name: (cls._columns, k, 0) for k, name in enumerate(nearby)}
    places |= {name: (cls._columns, len(nearby), k) for k, name in enumerate(sets)}
    for name, field in fields.items():
        setattr(cls, name, field.accessor(name, *places[name]))
