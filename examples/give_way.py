"""Write a planner, find its fault, and fix it. Run it with: python examples/give_way.py"""

import tiplan


class GiveWay(tiplan.Planner):
    """Head for the goal, but step aside when a stronger agent wants this node."""

    def when_contracted(self):
        node = self.nearest(self.nearby_nodes())
        if self.outranked(self.tail):
            ways_out = self.contest()  # The checker tries every way to break a tie.
            for neighbour in self.neighbours(self.tail):
                ways_out.enter(neighbour, 0 if self.occupied(neighbour) else 1)
            node = ways_out.winner()
        if node != self.tail:
            self.request(node)

    def when_requesting(self):
        if not self.occupied(self.head):
            self.extend()
        elif self.outranked(self.tail):
            self.withdraw()

    def outranked(self, node):
        strongest = self.own_priority
        for other in self.requesters(node):
            strongest = max(strongest, other.own_priority)
        return strongest > self.own_priority


class KeepAway(GiveWay):
    """GiveWay can step straight back in, again and again. So leave the node to who asked."""

    def when_requesting(self):
        if not self.outranked(self.head):
            super().when_requesting()


if __name__ == "__main__":
    square = tiplan.Graph.from_grid([[1, 1], [1, 1]])
    swap = tiplan.Instance.from_labels(square, starts=[(0, 0), (1, 0)], goals=[(1, 0), (0, 0)])
    for planner in (GiveWay, KeepAway):
        result = tiplan.check(swap, planner=planner)
        print(planner.__name__, {name: found.verdict for name, found in result.properties.items()})
