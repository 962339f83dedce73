"""What was read from a file, so that a misreading shows at a glance."""

from dataclasses import dataclass

from tiplan.messages.wording import counted
from tiplan.model.geometry import spots
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance


@dataclass(frozen=True)
class Description:
    kind: str
    """The format, as in "an Open-RMF building"."""
    graph: Graph
    instance: Instance | None
    """None if neither the file nor the arguments give agents."""

    @property
    def agent_count(self) -> int:
        return 0 if self.instance is None else self.instance.agent_count

    @property
    def conflict_count(self) -> int:
        """Each spot counts once: two lanes that conflict stand for their ends too."""
        return len(spots(self.graph.conflicts))

    def __str__(self) -> str:
        return f"{self.outline}, {counted(self.agent_count, 'agent')}"

    @property
    def outline(self) -> str:
        """Without the agents."""
        graph, stations = self.graph, self.graph.given_stations
        lanes = [f"{len(graph.one_way):,} one-way"] * (not graph.is_two_way)
        lanes += ["unequal lengths"] * (not graph.is_equally_long)
        parts = [
            counted(len(graph), "node"),
            counted(len(graph.edges), "edge") + (f" ({', '.join(lanes)})" if lanes else ""),
            counted(len(graph.dead_ends), "dead end") if graph.dead_ends else "",
            counted(len(stations), "station") if stations else "",
            counted(len(graph.groups), "group") if graph.groups else "",
            counted(self.conflict_count, "conflict") if graph.conflicts else "",
        ]
        return f"{self.kind} with {', '.join(filter(None, parts))}"
