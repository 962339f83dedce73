"""Fair cycles: strongly connected components in which every agent is activated.

This is the path-based algorithm (Gabow 2000). As Couvreur (1999) does for acceptance sets, it
merges the sets of activated agents whenever it merges components. A trap is a fair
component that no edge leaves.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiplan.checkers.explicit.state_graph import StateGraph
from tiplan.compiler import I64, U8, U32, Const, Struct, Unchecked, kernel, prefetch

_LEAKS = 1 << 62
"""Beside the agents activated inside a component: an edge leaves it."""
_STEPS_A_CALL = 2**22
_STACK_BYTES = 29


class Components(Struct):
    graph: StateGraph
    unfinished: Unchecked[U8]
    """A bit for each state of the region whose component is not complete. It fits in the cache."""
    rank: Unchecked[U32]
    """A state's place on `open`, plus one. In a fair component at last its name, and else 0."""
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
        if self._is_a_dead_end(state):
            return
        self.open[self.open_size], self.rank[state] = state, self.open_size + 1
        self.begin[self.pending], self.entered_by[self.pending] = self.open_size, agent
        self.inside[self.pending] = self.graph.idle_in(state)
        self.path[self.path_size], self.cursor[self.path_size] = state, self.graph.first_edge(state)
        self.open_size += 1
        self.pending += 1
        self.path_size += 1
        self.deepest = max(self.deepest, self.open_size)

    def _is_a_dead_end(self, state: int) -> bool:
        """Most states lead only to finished ones. For the others this starts fetching what is
        needed of all their successors at once."""
        graph, unfinished, idle = self.graph, 0, self.graph.idle_in(state)
        cursor, end = graph.first_edge(state), graph.first_edge(state + 1)
        while cursor < end:
            _, target, cursor = graph.edge(state, cursor)
            waits = self.is_unfinished(target)
            unfinished |= waits
            prefetch(graph.data, graph.first_edge(target * waits))
            prefetch(graph.data, graph.first_edge(target * waits) + 16)
            prefetch(graph.begin_in_block, target * waits + 16)
            prefetch(graph.idle, target * waits * graph.idle_bytes)
            prefetch(self.rank, target * waits)
        if unfinished or idle == (1 << graph.agent_count) - 1:
            return False
        self.finish(state)
        if self.pending:
            self.inside[self.pending - 1] |= self.leak
        return True

    def is_unfinished(self, state: int) -> int:
        place = min(state, len(self.rank))
        return int(self.unfinished[place >> 3] >> (place & 7) & 1)

    def finish(self, state: int) -> None:
        self.unfinished[state >> 3] &= ~(1 << (state & 7))

    def proceed(self) -> None:
        """From the end of the path: along its edges to the next new state, or else back."""
        graph, top = self.graph, self.path_size - 1
        state, cursor = self.path[top], self.cursor[top]
        end = graph.first_edge(state + 1)
        while cursor < end:
            agent, target, cursor = graph.edge(state, cursor)
            if not self.is_unfinished(target):
                self.inside[self.pending - 1] |= self.leak
            elif rank := self.rank[target]:
                self.merge(agent, rank)
            else:
                self.cursor[top] = cursor
                self.visit(target, agent)
                return
        self.retreat()

    def merge(self, agent: int, rank: int) -> None:
        agents, last = 1 << agent, self.pending - 1
        while self.begin[last] >= rank:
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
            self.rank[self.open[place]] = state + 1 if fair else 0
            self.finish(self.open[place])
        self.fair_count += int(fair)
        self.open_size, self.pending = self.begin[last], last
        if last:
            self.inside[last - 1] |= self.leak


@kernel
def _advance(search: Components, steps: int) -> int:
    """Roots that need no visit do not count as steps, so that threads keep pace with each other."""
    while steps:
        if search.path_size:
            search.proceed()
            steps -= 1
            continue
        root = search.next_root
        while root < len(search.rank) and not search.is_unfinished(root):
            root += 1
        if root == len(search.rank):
            return 0
        if len(search.roots) == 0 or search.roots[root]:
            search.visit(root, 0)
        search.next_root, steps = root + 1, steps - 1
    return 1


def fair_components(
    graph: StateGraph,
    regions: Sequence[NDArray[np.bool_]],
    roots: NDArray[np.bool_] | None,
    watch: Callable[[int], None],
    only_traps: bool = False,
    zeros: NDArray[np.uint32] | None = None,
) -> NDArray[np.uint32] | None:
    """For each state, the name of its fair component within one of the regions, or else 0.

    The regions do not overlap, and each gets a thread. Only what the roots reach without leaving
    their region counts. None if there is no such component; `zeros`, which is worked in if given,
    is then as it was. `watch` is called now and then, with the bytes that the stacks have taken.
    """
    rank = np.zeros(graph.size, np.uint32) if zeros is None else zeros
    searches = [_new_search(graph, part, roots, rank, only_traps) for part in regions if part.any()]
    running = searches
    while running:
        if running := list(compress(running, _advance_all(running))):
            watch(sum(search.deepest for search in searches) * _STACK_BYTES)
    return rank if any(search.fair_count for search in searches) else None


def _advance_all(searches: list[Components]) -> list[int]:
    if len(searches) == 1:
        return [_advance(searches[0], _STEPS_A_CALL)]
    with ThreadPoolExecutor(len(searches)) as pool:
        return list(pool.map(lambda search: _advance(search, _STEPS_A_CALL), searches))


def _new_search(
    graph: StateGraph, region: Any, roots: Any, rank: Any, only_traps: bool
) -> Components:
    most = int(np.count_nonzero(region))
    return Components(
        graph=graph,
        unfinished=np.append(np.packbits(region, bitorder="little"), np.uint8(0)),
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
