"""What FSP and MCP have in common: each agent walks its timed path when it is allowed to."""

import numpy as np

from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import NOWHERE
from tiplan.runtime.language.fields import Integer
from tiplan.runtime.language.planner import Planner, planned


class Policy(Planner):
    _needs_plan = True

    clock = Integer(0, 2**31)  # How many timesteps of its path the agent has completed.

    @classmethod
    def _digest(cls, instance: Instance, plan: Plan | None) -> Ints:
        """Each path up to its last move, and NOWHERE from then on."""
        assert plan is not None
        paths = np.pad(plan.positions.T, ((0, 0), (0, 1)))
        paths[np.arange(paths.shape[1]) > plan.costs[:, None]] = NOWHERE
        return paths

    def may_advance(self) -> bool:
        raise NotImplementedError

    def when_contracted(self) -> None:
        if self.next_node == NOWHERE or not self.may_advance():
            return
        if self.next_node == self.tail:
            self.clock += 1
        else:
            self.request(self.next_node)

    def when_extended(self) -> None:
        self.finish_move()
        self.clock += 1

    @property
    def next_node(self) -> int:
        return planned(self, self.clock + 1)
