"""An argmax whose ties stay open."""

from typing import Any

from tiplan.compiler import inlined
from tiplan.runtime.state.ties import Ties


class Contest:
    """Enter the entrants, then ask for the winner. A score is anything that can be compared."""

    @inlined
    def __init__(self, ties: Ties, least_wins: bool = False) -> None:
        self._ties, self._least_wins = ties, least_wins
        self._best: Any = None
        self._tied: list[Any] = []

    @inlined
    def enter(self, entrant: Any, score: Any) -> None:
        best = self._best
        if best is None or (score < best if self._least_wins else score > best):
            self._best = score
            self._tied.clear()
        elif score != best:
            return
        self._tied.append(entrant)

    @inlined
    def winner(self) -> Any:
        return self._tied[self._ties.choose(len(self._tied))]
