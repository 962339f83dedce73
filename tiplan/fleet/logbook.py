"""The moves that robots have reported, for the viewer."""

from array import array
from collections.abc import Mapping

import numpy as np

from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.recording import Recording
from tiplan.planners import PlannerArg, resolve_planner
from tiplan.runtime.language.planner import name_of

_MOST_MOVES = 10**6
"""A fleet may run for months; the recording ends here."""


class Logbook:
    def __init__(self, graph: Graph, starts: Mapping[str, str], planner: PlannerArg) -> None:
        self._graph, self._planner = graph, name_of(resolve_planner(planner))
        self._nodes = {graph.name(node): node for node in range(len(graph))}
        self._agents = {name: agent for agent, name in enumerate(starts)}
        self._starts = tuple(self._nodes[name] for name in starts.values())
        self._moves, self._goals = array("i"), array("i")

    def moved(self, robot: str, node: str) -> None:
        self._add(self._moves, 1, robot, node)

    def aimed(self, robot: str, node: str) -> None:
        self._add(self._goals, 0, robot, node)

    def _add(self, rows: "array[int]", delay: int, robot: str, node: str) -> None:
        if (count := len(self._moves) // 3) < _MOST_MOVES:
            rows.extend((count + delay, self._agents[robot], self._nodes[node]))

    def recording(self) -> Recording:
        """It has no clock: each move is as early as the order of the reports allows."""
        instance = Instance(self._graph, self._starts, self._starts, tuple(self._agents))
        moves, goals = (np.array(r, np.int32).reshape(-1, 3) for r in (self._moves, self._goals))
        return Recording(
            instance, self._planner, "async", moves, len(moves), goals, is_endless=True
        )
