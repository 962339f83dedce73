"""Zone control on shortest routes, as the default scheduler of openTCS does it."""

from typing import Self

from tiplan.model.trace import REQUESTING
from tiplan.runtime.language.fields import Blocks, Node
from tiplan.runtime.language.planner import Planner, waiting_rule


class FixedRoute(Planner):
    """An agent holds what it occupies, and the lane that it came by until its next move ends."""

    _name = "fixed-route"

    came_from = Node()
    blocks = Blocks()

    def when_contracted(self) -> None:
        node = self.nearest(self.nearby_nodes())
        if node != self.tail:
            self.request(node)

    def when_requesting(self) -> None:
        if self.may_extend():
            self.blocks.enter(self.tail, self.head)
            self.extend()

    def when_extended(self) -> None:
        self.came_from = self.tail
        self.blocks.keep(self.tail, self.head)
        self.finish_move()

    def pending(self) -> bool:
        return self.mode == REQUESTING and self.may_extend()

    def may_extend(self) -> bool:
        return not self.excluded(self.head) and not any(
            self.waits_for(other) for other in self.all_agents() if other != self
        )

    @waiting_rule
    def waits_for(self, other: Self) -> bool:
        """Beyond what the other occupies: for the lane that it came by, or for its direction."""
        lane, head, held = (
            (self.tail, self.head),
            (self.head, self.head),
            (other.came_from, other.tail),
        )
        return (
            self.excludes(lane, held)
            or self.excludes(head, held)
            or self.blocks.barred_by(other.blocks, self.tail, self.head)
        )
