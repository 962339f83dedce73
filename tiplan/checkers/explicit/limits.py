"""When a search must give up."""

import sys
from dataclasses import dataclass, field
from functools import cached_property

from tiplan.compiler import work_clock
from tiplan.host.memory import free_memory
from tiplan.messages.errors import require_at_least

MOST_STATES = 1_600_000_000
"""What a table of 2**31 slots can hold."""

_SHARE_OF_FREE_MEMORY = 0.8
_NOT_WORTH_ASKING = 2**25


class GaveUp(Exception):
    """The message says which limit was met."""


@dataclass
class Limits:
    max_states: int | None = None
    max_seconds: float | None = None
    max_memory: float | None = None
    """In MB, for the search's own tables."""
    sharers: int = 1
    """How many searches run on this machine at once."""
    started: float = field(default_factory=work_clock)

    def __post_init__(self) -> None:
        require_at_least("--max-states", self.max_states, 1)
        require_at_least("--max-seconds", self.max_seconds, 0.001)
        require_at_least("--max-memory", self.max_memory, 1)

    @property
    def seconds(self) -> float:
        return work_clock() - self.started

    def watch_clock(self, share: float = 1) -> None:
        if self.max_seconds is not None and self.seconds > share * self.max_seconds:
            raise GaveUp(f"the time limit of {self.max_seconds:g} s was reached")

    def allows(self, size: int) -> bool:
        return (self.max_memory is None and size < _NOT_WORTH_ASKING) or size <= self._budget

    def require(self, size: int) -> None:
        if not self.allows(size):
            raise GaveUp(f"the memory limit of {self._budget / 2**20:,.0f} MB was reached")

    @cached_property
    def _budget(self) -> float:
        free = _SHARE_OF_FREE_MEMORY * free_memory() / self.sharers
        return free if self.max_memory is None else min(free, self.max_memory * 2**20)


def has_address_limit() -> bool:
    """Whether addresses count as memory even if they are never used: `ulimit -v`, or Windows."""
    if sys.platform == "win32":
        return True
    import resource

    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
