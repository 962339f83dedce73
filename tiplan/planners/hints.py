"""A plan as hints: follow it where possible, and otherwise head back to the rest of it."""

from functools import cache

import numpy as np

from tiplan.language.fields import Integer
from tiplan.language.planner import Planner, name_of
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import NOWHERE
from tiplan.support.errors import InputError


class Hinted(Planner):
    """Changes only a node's `cost`, so it combines with any rule that asks which is `nearest`."""

    route_step = Integer(0, 2**31)  # The paper's t. The route is the path without its waits.

    @classmethod
    def _digest(cls, instance: Instance, plan: Plan | None) -> Ints:
        assert plan is not None
        routes = np.full((instance.agent_count, len(plan.positions) + 1), NOWHERE, np.int32)
        for route, path in zip(routes, plan.positions.T, strict=True):
            nodes = path[np.diff(path, prepend=NOWHERE) != 0]
            route[: len(nodes)] = nodes
        return routes

    def cost(self, node: int) -> int:
        following = self._planned(self.route_step + 1)
        if following == NOWHERE:
            return super().cost(node)
        if node == following and self.tail == self._planned(self.route_step):
            return -1
        self._mark_rest_of_route()
        return self._steps_to_route(self._node(node))

    def finish_move(self) -> None:
        place = self.route_step + 1
        while self._planned(place) != NOWHERE and self._planned(place) != self.head:
            place += 1
        if self._planned(place) != NOWHERE:
            self.route_step = place
        super().finish_move()

    # Each node has two marks: "on the rest of the route" and "seen by this search". Marks only
    # rise, so old ones need no clearing.

    def _mark_rest_of_route(self) -> None:
        world, place = self._owner, self.route_step + 1
        if world.marked_route == place * world.agent_count + self.index:
            return
        world.marked_route = place * world.agent_count + self.index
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
    if hasattr(planner, "route_step"):
        raise InputError(f"{name_of(planner)}.route_step: hints use that name; choose another")
    return type(planner.__name__, (Hinted, planner), {"_name": name_of(planner)})
