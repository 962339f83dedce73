"""The memory of one search, and growing it within the limit."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from tiplan.checkers.explicit.agent_states import AgentStates, doubled, new_agent_states
from tiplan.checkers.explicit.commit import Ledger
from tiplan.checkers.explicit.limits import MOST_STATES, Limits, has_address_limit
from tiplan.checkers.explicit.state_graph import BLOCK_BITS, new_state_graph
from tiplan.checkers.explicit.store import Store, enter_states
from tiplan.compiler import LANES, kernel
from tiplan.runtime.state.world import World

_FIRST_CAPACITY = 40_000
_FIRST_AGENT_BITS = 10
_LOAD = 0.75
_ITEMS_A_CALL = 2**19
_WORTH_RESERVING, _RESERVE = 2**22, 128
_MOST_RESERVED = (2**34, 2**33, 2**32)
"""Bytes. The system refuses more addresses at once than it has memory."""
LIVENESS_BYTES = 15
"""For each state, set aside for the search for fair cycles."""


class Space:
    def __init__(self, world: World, question_count: int, limits: Limits, threads: int) -> None:
        agents = world.agent_count
        self.limits, self.question_count, self.threads = limits, question_count, threads
        bits = _FIRST_AGENT_BITS if world.stride < 64 else 1  # Rows are long on a large map.
        self.agent_states = new_agent_states(agents, world.stride, bits)
        graph = new_state_graph(agents)
        self.store = Store(
            words=self.agent_states.words,
            label_bytes=graph.idle_bytes,
            graph=graph,
            keeps_edges=question_count > 0,
        )
        self.ledger = Ledger(
            store=self.store,
            max_states=min(limits.max_states or MOST_STATES, MOST_STATES),
            first_violation=np.zeros(62, np.int64),
            level_end=np.ones(1, np.int64),
        )
        self.store.keys = np.zeros(self.store.words, np.int64)
        self._resize(min(_FIRST_CAPACITY, self.ledger.max_states))
        self.begin_with(world)

    @property
    def is_small(self) -> bool:
        return self.store.capacity <= 4 * _FIRST_CAPACITY

    def begin_with(self, world: World) -> None:
        """Forget all other states."""
        np.asarray(self.store.slots).fill(0)
        np.asarray(self.agent_states.slots).fill(0)
        _begin_with(self.ledger, self.agent_states, world)

    def grow_store(self) -> None:
        now = self.store.capacity
        wanted = min(now * (4 if now < 2**19 else 2), self.ledger.max_states)
        while wanted > now + now // 8 and not self.limits.allows(self.size(wanted)):
            wanted = (wanted + now) // 2
        self.limits.require(self.size(wanted))
        self._resize(wanted)

    def grow_edges(self) -> None:
        graph = self.store.graph
        # If it is copied the data exists twice, in the room that liveness will use later.
        wanted = max(len(graph.data) * 3 // 2, 4 * self.store.capacity)
        self.limits.require(self.size(self.store.capacity) + 4 * (wanted - len(graph.data)))
        graph.data = _extended(graph.data, graph.used, wanted)

    def grow_agent_states(self) -> None:
        old, store = self.agent_states, self.store
        self.limits.require(self.size(store.capacity) + 2 * _bytes_of(old))
        new = doubled(old)
        if new.width != old.width:
            self.limits.require(self.size(store.capacity) + 8 * new.words * store.capacity)
            keys = np.zeros((store.capacity, new.words), np.int64)
            for first in range(0, store.count, 2**16):
                part = slice(first, min(first + 2**16, store.count))
                _repack(self.keys[part], old, keys[part], new)
            store.keys, store.words = keys, new.words
            self.agent_states = new
            self._resize(store.capacity)
        self.agent_states = new

    def leave_room_for_levels(self, more: int) -> None:
        ledger = self.ledger
        if ledger.depth + more >= len(ledger.level_end):
            ledger.level_end = _extended(
                ledger.level_end, ledger.depth + 1, 2 * (ledger.depth + more)
            )

    def drop_table(self) -> None:
        if not self.is_small:
            self.store.slots = np.empty(0, np.uint32)

    def size(self, capacity: int) -> int:
        """Bytes, if there were room for so many states."""
        store = self.store
        each = 8 * store.words + self.question_count * store.label_bytes
        # The table is dropped before the keys are copied, and before liveness is searched.
        for_edges = 4 + store.label_bytes + max(LIVENESS_BYTES, 8 * store.words)
        each += for_edges if store.keeps_edges else 8 * store.words
        return capacity * each + 4 * len(store.graph.data) + _bytes_of(self.agent_states)

    @property
    def keys(self) -> Any:
        return np.asarray(self.store.keys).reshape(-1, self.store.words)

    @property
    def labels(self) -> Any:
        """At [state, question, byte], for the expanded states."""
        shape = (-1, self.question_count, self.store.label_bytes)
        return np.asarray(self.store.labels).reshape(shape)[: self.store.expanded]

    def rows_of(self, state: int) -> Any:
        table, store = self.agent_states, self.store
        agents = range(table.agent_count)
        numbers = [table.number_in(store.keys, state * store.words, agent) for agent in agents]
        return np.asarray(table.rows).reshape(len(agents), -1, table.stride)[agents, numbers]

    def _resize(self, capacity: int) -> None:
        store, graph = self.store, self.store.graph
        if len(store.keys) < capacity * store.words:
            store.keys = _extended(store.keys, store.count * store.words, capacity * store.words)
        if store.keeps_edges:
            label = self.question_count * store.label_bytes
            store.labels = _extended(store.labels, store.expanded * label, capacity * label)
            graph.begin_in_block = _extended(graph.begin_in_block, graph.size + 1, capacity + 1)
            idle = graph.idle_bytes
            graph.idle = _extended(graph.idle, graph.size * idle, capacity * idle)
            blocks = (capacity >> BLOCK_BITS) + 1
            graph.block_begin = _extended(graph.block_begin, len(graph.block_begin), blocks)
        size = (int(capacity / _LOAD) // LANES + 1) * LANES
        room = _extended(store.slots, 0, size + LANES)
        store.slots = room[-(room.ctypes.data // 4) % LANES :][:size]  # No bucket spans two lines.
        store.capacity, store.number_bits = capacity, capacity.bit_length()
        slots = np.asarray(store.slots)
        self._share(len(slots), lambda first, end: slots[first:end].fill(0))
        self._share(store.count, partial(enter_states.loaded(), store))

    def _share(self, count: int, work: Callable[[int, int], object]) -> None:
        firsts = range(0, count, _ITEMS_A_CALL)
        ends = [*firsts[1:], count]
        with ThreadPoolExecutor(self.threads) as pool:
            list((pool.map if min(len(firsts), self.threads) > 1 else map)(work, firsts, ends))


@kernel
def _begin_with(ledger: Ledger, table: AgentStates, world: World) -> None:
    store = ledger.store
    ledger.violated = ledger.beyond_bound = ledger.depth = 0
    ledger.level_end[0] = 1
    store.count = store.expanded = store.graph.size = store.graph.used = 0
    # Each agent's first row gets the number 0, so the initial state's key is all zeros.
    for agent in range(table.agent_count):
        table.counts[agent] = 0
        table.number_of(world, agent)
    for word in range(store.words):
        store.keys[word] = 0
    store.number_of(store.keys, 0, store.hash_of(store.keys, 0), 1)


def _extended(buffer: Any, used: int, size: int) -> Any:
    """A larger buffer that begins alike.

    The system hands out pages only as they are first written. So a large buffer is cut from a far
    larger stretch of addresses, in which it can grow without being copied.
    """
    old = np.asarray(buffer)
    stretch = buffer.obj.base
    if stretch is not None and stretch.ndim == 1 and len(stretch) >= size:
        return stretch[:size]
    new = None
    if size * old.itemsize > _WORTH_RESERVING and not has_address_limit():
        for most in _MOST_RESERVED:
            with suppress(MemoryError):
                wanted = min(_RESERVE * size, max(size, most // old.itemsize))
                new = np.empty(wanted, old.dtype)
                break
    new = np.empty(size, old.dtype) if new is None else new
    new[:used] = old[:used]
    return new[:size]


def _bytes_of(table: AgentStates) -> int:
    return int(table.rows.nbytes + table.marks.nbytes + table.slots.nbytes)


def _repack(source: Any, old: AgentStates, target: Any, new: AgentStates) -> None:
    for agent in range(old.agent_count):
        numbers = source[:, old.word[agent]] >> old.shift[agent] & (1 << old.width) - 1
        target[:, new.word[agent]] |= numbers << new.shift[agent]
