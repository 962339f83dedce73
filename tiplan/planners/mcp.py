"""The minimal communication policy of Ma, Kumar and Koenig (AAAI 2017)."""

import numpy as np

from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners.policies import Policy
from tiplan.runtime.language.agent import world_of
from tiplan.runtime.language.planner import planned


class MCP(Policy):
    _name = "mcp"

    @classmethod
    def _digest(cls, instance: Instance, plan: Plan | None) -> Ints:
        """The paths; then for each step, who was last at its node, and when that agent left."""
        assert plan is not None
        paths = super()._digest(instance, plan)
        visitors, departures = np.zeros_like(paths), np.zeros_like(paths)
        last_visitor, last_departure = np.zeros((2, len(instance.graph)), np.int32)
        for time, nodes in enumerate(plan.positions):
            visitors[:, time], departures[:, time] = last_visitor[nodes], last_departure[nodes]
            last_visitor[nodes], last_departure[nodes] = np.arange(len(nodes)), time + 1
        return np.hstack([paths, visitors, departures])

    def may_advance(self) -> bool:
        """The node's previous visitor has left it, and so, in turn, have all before."""
        if self.next_node == self.tail:
            return True
        step, width = self.clock + 1, world_of(self).routes.width // 3
        visitor = self.agent(planned(self, width + step))
        return visitor.clock >= planned(self, 2 * width + step)
