"""How a solver gives up."""

import time

from tiplan.messages.progress import report

_SECONDS_BETWEEN_REPORTS = 0.1


class Unsolved(Exception):
    """Why the solver stopped. That proves nothing: a plan may or may not exist."""


class Clock:
    """Solvers call `tick` between bounded pieces of work."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.began = self._reported = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def tick(self, doing: str) -> None:
        now = time.perf_counter()
        if now - self.began > self.limit:
            raise Unsolved(f"the time limit of {self.limit:g} s passed while {doing}")
        if now - self._reported > _SECONDS_BETWEEN_REPORTS:
            self._reported = now
            report(doing)
