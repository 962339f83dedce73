"""What formulas can ask about the map. To teach the prover another relation, add it to `SITE`.

In a proof for all instances each is uninterpreted, but for its axioms. On one instance, and in the
guards' small worlds, it has its real values, so the guards test the axioms too.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

from tiplan.language.agent import agent_in, world_of
from tiplan.language.planner import Planner
from tiplan.machine.system import System
from tiplan.memory.facts import Request, new_facts
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance


class Site:
    """A graph, as real code sees it."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self._facts = graph, new_facts(graph)
        self.bound_for = cache(self._bound_for)

    def fact(self, request: Request, node: int = 0) -> int:
        """A named node, whether the node is in a zone, or its number in a table."""
        begin = self._facts.begin(self._facts.prepare(request)) + (request[0] == "zone")
        return int(self._facts.words[begin + node])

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
}
