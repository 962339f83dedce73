"""A plan as hints: follow it where possible, and otherwise head back to the rest of it."""

from collections.abc import Iterable

import numpy as np

from tiplan.model.fields import Integer
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.planner import Planner
from tiplan.model.trace import NOWHERE
from tiplan.support.memo import cache


class Hinted(Planner):
    """Changes only which node is `nearest`, so it combines with any rule that asks that."""

    progress = Integer(0, 2**31)  # The paper's t: a place in the route, the path without waits.

    @classmethod
    def _digest(cls, instance: Instance, plan: Plan | None) -> Ints:
        assert plan is not None
        routes = np.full((instance.agent_count, len(plan.positions) + 1), NOWHERE, np.int32)
        for route, path in zip(routes, plan.positions.T, strict=True):
            nodes = path[np.diff(path, prepend=NOWHERE) != 0]
            route[: len(nodes)] = nodes
        return routes

    def nearest(self, nodes: Iterable[int]) -> int:
        if self._planned(self.progress + 1) != NOWHERE:
            self._mark_rest_of_route()
        return super().nearest(nodes)

    def cost(self, node: int) -> int:
        following = self._planned(self.progress + 1)
        if following == NOWHERE:
            return super().cost(node)
        if node == following and self.tail == self._planned(self.progress):
            return -1
        return self._steps_to_route(node)

    def finish_move(self) -> None:
        place = self.progress + 1
        while self._planned(place) != NOWHERE and self._planned(place) != self.head:
            place += 1
        if self._planned(place) != NOWHERE:
            self.progress = place
        super().finish_move()

    # Each node has two marks: "on the rest of the route" and "seen by this search". Marks only
    # rise, so old ones need no clearing.

    def _mark_rest_of_route(self) -> None:
        world, place = self._owner, self.progress + 1
        world.route_mark = world.mark = world.mark + 1
        while self._planned(place) != NOWHERE:
            world.marks[2 * self._planned(place)] = world.route_mark
            place += 1

    def _steps_to_route(self, start: int) -> int:
        """Breadth-first, so it looks no further than the nearest node of the route."""
        world = self._owner
        if world.marks[2 * start] == world.route_mark:
            return 0
        world.mark += 1
        world.queue[0], world.marks[2 * start + 1] = start, world.mark
        begin, end, steps = 0, 1, 1
        while begin < end:
            size = end
            for place in range(begin, end):
                for node in self.neighbours(world.queue[place]):
                    if world.marks[2 * node] == world.route_mark:
                        return steps
                    if world.marks[2 * node + 1] != world.mark:
                        world.queue[size], world.marks[2 * node + 1] = node, world.mark
                        size += 1
            begin, end, steps = end, size, steps + 1
        return steps


@cache
def with_hints(planner: type[Planner]) -> type[Planner]:
    return type(planner.__name__, (Hinted, planner), {"_name": planner._name})
