"""A plan as hints: follow it where possible, and otherwise head back to the rest of it."""

from functools import cache
from typing import Any

import numpy as np

from tiplan.messages.errors import InputError
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import NOWHERE
from tiplan.runtime.language.agent import node_of, world_of
from tiplan.runtime.language.fields import Integer
from tiplan.runtime.language.planner import Planner, name_of, planned, variant_of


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

    def cost(self, node: int) -> Any:
        following = planned(self, self.route_step + 1)
        if following == NOWHERE:
            return super().cost(node)
        if node == following and self.tail == planned(self, self.route_step):
            return -1
        routes = world_of(self).routes
        return routes.steps_to_route(self.index, self.route_step + 1, node_of(self, node))

    def finish_move(self) -> None:
        place = self.route_step + 1
        while planned(self, place) != NOWHERE and planned(self, place) != self.head:
            place += 1
        if planned(self, place) != NOWHERE:
            self.route_step = place
        super().finish_move()


@cache
def with_hints(planner: type[Planner]) -> type[Planner]:
    if hasattr(planner, "route_step"):
        raise InputError(f"{name_of(planner)}.route_step: hints use that name; choose another")
    return variant_of(planner, (Hinted, planner))
