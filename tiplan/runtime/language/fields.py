"""The per-agent fields that a planner can declare. All of them are part of the state.

A row holds the model's columns, then the one-word fields, the nearby sets and the other sets.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from tiplan.compiler import inlined
from tiplan.messages.errors import InputError
from tiplan.runtime.language import sets
from tiplan.runtime.language.agent import (
    Agent,
    Rank,
    column_of,
    node_of,
    peer_of,
    set_column,
    world_of,
)
from tiplan.runtime.language.agent_sets import AgentSet, BlockSet
from tiplan.runtime.language.stored_sets import NearbySet, NodeSet
from tiplan.runtime.state.world import MODEL_COLUMNS

A = TypeVar("A", bound=Agent)
Access = tuple[Callable[[Any], Any], Callable[[Any, Any], None]]


class Field:
    kind: str
    """How traces show it."""

    def access(self, name: str, place: int) -> Access:
        """How to read and write it. `place` counts the fields of its group that precede it."""
        raise NotImplementedError


class Accessor(property):
    """What stands in a class for a declared field."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Accessor, (self.fget, self.fset)


class Integer(Field):
    """A whole number from `low` to `high`. It starts as the allowed value nearest to zero."""

    kind = "integer"

    def __init__(self, low: int, high: int) -> None:
        if not all(hasattr(bound, "__index__") for bound in (low, high)):
            raise InputError(f"Integer({low!r}, {high!r}) needs whole numbers")
        if not -(2**63) <= low <= high < 2**63:
            raise InputError(f"Integer({low}, {high}) needs low <= high, both within 64 bits")
        self.low, self.high = int(low), int(high)

    @property
    def initial(self) -> int:
        return min(max(0, self.low), self.high)

    def access(self, name: str, place: int) -> Access:
        low, high, initial, column = self.low, self.high, self.initial, MODEL_COLUMNS + place
        overflow = f"the field {name!r} overflows its declared range, {low} to {high}"
        fraction = f"the field {name!r} was given something that is not a whole number"

        def read(agent: Agent) -> int:
            return column_of(agent, column) + initial

        def write(agent: Agent, value: Any) -> None:
            if int(value) != value:
                raise TypeError(fraction)
            if not low <= int(value) <= high:
                raise OverflowError(overflow)
            set_column(agent, column, int(value) - initial)

        return read, write

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> int: ...
        def __set__(self, agent: object, value: int) -> None: ...


class Priority(Integer):
    """Some agent's `own_priority`. Traces show whose it is."""

    kind = "priority"

    def __init__(self) -> None:
        super().__init__(-(2**63), 2**63 - 1)

    def access(self, name: str, place: int) -> Access:
        read, write = super().access(name, place)
        read.__annotations__ = {"return": Rank}
        return read, write


class AgentLink(Field):
    """Another agent, or the agent itself, as it is at first."""

    kind = "agent"

    def access(self, name: str, place: int) -> Access:
        column = MODEL_COLUMNS + place
        no_agent = f"the field {name!r} holds an agent; for nobody, link the agent to itself"

        # Stored relative to the agent, so that a row of zeros is the initial state.
        def read(agent: Agent) -> Agent:
            return peer_of(agent, column_of(agent, column) + agent.index)

        def write(agent: Agent, other: Any) -> None:
            if not isinstance(other, Agent):
                raise TypeError(no_agent)
            set_column(agent, column, other.index - agent.index)

        return read, write

    if TYPE_CHECKING:

        def __get__(self, agent: A, owner: type) -> A: ...
        def __set__(self, agent: A, value: A) -> None: ...


class Node(Field):
    """Any one node. At first it is the agent's start."""

    kind = "node"

    def access(self, name: str, place: int) -> Access:
        column = MODEL_COLUMNS + place

        def read(agent: Agent) -> sets.Node:
            return column_of(agent, column)

        def write(agent: Agent, node: Any) -> None:
            set_column(agent, column, node_of(agent, node))

        return read, write

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> int: ...
        def __set__(self, agent: object, value: int) -> None: ...


class Nodes(Field):
    """A set of any nodes, empty at first."""

    kind = "nodes"

    def access(self, name: str, place: int) -> Access:
        read = _reading_set(place)
        return read, _assigning(read)

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> NodeSet: ...
        def __set__(self, agent: object, value: Iterable[int]) -> None: ...


class NearbyNodes(Field):
    """A set drawn from the tail and its neighbours. It is empty at first and after each move."""

    kind = "nodes"

    def access(self, name: str, place: int) -> Access:
        def read(agent: Agent) -> NearbySet:
            world = world_of(agent)
            column = world.nearby_column + place * world.nearby_words
            return NearbySet(world, agent.index, agent.index * world.stride + column)

        return read, _assigning(read)

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> NearbySet: ...
        def __set__(self, agent: object, value: Iterable[int]) -> None: ...


class Agents(Field):
    """A set of agents, empty at first."""

    kind = "agents"

    def access(self, name: str, place: int) -> Access:
        members = _reading_set(place)

        @inlined
        def read(agent: Agent) -> Any:
            return AgentSet(agent, members(agent))

        vars(read)["members"] = members  # The prover knows the field by this call.
        return read, _assigning(read)

    if TYPE_CHECKING:

        def __get__(self, agent: A, owner: type) -> AgentSet[A]: ...
        def __set__(self, agent: A, value: Iterable[A]) -> None: ...


class Blocks(Field):
    """The same-direction blocks that the agent holds, none at first."""

    kind = "numbers"

    def access(self, name: str, place: int) -> Access:
        members = _reading_set(place)
        misuse = f"the field {name!r} changes only through its enter() and keep()"

        @inlined
        def read(agent: Agent) -> Any:
            return BlockSet(agent, members(agent))

        @inlined
        def write(agent: Agent, value: Any) -> None:
            raise TypeError(misuse)

        vars(read)["members"] = members
        return read, write

    if TYPE_CHECKING:

        def __get__(self, agent: object, owner: type) -> BlockSet: ...


def _reading_set(place: int) -> Callable[[Agent], NodeSet]:
    def read(agent: Agent) -> NodeSet:
        world = world_of(agent)
        column = world.sets_column + place * world.set_words
        return NodeSet(world, agent.index, agent.index * world.stride + column)

    return read


def _assigning(read: Callable[[Any], Any]) -> Callable[[Any, Any], None]:
    @inlined
    def write(agent: Agent, nodes: Iterable[int]) -> None:
        read(agent).assign(nodes)

    return write


def groups_of(fields: dict[str, Field]) -> tuple[list[str], list[str], list[str]]:
    """The names of the one-word fields, the nearby sets and the other sets, as a row has them."""
    nearby = [name for name, field in fields.items() if isinstance(field, NearbyNodes)]
    large = [name for name, field in fields.items() if isinstance(field, Nodes | Agents | Blocks)]
    return [name for name in fields if name not in nearby + large], nearby, large


def accessors_of(fields: dict[str, Field]) -> dict[str, Accessor]:
    places = {name: place for group in groups_of(fields) for place, name in enumerate(group)}
    return {name: Accessor(*field.access(name, places[name])) for name, field in fields.items()}
