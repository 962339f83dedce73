"""What formulas can ask about the map. To teach the prover another relation, add it to `SITE`.

In a proof for all instances each is uninterpreted, but for its axioms. On one instance, and in the
guards' small worlds, it has its real values, so the guards test the axioms too.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

from tiplan.model.instance import Instance
from tiplan.runtime.language.agent import agent_in, world_of
from tiplan.runtime.language.planner import Planner
from tiplan.runtime.state.exclusions import exclusions_of
from tiplan.runtime.state.facts import Request, new_facts
from tiplan.runtime.state.havens import ways_for
from tiplan.runtime.state.ways import Ways, is_obstructed, onward_to
from tiplan.runtime.stepping.system import System


class Site:
    """A graph, as real code sees it. Its havens depend on the fleet."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.graph, self._facts = instance, instance.graph, new_facts(instance.graph)
        self.exclusions, self.bound_for = exclusions_of(self.graph), cache(self._bound_for)

    @cached_property
    def ways(self) -> Ways:
        return ways_for(self.instance, self.exclusions)

    def fact(self, request: Request, *nodes: int) -> int:
        """A named node, a node's number in a table, or whether a place is in a zone or group."""
        begin = self._facts.begin(self._facts.prepare(request)) + (request[0] == "zone")
        if request[0] == "group":
            return self.exclusions.has_member(int(self._facts.words[begin]), *nodes)
        return int(self._facts.words[begin + sum(nodes)])

    def excluding_places(self) -> Iterator[tuple[int, ...]]:
        """Both ends of the one, and of the other, in every order."""
        for key in self.exclusions.sets_against.keys:
            a, b = divmod(int(key), len(self.graph))
            for c, d in set(self.exclusions.rivals(a, b)):
                yield from {(a, b, c, d), (b, a, c, d), (a, b, d, c), (b, a, d, c)}

    def _bound_for(self, goal: int) -> Planner:
        """An agent with this goal, to put questions to."""
        system = System(Instance(self.graph, (goal,), (goal,)), Planner)
        return agent_in(Planner, system.new_world(), 0)


class SiteRelation(NamedTuple):
    nodes: int
    """How many it takes."""
    gives: Literal["Bool", "Int", "Node"]
    value: Callable[..., int | None]
    """From a `Site` and the nodes. None where no code can ask."""
    axioms: Callable[[Any], Sequence[Any]] = lambda universe: ()


def _cost(site: Site, goal: int, tail: int, node: int) -> int | None:
    world = world_of(site.bound_for(goal))
    is_nearby = world.slot_of(tail, node) >= 0
    return world.distances.detour(world.table_begin[0], tail, node) if is_nearby else None


def _excludes(site: Site, *ends: int) -> bool:
    place = site.exclusions.place
    return site.exclusions.excludes(place(*ends[:2]), place(*ends[2:]))


def _is_symmetric(universe: Any) -> list[Any]:
    excludes = universe.site("excludes")
    return [
        universe.every("Node", lambda a, b, c, d: excludes(a, b, c, d) == excludes(c, d, a, b)),
        universe.every("Node", lambda a, b, c, d: excludes(a, b, c, d) == excludes(b, a, c, d)),
    ]


SITE = {
    "adjacent": SiteRelation(
        2,
        "Bool",
        lambda site, node, other: other in site.graph.neighbours(node),
        lambda universe: [universe.every("Node", lambda n: ~universe.site("adjacent")(n, n))],
    ),
    "cost": SiteRelation(3, "Int", _cost),
    "distance": SiteRelation(
        2, "Int", lambda site, goal, node: site.bound_for(goal).distance_to_goal(node)
    ),
    "excludes": SiteRelation(4, "Bool", _excludes, _is_symmetric),
    "way": SiteRelation(2, "Node", lambda site, node, to: int(onward_to(site.ways, to)[node])),
    "obstructs": SiteRelation(3, "Bool", lambda site, *nodes: is_obstructed(site.ways, *nodes)),
    "haven": SiteRelation(1, "Bool", lambda site, node: int(site.ways.is_haven[node])),
    "first-haven": SiteRelation(1, "Node", lambda site, node: int(site.ways.first_havens[node])),
}
