"""The site in VDA 5050's terms: node ids, positions and maps."""

import numpy as np

from tiplan.fleet.vda5050.messages import Json, Report
from tiplan.model.graph import Floats, Graph

NEAR = 1.0
"""A robot that stands within so many metres of its nearest node is on it."""
_AS_NEAR = 0.05


class Chart:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._positions = graph, graph.positions
        self.nodes = {graph.name(node): node for node in range(len(graph))}
        # A LIF level is named by its origin, its level and, last, its map.
        self._maps = np.array([level.rpartition("/")[2] for level in graph.levels or ()])

    def position(self, name: str, own_map: str, **more: float) -> Json:
        """The part of a node in an order. On a site of one level, the map is the robot's own."""
        if self._positions is None:
            return {}
        node = self.nodes[name]
        x, y = self._positions[node].tolist()
        map_id = str(self._maps[node]) if len(self._maps) else own_map or "site"
        return {"nodePosition": {"x": x, "y": y, "mapId": map_id, **more}}

    def node_of(self, report: Report, *, is_trusted: bool = False) -> str | None:
        """The last that it passed. If it stands still, its position must bear that out.

        One that has only followed our orders may stand off its node, to reach a load.
        """
        named = self._named(report)
        if not report.is_standing or (distances := self._distances(report)) is None:
            return None if report.is_lost and not is_trusted else named
        if distances.min() <= NEAR:
            return self.nearest(report)
        return named if is_trusted else None

    def nearest(self, report: Report) -> str | None:
        """Our best guess, for a robot that is not following an order."""
        named = self._named(report)
        if (distances := self._distances(report)) is None:
            return None if report.is_lost else named
        if named and distances[self.nodes[named]] <= distances.min() + _AS_NEAR:
            return named
        return self._graph.name(int(distances.argmin()))

    def _named(self, report: Report) -> str | None:
        return report.last_node if report.last_node in self.nodes else None

    def _distances(self, report: Report) -> Floats | None:
        if report.position is None or self._positions is None:
            return None
        distances: Floats = np.hypot(*(self._positions - report.position).T)
        if report.map_id in self._maps.tolist():
            distances[self._maps != report.map_id] = np.inf
        elif len(self._maps) and (named := self._named(report)):
            distances[self._maps != self._maps[self.nodes[named]]] = np.inf
        return distances
