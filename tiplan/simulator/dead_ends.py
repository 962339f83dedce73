"""Finding the dead end at which a failed run's agents block each other."""

from collections.abc import Iterable, Sequence

from tiplan.model.graph import Graph


def blocked_dead_end(
    graph: Graph, tails: Sequence[int], goals: Sequence[int], stuck: Iterable[int]
) -> int | None:
    """The last node of a blind aisle where a stuck agent has its goal and finds another agent."""
    graph, holders = graph.undirected, {tail: agent for agent, tail in enumerate(tails)}
    aisles = {
        node: aisle for end in graph.dead_ends for aisle in [_aisle(graph, end)] for node in aisle
    }
    for agent in stuck:
        aisle = aisles.get(goals[agent], [])
        is_there = tails[agent] in {near for node in aisle for near in graph.neighbours(node)}
        if is_there and any(holders.get(node, agent) != agent for node in aisle):
            return aisle[0]
    return None


def _aisle(graph: Graph, end: int) -> list[int]:
    """From a dead end up to the first junction, which is left out."""
    aisle, node = [end], graph.neighbours(end)[0]
    while len(onward := graph.neighbours(node)) == 2:
        aisle.append(node)
        node = onward[0] if onward[1] == aisle[-2] else onward[1]
    return aisle + [node] * (len(onward) == 1)
