"""What the prover reads in place of code whose order of work it has no use for.

Each allows every result that the original can give. The first three have no body: the prover knows
them by name.
"""

import operator
from typing import Any

from tiplan.compiler.front import prelude
from tiplan.compiler.front.prelude import ABSENT, acting_as, any_order, header_of
from tiplan.runtime.language.contest import Contest
from tiplan.runtime.state.facts import Facts


def assume(condition: bool) -> None: ...
def forget_order(header: int) -> None: ...
def forget_size(header: int) -> None: ...


def _unbeaten(entries: list[Any], beats: Any, default: Any = ABSENT) -> Any:
    forget_order(header_of(entries))
    for entrant, score in entries:
        assume(not any(beats(other, score) for _, other in entries))
        return entrant
    if default is ABSENT:
        raise ValueError("there is nothing to choose from")
    return default


class _Contest:
    def __init__(self, _: object, least_wins: bool = False) -> None:
        self.entries: list[Any] = []
        self.beats = operator.lt if least_wins else operator.gt

    def enter(self, entrant: Any, score: Any) -> None:
        self.entries.append((entrant, score))

    def winner(self) -> Any:
        return _unbeaten(self.entries, self.beats)


def _best_of(beats: Any, *given: Any, key: Any = None, default: Any = ABSENT) -> Any:
    if len(given) == 1:
        items = any_order(given[0])
        return _unbeaten([(x, x if key is None else key(x)) for x in items], beats, default)
    best, best_score = given[0], given[0] if key is None else key(given[0])
    for item in given[1:]:
        if beats(score := item if key is None else key(item), best_score):
            best, best_score = item, score
    return best


def _sorted(items: Any, *, key: Any = None, reverse: bool = False) -> list[Any]:
    result = list(any_order(items))
    scores = [item if key is None else key(item) for item in result]
    for score in scores:
        for other in scores:
            _ = score < other  # It may fail.
    forget_order(header_of(result))
    return result


def _add(items: Any, item: Any) -> None:
    acting_as(items, list).append(item)
    forget_size(header_of(items))


MARKS = (assume, forget_order, forget_size)
STAND_INS: dict[Any, Any] = {
    Contest: _Contest,
    prelude.best_of: _best_of,
    sorted: _sorted,
    prelude.add: _add,
}
# With no tables to tell a clash of digests by, a key is the request's place in `Form.requests`.
STAND_INS[Facts] = None
