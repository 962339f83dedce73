"""Threads that work on consecutive ranges side by side, and finish them in order."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

_ABANDONED = -1
_SECONDS_BETWEEN_LOOKS = 0.1


class Relay:
    """The queue grows as ranges are finished. It all ends at an empty queue or an obstacle."""

    def __init__(self, first: int, known: int) -> None:
        self._claimed = self._finished = first
        self._known = known
        self._changed = threading.Condition()
        self.obstacle = 0

    def claim(self, most: int) -> range:
        """The next range to work on; an empty one when the relay has ended."""
        with self._changed:
            # While others are at work, they may yet add to an empty queue.
            while not self.obstacle and self._finished < self._claimed == self._known:
                self._changed.wait()
            first = self._claimed
            if not self.obstacle:
                self._claimed = min(first + most, self._known)
            return range(first, self._claimed)

    def await_turn(self, claimed: range) -> bool:
        """Wait until all before it is finished. False if the work is no longer wanted."""
        with self._changed:
            self._changed.wait_for(lambda: self.obstacle or self._finished == claimed.start)
            return not self.obstacle

    def finish(self, claimed: range, known: int, obstacle: int) -> None:
        with self._changed:
            self._finished, self._known = claimed.stop, known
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
