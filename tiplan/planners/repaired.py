"""Causal-PIBT with the one change that stops orphans from freezing a cycle of requests."""

from tiplan.planners.causal_pibt import CausalPIBT


class CausalPIBTRepaired(CausalPIBT):
    _name = "causal-pibt-repaired"

    def when_requesting(self) -> None:
        if self.parent == self and self.priority != self.own_priority:
            # An orphan: a root whose priority came from a tree that has let it go.
            self.release_children()
            self.reset()
            self.withdraw()
        else:
            super().when_requesting()
