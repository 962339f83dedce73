"""How long lanes and trips take in a simulation."""

import math
from dataclasses import dataclass

import numpy as np

from tiplan.model.graph import Graph
from tiplan.runtime.state.distances import OUT_OF_REACH, distances_to

_FINEST_PART_OF_A_LANE = 10


@dataclass(frozen=True)
class Pace:
    stride: int = 1
    """How far an agent gets in a timestep, in `Graph.whole_lengths`."""
    lane: int = 1
    """The timesteps that the mean lane takes."""

    @classmethod
    def of(cls, graph: Graph) -> "Pace":
        """The shortest lane takes a timestep, unless it is so short that all else would crawl."""
        if graph.is_equally_long:
            return cls()
        lengths = graph.whole_lengths
        median = int(np.percentile(lengths, 50, method="lower"))
        stride = max(int(lengths.min()), median // _FINEST_PART_OF_A_LANE)
        return cls(stride, math.ceil(lengths.mean() / stride))

    def metres(self, graph: Graph) -> float:
        """Of a stride. A lane without a length counts as one metre."""
        if graph.lengths is None or not len(graph.lengths):
            return 1.0
        longest = float(graph.lengths.max())
        return longest * (1 if graph.is_equally_long else self.stride / graph.whole_lengths.max())

    def long_trip(self, graph: Graph, goal: int) -> int:
        """The timesteps of one of the longest trips between stations, found by a few sweeps."""
        stations, longest = np.array(graph.stations), 0
        for _ in range(3):
            distances = distances_to(graph, goal)[stations]
            distances[distances == OUT_OF_REACH] = 0
            goal, longest = int(stations[distances.argmax()]), max(longest, int(distances.max()))
        return math.ceil(longest / self.stride)
