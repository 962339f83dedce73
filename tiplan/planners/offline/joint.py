"""A* over the placements of all the agents, for puzzles so small that CBS is the slower way.

Where agents must pass each other through a far junction, CBS tries each timing of each detour.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import product
from math import perm

from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners.offline.effort import Clock, Unsolved

_MOST_PLACEMENTS, _MOST_AGENTS = 20_000, 5

Nodes = tuple[int, ...]
State = tuple[Nodes, tuple[bool, ...]]
"""Where each agent is, and whether it has stopped on its goal for good."""


def is_tiny(instance: Instance) -> bool:
    agents = instance.agent_count
    return agents <= _MOST_AGENTS and perm(len(instance.graph), agents) <= _MOST_PLACEMENTS


def solve_jointly(instance: Instance, clock: Clock, *, no_following: bool) -> Plan:
    """With the least sum of costs."""
    import networkx

    lanes = instance.graph.to_networkx()
    distances = [dict(networkx.shortest_path_length(lanes, target=g)) for g in instance.goals]
    start: State = instance.starts, (False,) * instance.agent_count
    best: dict[State, tuple[int, State | None]] = {start: (0, None)}
    frontier = [(0, 0, start)]
    while frontier:
        clock.tick("searching all placements")
        _, credit, state = heappop(frontier)
        if all(state[1]):
            return _plan_to(state, best)
        if -credit > best[state][0]:
            continue
        for after in _successors(instance, state, distances, no_following):
            cost = after[1].count(False) - credit
            if after not in best or cost < best[after][0]:
                best[after] = cost, state
                left = sum(table[node] for table, node in zip(distances, after[0], strict=True))
                heappush(frontier, (cost + left, -cost, after))
    raise NoPlan("there is no plan: every placement that can be reached was tried")


class NoPlan(Unsolved):
    pass


def _successors(
    instance: Instance, state: State, distances: list[dict[int, int]], no_following: bool
) -> Iterator[State]:
    nodes, options = state[0], []
    for agent, (node, has_stopped) in enumerate(zip(*state, strict=True)):
        ways = [] if has_stopped else [node, *instance.graph.neighbours(node)]
        free = (w for w in ways if w == node or not (no_following and w in nodes))
        moves = [(way, False) for way in free if way in distances[agent]]
        options.append(moves + [(node, True)] * (node == instance.goals[agent]))
    for choice in product(*options):
        ends, stopped = zip(*choice, strict=True)
        moved = {(a, b) for a, b in zip(nodes, ends, strict=True) if a != b}
        if len(set(ends)) == len(ends) and not any((b, a) in moved for a, b in moved):
            yield ends, stopped


def _plan_to(last: State, best: dict[State, tuple[int, State | None]]) -> Plan:
    rows, state = [], best[last][1]  # The last step only stops the last agents.
    while state:
        rows.append(state[0])
        state = best[state][1]
    return Plan.from_paths([list(path) for path in zip(*reversed(rows), strict=True)])
