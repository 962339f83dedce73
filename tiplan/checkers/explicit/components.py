"""Fair cycles: strongly connected components in which every agent is activated.

This is the path-based algorithm (Gabow 2000). As Couvreur (1999) does for acceptance sets, it
merges the sets of activated agents whenever it merges components. A trap is a fair
component that no edge leaves.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tiplan.checkers.explicit.state_graph import StateGraph
from tiplan.jit import I64, U8, U32, Const, Struct, kernel

UNFAIR = 2**32 - 1
FAIR = 2**31
"""A fair component is named FAIR plus one of its states."""

_LEAKS = 1 << 62
"""Beside the agents activated inside a component: an edge leaves it."""
_STEPS_A_CALL = 2**22
_STACK_BYTES = 29


class Components(Struct):
    graph: StateGraph
    rank: U32
    """0 until a state is visited; then its place on `open`, plus one; at last its component."""
    roots: U8
    """Where searches start; empty for everywhere."""
    next_root: int
    fair_count: int
    leak: Const
    """_LEAKS if only traps count, or else 0."""

    open: U32
    """The visited states whose component is not complete."""
    open_size: int
    deepest: int

    path: U32
    cursor: I64
    path_size: int

    # The components that may still merge: where each begins on `open`, the agent that led to it,
    # and the agents activated inside it.
    begin: U32
    entered_by: U8
    inside: I64
    pending: int

    def visit(self, state: int, agent: int) -> None:
        self.open[self.open_size], self.rank[state] = state, self.open_size + 1
        self.begin[self.pending], self.entered_by[self.pending] = self.open_size, agent
        self.inside[self.pending] = 0
        self.path[self.path_size], self.cursor[self.path_size] = state, self.graph.first_edge(state)
        self.open_size += 1
        self.pending += 1
        self.path_size += 1
        self.deepest = max(self.deepest, self.open_size)

    def follow_next_edge(self) -> None:
        top = self.path_size - 1
        agent, target, self.cursor[top] = self.graph.edge(self.path[top], self.cursor[top])
        if target >= len(self.rank) or self.rank[target] >= FAIR:
            self.inside[self.pending - 1] |= self.leak
            return
        if self.rank[target] == 0:
            self.visit(target, agent)
            return
        agents, last = 1 << agent, self.pending - 1
        while self.begin[last] >= self.rank[target]:
            agents |= self.inside[last] | 1 << self.entered_by[last]
            last -= 1
        self.inside[last] |= agents
        self.pending = last + 1

    def retreat(self) -> None:
        self.path_size -= 1
        state, last = self.path[self.path_size], self.pending - 1
        if self.begin[last] + 1 != self.rank[state]:
            return
        fair = self.inside[last] == (1 << self.graph.agent_count) - 1
        for place in range(self.begin[last], self.open_size):
            self.rank[self.open[place]] = FAIR + state if fair else UNFAIR
        self.fair_count += int(fair)
        self.open_size, self.pending = self.begin[last], last
        if last:
            self.inside[last - 1] |= self.leak


@kernel
def _advance(search: Components, steps: int) -> int:
    for _ in range(steps):
        if search.path_size == 0:
            root = search.next_root
            if root == len(search.rank):
                return 0
            if search.rank[root] == 0 and (len(search.roots) == 0 or search.roots[root]):
                search.visit(root, 0)
            search.next_root = root + 1
        elif search.graph.has_edge(search.cursor[search.path_size - 1]):
            search.follow_next_edge()
        else:
            search.retreat()
    return 1


def fair_components(
    graph: StateGraph,
    region: NDArray[np.bool_],
    roots: NDArray[np.bool_] | None,
    watch: Callable[[int], None],
    only_traps: bool = False,
) -> NDArray[np.uint32] | None:
    """For each state, the name of its fair component within the region, or else 0.

    Only what the roots reach without leaving the region counts. None if there is no such
    component. `watch` is called now and then, with the bytes that the stacks have taken.
    """
    rank = np.where(region, np.uint32(0), np.uint32(UNFAIR))
    most = int(np.count_nonzero(region))
    search = Components(
        graph=graph,
        rank=rank,
        leak=_LEAKS if only_traps else 0,
        roots=np.empty(0, np.uint8) if roots is None else roots.view(np.uint8),
        open=np.empty(most, np.uint32),
        path=np.empty(most, np.uint32),
        cursor=np.empty(most, np.int64),
        begin=np.empty(most, np.uint32),
        entered_by=np.empty(most, np.uint8),
        inside=np.empty(most, np.int64),
    )
    while most and _advance(search, _STEPS_A_CALL):
        watch(search.deepest * _STACK_BYTES)
    if not search.fair_count:
        return None
    rank[rank == UNFAIR] = 0
    return rank
