"""Agents as a file lists them, and putting them on a graph."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from tiplan.formats.syntax.text import INTEGER
from tiplan.host.limits import MAX_AGENTS, require_within
from tiplan.messages.errors import InputError
from tiplan.messages.wording import some
from tiplan.model.graph import Graph
from tiplan.model.instance import Defaults, Instance

SWAP_HINT = "with x and y swapped everything fits, so write cells as (x,y) = (column,row)"
_CELL = re.compile(rf"[(\[]?\s*({INTEGER})\s*,\s*({INTEGER})\s*[)\]]?")


def label_of(given: Any, graph: Graph) -> Any:
    """The text "3,4" is the cell (3, 4), unless a node has that very name."""
    cell = _CELL.fullmatch(given.strip()) if isinstance(given, str) else None
    return given if not cell or given in (graph.names or ()) else (int(cell[1]), int(cell[2]))


class Entry(NamedTuple):
    """Start and goal are labels: an (x, y) pair on a grid, otherwise a name."""

    start: Any
    goal: Any
    line: int | None = None
    name: str | None = None


@dataclass(frozen=True)
class Roster:
    graph: Graph
    entries: list[Entry]
    path: Path | None = None
    """None if the agents came from options."""
    usual_count: int | None = None
    """How many of the entries the file means, if not all."""
    defaults: Defaults = field(default_factory=Defaults)

    def instance(self, count: int | None = None) -> Instance:
        """The instance with the first `count` agents, or all."""
        count = count or self.usual_count
        if not self.entries:
            raise InputError("no agent is listed; add at least one", self.path)
        if count is not None and count > len(self.entries):
            cause = f"{count:,} agents are asked for but only {len(self.entries):,} are listed"
            raise InputError(f"{cause}; ask for fewer with --agents", self.path)
        entries = self.entries[:count]
        require_within("agents", len(entries), MAX_AGENTS, self.path)
        names = [entry.name or f"a{agent}" for agent, entry in enumerate(entries)]
        starts, goals = zip(*map(self._nodes, entries, names), strict=True)
        source = None if self.path is None else str(self.path)
        lines = tuple(entry.line for entry in entries)
        return Instance(self.graph, starts, goals, tuple(names), self.defaults, source, lines)

    def fits(self, *, swapped: bool = False) -> bool:
        """Whether every start and goal is a node."""
        labels: Iterable[Any] = (label for entry in self.entries for label in entry[:2])
        try:
            for label in labels:
                self.graph.node(label[::-1] if swapped else label)
        except (InputError, TypeError):
            return False
        return True

    def _nodes(self, entry: Entry, name: str) -> tuple[int, int]:
        return (
            self.node(entry.start, f"the start of {name}", entry.line),
            self.node(entry.goal, f"the goal of {name}", entry.line),
        )

    def node(self, label: Any, what: str, line: int | None = None) -> int:
        try:
            return self.graph.node(label)
        except InputError as error:
            raise InputError(
                f"{what}: {error.cause}; {self._cure(label)}", self.path, line
            ) from None

    def _cure(self, label: Any) -> str:
        if (names := self.graph.names) is not None:
            close = get_close_matches(str(label), names[:10_000], 1, 0.8)
            return f"did you mean {close[0]!r}?" if close else f"its nodes are {some(names)}"
        if self.entries and not self.fits() and self.fits(swapped=True):
            return SWAP_HINT
        return "choose a free cell, counting (x,y) = (column,row) from (0,0) at the top left"
