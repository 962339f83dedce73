"""Storing a batch's successors. Batches commit one at a time and in order, so states get the
numbers of a plain breadth-first search, whatever the number of threads."""

from tiplan.checkers.explicit.batch import (
    BEYOND_BOUND,
    DONE,
    EDGES_FULL,
    NOTHING_LEFT,
    STATE_LIMIT,
    STORE_FULL,
    Batch,
)
from tiplan.checkers.explicit.state_graph import MAX_EDGE_WORDS
from tiplan.checkers.explicit.store import LOOKAHEAD, Store
from tiplan.compiler import I64, Const, Struct, kernel, lowest_bit, prefetch

ALWAYS_FINISH = 1_000_000
"""A search this small runs to its end even if it has refuted everything, for the exact count."""


class Ledger(Struct):
    store: Store
    max_states: Const
    sought: Const
    """Once these invariants have all failed, nothing is left to decide."""
    violated: int
    first_violation: I64
    beyond_bound: int
    depth: int
    level_end: I64
    """The states of one depth are consecutive; this is where each depth ends."""

    def note(self, state: int, violations: int) -> None:
        self.beyond_bound |= int(violations & BEYOND_BOUND != 0)
        news = violations & ~self.violated & ~BEYOND_BOUND
        self.violated |= news
        while news:
            self.first_violation[lowest_bit(news)] = state
            news &= news - 1


@kernel
def commit(batch: Batch, ledger: Ledger, first: int, end: int) -> int:
    store, begin = ledger.store, 0
    for place in range(end - first):
        state, stop = first + place, batch.successors_end[place]
        obstacle = _obstacle(ledger, stop - begin)
        if obstacle != DONE:
            return obstacle
        if state == ledger.level_end[ledger.depth]:
            ledger.depth += 1
            ledger.level_end[ledger.depth] = store.count
        if batch.violations[place]:
            ledger.note(state, batch.violations[place])
        if not _store_successors(batch, ledger, begin, stop, batch.idle[place]):
            return STATE_LIMIT
        store.expanded, begin = state + 1, stop
    return DONE


def _obstacle(ledger: Ledger, successors: int) -> int:
    store, graph = ledger.store, ledger.store.graph
    if store.count >= ALWAYS_FINISH and ledger.violated & ledger.sought == ledger.sought:
        return NOTHING_LEFT
    if min(store.count + successors, ledger.max_states) > store.capacity:
        return STORE_FULL
    if store.keeps_edges and graph.used + successors * MAX_EDGE_WORDS > len(graph.data):
        return EDGES_FULL
    return DONE


def _store_successors(batch: Batch, ledger: Ledger, begin: int, stop: int, idle: int) -> bool:
    store = ledger.store
    for edge in range(begin, stop):
        prefetch(store.slots, store.home(batch.hashes[min(edge + 2 * LOOKAHEAD, batch.size - 1)]))
        store.fetch_key(batch.hashes[min(edge + LOOKAHEAD // 2, batch.size - 1)])
        target = store.number_of(
            batch.keys, edge * store.words, batch.hashes[edge], ledger.max_states
        )
        if target < 0:
            return False
        if store.keeps_edges:
            store.graph.add_edge(batch.agents[edge], target)
    if store.keeps_edges:
        store.graph.close_state(idle)
    return True
