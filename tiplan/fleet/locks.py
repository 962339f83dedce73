"""What two robots may not hold at once. It shares no code with what the planners ask."""

from collections import defaultdict

from tiplan.model.graph import Graph
from tiplan.model.groups import Place, parts_of, place_between

Held = frozenset[int]


class Locks:
    """Each node, group and conflict is a lock. Two robots clash if they need the same one."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._of_place: dict[Place, list[int]] = defaultdict(list)
        self._known: dict[Place, Held] = {}
        groups = [group.places for group in graph.groups if not group.same_direction]
        for lock, places in enumerate([*groups, *graph.conflicts], len(graph)):
            for place in places:
                self._of_place[place].append(lock)

    def of(self, start: int, end: int) -> Held:
        """For a move, or if the two are equal for standing there."""
        if (start, end) not in self._known:
            parts = parts_of(place_between(start, end))
            shared = (lock for part in parts for lock in self._of_place.get(part, ()))
            self._known[start, end] = frozenset((start, end, *shared))
        return self._known[start, end]

    def around(self, node: int) -> Held:
        """For a robot that was last seen on the node, and may be on any lane there."""
        ends = self._graph.undirected.neighbours(node)
        return self.of(node, node).union(*(self.of(node, end) for end in ends))
