"""The hunts of one session: Hypothesis draws their instances and seeds, and threads run them."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from itertools import count, islice
from random import Random
from typing import Any

import hypothesis
from hypothesis import strategies as st

from tiplan.checkers.fuzz.hunt import Catch, Hunter
from tiplan.messages.progress import on_progress
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.runtime.stepping.system import System

_SEEDS = st.integers(0, 2**62)
_DRAWN_AT_ONCE = 50
_LONGEST_HUNT = 64
"""In examples."""
_SECONDS_BETWEEN_LOOKS = 0.05


@dataclass(frozen=True)
class Order:
    """One hunt."""

    system: System
    seed: int
    examples: int = 1

    @property
    def activations(self) -> int:
        return self.examples * min(2000 * self.system.instance.agent_count**2, 100_000)


def on_one_instance(system: System, seed: int, examples: int | None) -> Iterator[Order]:
    """Hunts grow longer: a short one finds a slip at once, and a long one knows what is rare."""
    left = examples
    for number, drawn in enumerate(_drawn(_SEEDS, seed)):
        size = min(1 << min(number // 2, _LONGEST_HUNT), _LONGEST_HUNT, left or _LONGEST_HUNT)
        yield Order(system, Random(f"{seed} {number} {drawn}").getrandbits(62), size)
        if left is not None and not (left := left - size):
            return


def on_generated(
    system_of: Callable[[Instance], System],
    graphs: st.SearchStrategy[Graph],
    max_agents: int,
    seed: int,
    examples: int | None,
) -> Iterator[Order]:
    """Agents are placed by the seed: left to itself, Hypothesis likes few, and on their goals."""
    for number, (graph, drawn) in enumerate(
        islice(_drawn(st.tuples(graphs, _SEEDS), seed), examples)
    ):
        random, most = Random(f"{seed} {number} {drawn}"), min(max_agents, len(graph) - 1)
        agents = max(random.randint(min(2, most), most) for _ in range(2))
        starts, goals = (tuple(random.sample(range(len(graph)), agents)) for _ in range(2))
        yield Order(system_of(Instance(graph, starts, goals)), random.getrandbits(62))


def catches(
    hunter: Hunter, orders: Iterator[Order], threads: int, watch: Callable[[], None]
) -> Generator[tuple[Order, Catch], None, None]:
    """In the order of the hunts, so that the number of threads changes nothing. Close it when done.

    `watch` is called while waiting. Once it has stopped the hunter, no more hunts are begun.
    """

    def hunt(order: Order) -> Catch:
        with on_progress(lambda _: None):
            return hunter.hunt(order.system, order.seed, order.activations)

    running = deque[tuple[Order, Future[Catch]]]()
    with ThreadPoolExecutor(threads) as pool:
        try:
            while True:
                while len(running) < 3 * threads - 2 and not hunter.stop[0]:
                    if (order := next(orders, None)) is None:
                        break
                    running.append((order, pool.submit(copy_context().run, hunt, order)))
                if not running:
                    return
                order, future = running.popleft()
                watch()
                while wait([future], _SECONDS_BETWEEN_LOOKS).not_done:
                    watch()
                yield order, future.result()
        finally:
            hunter.stop[0] = 1
            pool.shutdown(cancel_futures=True)


def _drawn(strategy: st.SearchStrategy[Any], seed: int) -> Iterator[Any]:
    for batch in count():
        yield from _batch(strategy, f"{seed} {batch}")


def _batch(strategy: st.SearchStrategy[Any], seed: str) -> list[Any]:
    values = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=_DRAWN_AT_ONCE,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(strategy)
    def keep(value: Any) -> None:
        values.append(value)

    keep()
    return values[1:]  # The first is always the simplest, whatever the seed.
