"""The fully synchronised policy of Ma, Kumar and Koenig (AAAI 2017)."""

from tiplan.model.trace import NOWHERE
from tiplan.planners.policies import Policy


class FSP(Policy):
    _name = "fsp"

    def may_advance(self) -> bool:
        """Nobody who has further to go is behind. By its nature this looks at every agent."""
        for other in self.all_agents():
            if other.clock < self.clock and other.next_node != NOWHERE:
                return False
        return True
