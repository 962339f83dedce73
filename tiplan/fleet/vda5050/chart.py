"""The site in VDA 5050's terms: node ids, positions and maps."""

import math

import numpy as np

from tiplan.fleet.vda5050.messages import Json, Report
from tiplan.model.graph import Graph

NEAR = 1.0
"""A robot that stands within so many metres of a node is on it."""


class Chart:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._positions = graph, graph.positions
        self.nodes = {graph.name(node): node for node in range(len(graph))}
        # A LIF level is named by its origin, its level and, last, its map.
        self._maps = np.array([level.rpartition("/")[2] for level in graph.levels or ()])

    def position(self, name: str, own_map: str) -> Json:
        """The part of a node in an order. On a site of one level, the map is the robot's own."""
        if self._positions is None:
            return {}
        node = self.nodes[name]
        x, y = self._positions[node].tolist()
        map_id = str(self._maps[node]) if len(self._maps) else own_map or "site"
        return {"nodePosition": {"x": x, "y": y, "mapId": map_id}}

    def node_of(self, report: Report) -> str | None:
        """The last that it passed. If it stands still, its position must bear that out."""
        named = report.last_node if report.last_node in self.nodes else None
        if not report.is_standing or report.position is None or self._positions is None:
            return named
        for name in filter(None, (named, self.nearest(report))):
            if math.dist(self._positions[self.nodes[name]], report.position) <= NEAR:
                return name
        return None

    def nearest(self, report: Report) -> str | None:
        """Our best guess, for a robot that is not following an order."""
        if report.position is None or self._positions is None:
            return report.last_node if report.last_node in self.nodes else None
        distances = np.hypot(*(self._positions - report.position).T)
        if report.map_id in self._maps.tolist():
            distances[self._maps != report.map_id] = np.inf
        return self._graph.name(int(distances.argmin()))
