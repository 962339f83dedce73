"""Threads that work on consecutive ranges side by side, and finish them in order."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

Finish = Callable[[], tuple[int, int]]
"""The part of a range's work that must wait its turn. Gives the queue's end, and any obstacle."""

_ABANDONED = -1
_SECONDS_BETWEEN_LOOKS = 0.1
_MOST_HANDED_IN = 4


class Relay:
    """The queue grows as ranges are finished. It all ends at an empty queue or an obstacle."""

    def __init__(self, first: int, known: int) -> None:
        self._claimed = self._finished = first
        self._known = known
        self._handed_in: dict[int, tuple[range, Finish]] = {}
        self._changed = threading.Condition()
        self.obstacle = 0

    def claim(self, most: int) -> range:
        """The next range to work on; an empty one when the relay has ended."""
        with self._changed:
            self._changed.wait_for(lambda: self.obstacle or not self._must_wait())
            first = self._claimed
            if not self.obstacle:
                self._claimed = min(first + most, self._known)
            return range(first, self._claimed)

    def hand_in(self, claimed: range, finish: Finish) -> None:
        """No thread waits for its turn: whoever finishes a range goes on to any that follow."""
        with self._changed:
            self._handed_in[claimed.start] = claimed, finish
        while due := self._take_due():
            known, obstacle = due[1]()
            with self._changed:
                self._finished, self._known = due[0].stop, known
                self.obstacle = self.obstacle or obstacle
                self._changed.notify_all()

    def run(self, workers: Sequence[Callable[[], None]], watch: Callable[[], None]) -> None:
        """A thread for each worker. This one calls `watch` meanwhile, which may raise."""
        with ThreadPoolExecutor(len(workers)) as pool:
            try:
                running = {pool.submit(worker) for worker in workers}
                while running:
                    watch()
                    done, running = wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_EXCEPTION)
                    for worker in done:
                        worker.result()
            except BaseException:
                with self._changed:
                    self.obstacle = _ABANDONED
                    self._changed.notify_all()
                raise

    def _must_wait(self) -> bool:
        """While others are at work, they may yet add to an empty queue."""
        is_empty = self._finished < self._claimed == self._known
        return is_empty or len(self._handed_in) >= _MOST_HANDED_IN

    def _take_due(self) -> tuple[range, Finish] | None:
        with self._changed:
            return None if self.obstacle else self._handed_in.pop(self._finished, None)
