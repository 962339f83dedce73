"""What each agent knows of an offline plan, and the way back to it."""

import numpy as np

from tiplan.compiler import I32, I64, Const, Struct, unshared
from tiplan.model.graph import Graph, Ints
from tiplan.model.trace import NOWHERE


class Routes(Struct):
    table: I32
    """For each agent, `width` numbers that its planner made from the plan."""
    width: Const
    offsets: I32
    targets: I32

    # Each node has two marks: "on the rest of the route" and "seen by this search". Marks only
    # rise, so old ones need no clearing.
    marks: I64
    mark: int
    route_mark: int
    marked_from: int
    queue: I32

    def at(self, agent: int, column: int) -> int:
        number: int = self.table[agent * self.width + column]
        return number

    def steps_to_route(self, agent: int, first: int, start: int) -> int:
        """To the nodes that the agent's row lists from `first` on. It looks no further."""
        self._mark_route(agent * self.width + first)
        if self.marks[2 * start] == self.route_mark:
            return 0
        self.mark += 1
        self.queue[0], self.marks[2 * start + 1] = start, self.mark
        begin, end, steps = 0, 1, 1
        while begin < end:
            size = end
            for place in range(begin, end):
                for arc in range(
                    self.offsets[self.queue[place]], self.offsets[self.queue[place] + 1]
                ):
                    node = self.targets[arc]
                    if self.marks[2 * node] == self.route_mark:
                        return steps
                    if self.marks[2 * node + 1] != self.mark:
                        self.queue[size], self.marks[2 * node + 1] = node, self.mark
                        size += 1
            begin, end, steps = end, size, steps + 1
        return len(self.queue)

    def _mark_route(self, place: int) -> None:
        if self.marked_from == place:
            return
        self.marked_from = place
        self.route_mark = self.mark = self.mark + 1
        while self.table[place] != NOWHERE:
            self.marks[2 * self.table[place]] = self.route_mark
            place += 1


def new_routes(graph: Graph, table: Ints) -> Routes:
    nodes = len(graph) if table.size else 0
    return Routes(
        table=table,
        width=table.shape[1],
        offsets=graph.offsets,
        targets=graph.targets,
        marks=unshared(2 * nodes, np.int64),
        queue=unshared(nodes, np.int32),
    )
