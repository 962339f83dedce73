"""Seeded instances: random, room and warehouse maps with agents on them."""

from collections import Counter
from collections.abc import Sequence
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from tiplan.host.limits import MAX_AGENTS, MAX_NODES, require_within
from tiplan.messages.errors import InputError, require_at_least, require_choice
from tiplan.messages.notes import note
from tiplan.model.graph import Graph, Ints
from tiplan.model.instance import Instance
from tiplan.runtime.state.havens import havens_of

_Cells = NDArray[np.bool_]

_KINDS = ("random", "room", "warehouse")
_CELLS_PER_AGENT = 8
_LEAST_DEFAULT_SIDE = 32
_DEFAULT_DENSITY = 0.1
_ROOM = 7
_SHELF_LENGTH, _SHELF_DEPTH, _AISLE = 10, 2, 2


def generate(
    kind: str,
    *,
    agents: int,
    width: int | None = None,
    height: int | None = None,
    density: float | None = None,
    seed: int = 0,
) -> Instance:
    """A connected "random", "room" or "warehouse" grid, with random starts and goals.

    A side that is left out is chosen to give each agent about eight cells. `density` is the share
    of blocked cells on a random map, 0.1 unless given. The map does not depend on `agents` once
    both sides are given, and fewer agents are then the first ones of more.
    """
    require_choice("kind of map", kind, _KINDS)
    require_at_least("the number of agents", agents, 1)
    require_within("agents", agents, MAX_AGENTS)
    require_at_least("the seed", seed, 0)
    if density is not None and kind != "random":
        raise InputError(f"only a random map has a density; leave it out for a {kind} map")
    shape = _shape(width, height, agents)
    random = np.random.default_rng([seed, 1])  # Another stream than the one that places agents.
    if kind == "random":
        free = _obstacles(shape, _DEFAULT_DENSITY if density is None else density, random)
    else:
        free = _rooms(shape, random) if kind == "room" else _warehouse(shape)
    return scatter(_without_islands(free), agents, seed)


def scatter(graph: Graph, agents: int, seed: int) -> Instance:
    """Distinct random starts and distinct random goals, in the graph's largest component."""
    require_within("agents", agents, MAX_AGENTS)
    nodes = _largest_component(graph)
    if agents > len(nodes):
        raise InputError(
            f"{agents:,} agents do not fit on {len(nodes):,} connected cells; "
            "use fewer agents or a larger map"
        )
    random = np.random.default_rng(seed)
    starts, goals = (tuple(random.permutation(nodes)[:agents].tolist()) for _ in range(2))
    return Instance(graph, starts, goals)


def draw_agents(graph: Graph, agents: int, seed: int) -> Instance:
    """Distinct starts and distinct goals that can all reach one another, and are kept apart.

    They are stations while those last, then parking places, then havens, and then other nodes.
    """
    require_within("agents", agents, MAX_AGENTS)
    area, stations = _area(graph, agents), np.array(graph.stations)
    pool = stations[area[stations]]
    if len(pool) < len(stations):
        note(f"agents are drawn from the {len(pool):,} stations that can reach one another")
    random, claims = np.random.default_rng(seed), _claims(graph)
    starts = goals = (order := random.permutation(pool))[:agents]
    if agents <= len(pool):
        while len(pool) > 1 and (starts == goals).any():
            goals = random.permutation(pool)[:agents]
        if are_apart(graph, starts.tolist()) and are_apart(graph, goals.tolist()):
            return Instance(graph, tuple(starts), tuple(goals))
    chosen = _spread(
        graph, agents, order.tolist(), random.permutation(np.flatnonzero(area)), claims
    )
    turn = random.permutation(agents).tolist()
    follower = dict(zip(turn, turn[1:] + turn[:1], strict=True))
    return Instance(graph, tuple(chosen), tuple(chosen[follower[a]] for a in range(agents)))


def are_apart(graph: Graph, nodes: Sequence[int]) -> bool:
    return len(_apart(nodes, _claims(graph))) == len(nodes)


def _area(graph: Graph, agents: int) -> _Cells:
    """Nodes that can all reach one another: enough for the fleet, and with the most stations."""
    parts = graph.strong_components
    sizes = np.bincount(parts, minlength=1)
    if agents > sizes.max():
        raise InputError(
            f"{agents:,} agents need as many nodes that can reach one another, but there are "
            f"{sizes.max():,}; use fewer agents, or give --start and --goal"
        )
    stations = np.bincount(parts[list(graph.stations)], minlength=len(sizes))
    return np.asarray(parts == np.where(sizes >= agents, stations, -1).argmax())


def _claims(graph: Graph) -> dict[int, set[int]]:
    """Two nodes exclude each other if they have a number in common."""
    pairs = [(a, c) for (a, b), (c, d) in graph.conflicts if a == b and c == d]
    claims: dict[int, set[int]] = {}
    for number, nodes in enumerate([*(group.nodes for group in graph.groups), *pairs]):
        for node in nodes:
            claims.setdefault(node, set()).add(number)
    return claims


def _apart(nodes: Sequence[int], claims: dict[int, set[int]]) -> list[int]:
    """Each that no earlier one of the result excludes."""
    taken: set[int] = set()
    kept = []
    for node in nodes:
        if taken.isdisjoint(own := claims.get(node, ())):
            taken.update(own)
            kept.append(node)
    return kept


def _spread(
    graph: Graph, agents: int, stations: list[int], area: Ints, claims: dict[int, set[int]]
) -> list[int]:
    """Places for a fleet that the stations alone do not hold, or not in the order drawn."""
    rank = dict.fromkeys(graph.no_stopping, 3) | dict.fromkeys(graph.parking, 1)
    rank |= dict.fromkeys(stations, 0)
    havens = filter({*area.tolist()}.__contains__, havens_of(graph))
    drawn = list(dict.fromkeys([*stations, *havens, *area.tolist()]))
    drawn.sort(key=lambda node: rank.get(node, 2))
    sharers = Counter(number for own in claims.values() for number in own)
    # Places that exclude few others leave room for more.
    modest = sorted(drawn, key=lambda node: sum(sharers[n] - 1 for n in claims.get(node, ())))
    orders = (drawn, sorted(modest, key=lambda node: rank.get(node, 2)), modest)
    tries = [_apart(order, claims)[:agents] for order in orders]
    chosen = max(tries, key=lambda nodes: (len(nodes), sum(rank.get(v) == 0 for v in nodes)))
    if len(chosen) < agents:
        note(f"places that keep agents apart were found for only {len(chosen):,} of {agents:,}")
        chosen = list(dict.fromkeys(chosen + drawn))[:agents]
    if others := sum(rank.get(node) != 0 for node in chosen):
        note(
            f"the stations do not hold {agents:,} agents, so {others:,} of the starts and first "
            f"goals are {'parking places or ' * bool(graph.parking)}other nodes"
        )
    return chosen


def _shape(width: int | None, height: int | None, agents: int) -> tuple[int, int]:
    require_at_least("the width", width, 1)
    require_at_least("the height", height, 1)
    area = _CELLS_PER_AGENT * agents
    width = width or max(_LEAST_DEFAULT_SIDE, area // height if height else isqrt(area))
    height = height or max(_LEAST_DEFAULT_SIDE, area // width)
    require_within("cells", width * height, MAX_NODES)
    return height, width


def _obstacles(shape: tuple[int, int], density: float, random: np.random.Generator) -> _Cells:
    if not 0 <= density < 1:
        raise InputError(f"the density must be at least 0 and below 1, not {density}")
    size = shape[0] * shape[1]
    return np.asarray(random.permutation(size) >= int(density * size)).reshape(shape)


def _rooms(shape: tuple[int, int], random: np.random.Generator) -> _Cells:
    """Square rooms, with a door in each wall between two. The last room of a row may be larger."""
    free = np.ones(shape, dtype=bool)
    for view in (free, free.T):
        rows, columns = (range(_ROOM, side - 2, _ROOM + 1) for side in view.shape)
        lefts = np.array([0, *(column + 1 for column in columns)])
        rights = np.array([*columns, view.shape[1]])
        for row in rows:
            view[row] = False
            view[row, random.integers(lefts, rights)] = True
    return free


def _warehouse(shape: tuple[int, int]) -> _Cells:
    """As many whole shelves as fit, centred, with an aisle all round each."""

    def shelved(side: int, extent: int) -> _Cells:
        period = extent + _AISLE
        count, spare = divmod(max(side - _AISLE, 0), period)
        offset = np.arange(side) - _AISLE - spare // 2
        return (offset >= 0) & (offset < count * period) & (offset % period < extent)

    return ~np.outer(shelved(shape[0], _SHELF_DEPTH), shelved(shape[1], _SHELF_LENGTH))


def _without_islands(free: _Cells) -> Graph:
    graph = Graph.from_grid(free)
    x, y = graph.cells[_largest_component(graph)].T
    mainland = np.zeros_like(free)
    mainland[y, x] = True
    return Graph.from_grid(mainland)


def _largest_component(graph: Graph) -> Ints:
    largest = np.bincount(graph.components, minlength=1).argmax()
    return np.flatnonzero(graph.components == largest).astype(np.int32)
