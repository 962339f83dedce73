"""An instance: a graph, and a start and a goal for each agent."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tiplan.messages.errors import InputError
from tiplan.messages.wording import printable
from tiplan.model.graph import Graph

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Defaults:
    """Settings that came with an instance file. Arguments override them."""

    scheduler: str | None = None
    max_delay: float | None = None
    seed: int | None = None
    max_activations: int | None = None
    plan: Path | None = None


@dataclass(frozen=True)
class Instance:
    """Starts and goals are node numbers; `from_labels` and `from_networkx` take labels."""

    graph: Graph
    starts: tuple[int, ...]
    goals: tuple[int, ...]
    names: tuple[str, ...] = ()
    """The agents' names: a0, a1, ... unless given."""
    defaults: Defaults = field(default=Defaults(), compare=False, repr=False)
    source: str | None = field(default=None, compare=False, repr=False)
    """The file that lists the agents, for messages."""
    lines: tuple[int | None, ...] = field(default=(), compare=False, repr=False)
    """The line of each agent in that file."""

    def __post_init__(self) -> None:
        names = self.names or [f"a{agent}" for agent in range(len(self.starts))]
        object.__setattr__(self, "names", tuple(printable(str(name)) for name in names))
        object.__setattr__(self, "starts", tuple(map(int, self.starts)))
        object.__setattr__(self, "goals", tuple(map(int, self.goals)))
        if not self.starts:
            raise InputError("an instance needs at least one agent")
        if not len(self.starts) == len(self.goals) == len(self.names):
            raise InputError("each agent needs exactly one start, one goal and one name")
        if twins := _first_repeat(self.names):
            name = self.names[twins[0]]
            raise self._fault(f"two agents are named {name!r}; rename one", twins[1])
        for agent in range(len(self.starts)):
            self._require_route(agent)
        self._require_distinct(self.starts, "start", "a node holds one agent, so move one of them")

    @classmethod
    def from_labels(
        cls, graph: Graph, starts: Iterable[Any], goals: Iterable[Any], *, names: Iterable[str] = ()
    ) -> Instance:
        """Starts and goals are node labels: (x, y) cells on a grid, otherwise names."""
        return cls(
            graph, tuple(map(graph.node, starts)), tuple(map(graph.node, goals)), tuple(names)
        )

    @classmethod
    def from_networkx(
        cls,
        graph: networkx.Graph,
        starts: Iterable[Any],
        goals: Iterable[Any],
        *,
        names: Iterable[str] = (),
    ) -> Instance:
        return cls.from_labels(Graph.from_networkx(graph), starts, goals, names=names)

    @property
    def agent_count(self) -> int:
        return len(self.starts)

    def require_distinct_goals(self) -> None:
        """A plan and strong termination need all agents on their goals at once."""
        self._require_distinct(self.goals, "goal", "they cannot both end there, so change one")

    def _fault(self, cause: str, agent: int) -> InputError:
        return InputError(cause, self.source, *self.lines[agent : agent + 1])

    def _require_distinct(self, nodes: tuple[int, ...], what: str, cure: str) -> None:
        if twins := _first_repeat(nodes):
            first, second = (self.names[agent] for agent in twins)
            place = self.graph.name(nodes[twins[0]])
            raise self._fault(f"{first} and {second} share the {what} {place}; {cure}", twins[1])

    def _require_route(self, agent: int) -> None:
        graph, start, goal = self.graph, self.starts[agent], self.goals[agent]
        if not (0 <= start < len(graph) and 0 <= goal < len(graph)):
            raise self._fault(f"the start or goal of {self.names[agent]} is not a node", agent)
        if not graph.reaches(start, goal):
            raise self._fault(
                f"{self.names[agent]} cannot reach its goal {graph.name(goal)} from "
                f"{graph.name(start)}: no path leads there; move one or open a way",
                agent,
            )


def _first_repeat(values: Iterable[object]) -> tuple[int, int] | None:
    seen: dict[object, int] = {}
    for index, value in enumerate(values):
        if seen.setdefault(value, index) != index:
            return seen[value], index
    return None
