"""Where a parking bay would raise the fleet that `banker` guarantees, found by trying one there."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tiplan.messages.progress import report
from tiplan.model.graph import Graph
from tiplan.runtime.state.havens import havens_of

_MOST_TRIED, _MOST_BAYS = 12, 3


def helpful_bays(
    graph: Graph, havens: int, places: Sequence[int], deadline: float
) -> Iterator[int]:
    """The first few of the places, such that a bay beside each adds a haven to those before."""
    found = 0
    for node in places[:_MOST_TRIED]:
        if found == _MOST_BAYS or time.monotonic() > deadline:
            return
        report(f"trying a bay beside {graph.name(node)}")
        if len(havens_of(larger := with_bay(graph, node))) > havens + found:
            graph, found = larger, found + 1
            yield node


def with_bay(graph: Graph, node: int) -> Graph:
    """A parking place on a two-way spur, in no group or conflict."""
    bay, lengths = len(graph), graph.whole_lengths.tolist()
    lanes = [*graph.lanes.tolist(), (node, bay), (bay, node)]
    shape = Graph.from_edges(
        lanes, nodes=range(bay + 1), directed=True, lengths=[*lengths, *[min(lengths)] * 2]
    )
    return replace(
        shape,
        names=(*map(graph.name, range(bay)), "bay"),
        given_stations=graph.stations,
        parking=(*graph.parking, bay),
        groups=graph.groups,
        conflicts=graph.conflicts,
        no_stopping=graph.no_stopping,
    )
