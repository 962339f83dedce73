"""What keeps robots further apart than one to a node: groups, and conflicts between places."""

from collections.abc import Iterable
from dataclasses import dataclass

Place = tuple[int, int]
"""A lane, taken both ways, as (lower node, higher node); or the node v, as (v, v)."""
Conflict = tuple[Place, Place]
"""Two places that share no node, and that two agents may not occupy at once. The lower is first."""


def place_between(node: int, other: int) -> Place:
    return (node, other) if node <= other else (other, node)


def parts_of(place: Place) -> set[Place]:
    """All that an agent there occupies."""
    return {place, (place[0], place[0]), (place[1], place[1])}


def conflicts_among(pairs: Iterable[tuple[Place, Place]]) -> tuple[Conflict, ...]:
    """In order, and each once. Places that share a node exclude each other anyway."""
    return tuple(sorted({(min(a, b), max(a, b)) for a, b in pairs if {*a}.isdisjoint(b)}))


@dataclass(frozen=True)
class Group:
    """Nodes and lanes, of which only one agent may occupy members at a time."""

    name: str
    nodes: frozenset[int] = frozenset()
    lanes: frozenset[Place] = frozenset()
    same_direction: bool = False
    """If so, it admits any number who entered the same way. Only `fixed-route` keeps to that."""
    entries: tuple[tuple[int, int, str], ...] = ()
    """For such a block, lanes (from, to) with a direction's name. Any other is one of its own."""

    @property
    def places(self) -> frozenset[Place]:
        return self.lanes | {(node, node) for node in self.nodes}
