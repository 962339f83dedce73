"""Many independent tasks, on all cores or a cluster, saved as they finish and resumed."""

import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from pathlib import Path
from typing import Any

from tiplan.host.tasks.executors import dask_cluster, local_processes
from tiplan.host.tasks.journal import CODE, Journal, code_of, open_journal
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.messages.progress import report

Task = Callable[[], Any]
"""It must pickle, and return something that JSON can hold."""

_IN_FLIGHT_ON_A_CLUSTER = 2048
_SECONDS_BETWEEN_CHECKS = 1
_LARGEST_BATCH, _SECONDS_FOR_A_BATCH = 64, 0.25


def run_tasks(
    tasks: Mapping[str, Task],
    *,
    settings: dict[str, Any],
    checkpoint: Path | None,
    workers: int,
    scheduler: str | None,
    former_codes: Collection[str | None] = (),
) -> dict[str, Any]:
    """Each task's result, in the order of `tasks`.

    A checkpoint is resumed only under equal `settings`, so they must cover all that a result
    depends on besides its task's name. The `former_codes` are the digests that earlier releases
    took of the user's code. A checkpoint that has one is bound to today's from now on.
    """
    first = code_of(checkpoint)
    is_older = first is not None and first in former_codes and first != settings[CODE]
    with open_journal(checkpoint, settings | {CODE: first} if is_older else settings) as journal:
        if is_older:
            _bind(journal, settings[CODE], former_codes, checkpoint)
        left = [(name, task) for name, task in tasks.items() if name not in journal.results]
        for name, result in _results(left, workers, scheduler):
            journal.add(name, result)
            report(f"{len(journal.results):,} of {len(tasks):,} tasks done")
        return {name: journal.results[name] for name in tasks}


def _bind(journal: Journal, code: str, former: Collection[str | None], path: Path | None) -> None:
    if (bound := journal.results.get(CODE)) is None or bound in former:
        note(
            f"{path} is from an earlier release, which could miss an edit to your code; "
            "if you have changed it since, use another --out"
        )
        journal.add(CODE, code)
    if journal.results.pop(CODE) != code:
        raise InputError("your code has changed since; use another --out", path)


def require_same_code(sent: str, here: str) -> None:
    """For a task to call. A worker imports a module afresh, so it misses what a program set."""
    if sent != here:
        raise InputError(
            "a worker imported another version of your planner or property than the caller has; "
            "make run-time changes in a subclass, or use jobs=1"
        )


def _results(
    tasks: list[tuple[str, Task]], workers: int, scheduler: str | None
) -> Iterator[tuple[str, Any]]:
    if scheduler is not None:
        with dask_cluster(scheduler) as (cluster, check):
            yield from _gather(cluster, tasks, _IN_FLIGHT_ON_A_CLUSTER, check)
        return
    # The first task runs here, so that kernels are compiled once and not by every worker.
    here = len(tasks) if workers == 1 else 1
    yield from ((name, task()) for name, task in tasks[:here])
    if tasks[here:]:
        with local_processes(workers) as pool:
            yield from _gather(pool, tasks[here:], 4 * workers)


def _gather(
    executor: Executor,
    tasks: list[tuple[str, Task]],
    in_flight: int,
    check: Callable[[], None] = lambda: None,
) -> Iterator[tuple[str, Any]]:
    """To send a task can take longer than to run it, so batches grow while they are quick."""
    left, size = deque(tasks), 1
    running: dict[Future[list[Any]], list[tuple[str, Task]]] = {}
    while left or running:
        while left and len(running) < in_flight:
            batch = [left.popleft() for _ in range(min(size, len(left)))]
            running[executor.submit(_run_for_a_moment, [task for _, task in batch])] = batch
        while not (done := wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done):
            check()
        for future in done:
            batch, results = running.pop(future), future.result()
            left.extendleft(reversed(batch[len(results) :]))
            size = min(2 * len(results), _LARGEST_BATCH)
            yield from zip((name for name, _ in batch), results, strict=False)


def _run_for_a_moment(tasks: list[Task]) -> list[Any]:
    """The results of the first few, so that none waits long to be saved."""
    end, results = time.monotonic() + _SECONDS_FOR_A_BATCH, []
    for task in tasks:
        results.append(task())
        if time.monotonic() > end:
            break
    return results
