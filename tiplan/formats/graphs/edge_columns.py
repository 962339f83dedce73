"""What the columns of an edge list mean, by their headings."""

import re
from collections.abc import Collection
from typing import NamedTuple

from tiplan.model.attributes import LENGTH_KEYS

_STARTS = "source src from start origin begin tail u i a 1 s von quelle".split()  # noqa: SIM905
_ENDS = "target dst dest destination to end head sink v j b 2 t nach ziel".split()  # noqa: SIM905
_FILLERS = r"node|vertex|(?:way)?point|station|location|knoten|index|name|id"
_LENGTHS = (*LENGTH_KEYS, "len", "dist", "w", "länge", "gewicht")
_ONE_WAY = {"type": True, "direction": True, "directed": True, "oneway": True, "isdirected": True}
_ONE_WAY |= {"bidirectional": False, "twoway": False, "undirected": False}
_YES, _NO = ("true", "yes", "y", "1", "x"), ("false", "no", "n", "0", "")
_WAYS = {"directed": True, "oneway": True, "forward": True, "unidirectional": True}
_WAYS |= dict.fromkeys(("undirected", "mutual", "twoway", "both", "bidirectional"), False)


class Columns(NamedTuple):
    start: int = 0
    end: int = 1
    length: int | None = None
    way: int | None = None
    """The column that says whether an edge is one-way."""
    headings: tuple[str, ...] = ()

    def is_one_way(self, value: str) -> bool | None:
        """None if the value does not say."""
        assert self.way is not None
        return says_one_way(self.headings[self.way], value)


def is_about_direction(heading: str) -> bool:
    return _letters(heading) in _ONE_WAY


def says_one_way(heading: str, value: str) -> bool | None:
    if value.strip() == "-1":  # To OpenStreetMap it is one-way, but backwards.
        return None
    word, heading = _letters(value), _letters(heading)
    if word in _WAYS:
        return _WAYS[word]
    if heading in ("type", "direction"):
        return None if word else False
    return (word in _YES) == _ONE_WAY[heading] if word in _YES + _NO else None


def columns_of(headings: list[str]) -> Columns | None:
    """None unless they name a column of starts and one of ends."""
    if headings in (["", "0", "1"], ["", "0", "1", "2"]):  # pandas, for a frame without names
        return Columns(1, 2, 3 if len(headings) == 4 else None, None, tuple(headings))
    words = [_letters(heading) for heading in headings]
    # A bare "a", "b", "1" or "2" is far more often a node than a heading.
    cores = ["" if word in ("a", "b", "1", "2") else re.sub(_FILLERS, "", word) for word in words]
    start, end = _first(cores, _STARTS), _first(cores, _ENDS)
    if start is None or end is None:
        return None
    # "Length (m)", "edge_weight"
    stems = [re.split(r"[\W_]+", re.sub(r"^edge[\W_]*", "", h.lower()))[0] for h in headings]
    return Columns(start, end, _first(stems, _LENGTHS), _first(words, _ONE_WAY), tuple(headings))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _first(words: list[str], wanted: Collection[str]) -> int | None:
    return next((words.index(word) for word in wanted if word in words), None)
