"""Greedy: step towards the goal, and wait for ever if the way is blocked."""

from tiplan.runtime.language.planner import Planner


class Greedy(Planner):
    """`Planner` already extends when the head is free and then finishes the move."""

    _name = "greedy"

    def when_contracted(self) -> None:
        node = self.nearest(self.nearby_nodes())
        if node != self.tail:
            self.request(node)
