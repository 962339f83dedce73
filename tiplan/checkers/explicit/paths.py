"""Shortest paths along the stored edges, for the stem and the loop of a lasso."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tiplan.checkers.explicit.state_graph import StateGraph
from tiplan.compiler import U8, U32, Const, Struct, kernel

Edge = tuple[int, int]
"""The activated agent, and the state that it leads to."""

_STATES_A_CALL = 2**21


class Walk(Struct):
    graph: StateGraph
    allowed: U8
    goal: U8
    wanted_agents: Const
    came_from: U32
    """The previous state plus one. A start names itself."""
    queue: U32
    size: int
    done: int
    # The edge that ended the walk.
    source: int
    agent: int
    target: int

    def leave(self, source: int) -> bool:
        for agent, target in self.graph.edges(source):
            if target >= len(self.allowed):
                continue
            if self.goal[target] and (self.wanted_agents >> agent) & 1:
                self.source, self.agent, self.target = source, agent, target
                return True
            if self.allowed[target] and self.came_from[target] == 0:
                self.came_from[target], self.queue[self.size] = source + 1, target
                self.size += 1
        return False


@kernel
def _walk(walk: Walk, states: int) -> int:
    for _ in range(states):
        if walk.done == walk.size:
            break
        walk.done += 1
        if walk.leave(walk.queue[walk.done - 1]):
            return 1
    return 0


@kernel
def _mark_successors(walk: Walk, first: int, end: int) -> None:
    """Set `goal` for the successors of the `allowed` states."""
    for source in range(first, end):
        if walk.allowed[source]:
            for _, target in walk.graph.edges(source):
                if target < len(walk.goal):
                    walk.goal[target] = 1


def successors_of(graph: StateGraph, states: Any) -> Any:
    """Both sets of states are arrays of truth values."""
    found = np.zeros_like(states)
    walk = Walk(graph=graph, allowed=states.view(np.uint8), goal=found.view(np.uint8))
    for first in range(0, len(states), _STATES_A_CALL):
        _mark_successors(walk, first, min(first + _STATES_A_CALL, len(states)))
    return found


def edges_from(graph: StateGraph, source: int) -> list[Edge]:
    return list(graph.edges(source))


def shortest_path(
    graph: StateGraph,
    starts: Any,
    allowed: Any,
    goal: Any,
    watch: Callable[[int], None],
    agents: int = -1,
) -> tuple[int, list[Edge]] | None:
    """A start, and at least one edge from it through allowed states to a goal state.

    The last edge activates one of `agents`, a bit mask.
    """
    came_from, queue = np.zeros(len(allowed), np.uint32), np.empty(len(allowed), np.uint32)
    came_from[starts], queue[: len(starts)] = np.add(starts, 1), starts
    walk = Walk(
        graph=graph,
        allowed=allowed.view(np.uint8),
        goal=goal.view(np.uint8),
        wanted_agents=agents,
        came_from=came_from,
        queue=queue,
        size=len(starts),
    )
    while not _walk(walk, _STATES_A_CALL):
        if walk.done == walk.size:
            return None
        watch(0)
    state, path = walk.source, [(walk.agent, walk.target)]
    while (previous := int(came_from[state]) - 1) != state:
        path.append(next(edge for edge in edges_from(graph, previous) if edge[1] == state))
        state = previous
    return state, path[::-1]
