"""A plan as its file states it, before it is matched with an instance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tiplan.formats.syntax.text import Source
from tiplan.host.files import PathArg
from tiplan.host.limits import MAX_AGENTS, MAX_PLAN_POSITIONS, MAX_TIMESTEPS, require_within
from tiplan.messages.errors import InputError
from tiplan.messages.wording import printable
from tiplan.model.graph import Graph, Ints


@dataclass(frozen=True)
class Routes:
    source: Source
    places: Ints
    """At `[timestep, agent]`, a pair of coordinates, or one index into `labels`."""
    line_of: Callable[[int, int], int]
    """The line that states a timestep and agent."""
    labels: Sequence[str] | None = None
    names: tuple[str, ...] = ()
    """The agents' names, if the format has them."""
    either_order: bool = False
    """Whether the format leaves open which coordinate comes first."""

    @property
    def agent_count(self) -> int:
        return int(self.places.shape[1])

    def swapped(self) -> "Routes":
        return replace(self, places=self.places[..., ::-1])

    def label(self, timestep: int, agent: int) -> str | tuple[int, ...]:
        place = self.places[timestep, agent].tolist()
        return tuple(place) if self.labels is None else str(self.labels[place[0]])

    def nodes(self, graph: Graph) -> Ints:
        """The node at `[timestep, agent]`, or -1 where the place is none."""
        if (graph.grid is None) == (self.labels is None):
            raise self.source.error(
                "the plan gives cells, but the graph has named nodes; give a schedule of {v, t}"
                if self.labels is None
                else "the plan names nodes, but the instance is a grid; give x and y"
            )
        if graph.grid is None:
            number = {name: node for node, name in enumerate(graph.names or ())}
            known = np.array(
                [number.get(printable(label), -1) for label in self.labels or ()], np.int32
            )
            return np.ascontiguousarray(known[self.places[..., 0]])
        # Whatever lies outside is clipped to a blocked border.
        height, width = graph.grid.shape
        bordered = np.pad(graph.grid, (0, 1), constant_values=-1)
        x, y = self.places[..., 0].clip(-1, width), self.places[..., 1].clip(-1, height)
        return np.ascontiguousarray(bordered[y, x])

    def error(self, cause: str, timestep: int, agent: int) -> InputError:
        return self.source.error(cause, self.line_of(timestep, agent))


def require_plan_size(path: PathArg, agents: int, timesteps: int, line: int | None) -> None:
    require_within("agents", agents, MAX_AGENTS, path, line)
    require_within("timesteps", timesteps - 1, MAX_TIMESTEPS, path, line)
    what = "positions (agents × timesteps)"
    require_within(what, agents * timesteps, MAX_PLAN_POSITIONS, path, line)


def tabulate(source: Source, paths: list[Ints], line_of: Callable[[int, int], int]) -> Ints:
    """Places by timestep, from a row (place..., time) per visit. In between, an agent waits."""
    for agent, path in enumerate(paths):
        times = path[:, -1]
        wrong: NDArray[np.bool_] = np.append(times[0] != 0, np.diff(times) <= 0)
        if wrong.any():
            visit = int(wrong.argmax())
            cause = f"time {times[visit]} is out of order; an agent's times begin at 0 and rise"
            raise source.error(cause, line_of(agent, visit))
    timesteps = max(int(path[-1, -1]) for path in paths) + 1
    require_plan_size(source.path, len(paths), timesteps, None)
    places = np.empty((timesteps, len(paths), paths[0].shape[1] - 1), np.int32)
    for agent, path in enumerate(paths):
        places[:, agent] = np.repeat(path[:, :-1], np.diff(path[:, -1], append=timesteps), axis=0)
    return places
