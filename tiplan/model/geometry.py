"""Which places come too close for two robots. Robots are discs, and lanes are straight."""

import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from itertools import islice, product

import numpy as np

from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.messages.wording import counted
from tiplan.model.graph import Floats, Graph
from tiplan.model.groups import Conflict, parts_of

MAX_CONFLICTS = 2_000_000
_TOUCHING = 1e-6
"""In metres. Places that are closer than this meet, even for points."""
_AT_ONCE = 256
_MOST_NOTED = 1_000


def with_radius(graph: Graph, radius: float) -> Graph:
    """The graph with the conflicts of robots of this radius added to its own."""
    if not 0 <= radius < math.inf:
        raise InputError(f"the radius must be a number of metres from 0, not {radius}")
    if not radius:
        return replace(graph, radius=0.0) if graph.radius else graph
    if _points(graph) is None:
        raise InputError(
            "a radius needs the position of each node, which this file does not give; "
            "leave it out, or save the site with `tiplan export --yaml` and add `vertices`"
        )
    if graph.grid is not None:
        note("for the radius, a cell is taken to be 1 m wide")
    found = list(islice(too_close(graph, radius), MAX_CONFLICTS + 1))
    if len(found) > MAX_CONFLICTS:
        cause = f"a radius of {radius:g} m gives more than {MAX_CONFLICTS:,} conflicts"
        raise InputError(f"{cause}; check that it and the site are both in metres")
    return replace(graph, radius=float(radius), conflicts=tuple(sorted({*graph.conflicts, *found})))


def too_close(graph: Graph, radius: float) -> Iterator[Conflict]:
    """Places on one level that share no node, and where discs of this radius would overlap."""
    points = _points(graph)
    if points is None or (graph.grid is not None and radius <= 0.5):
        return
    import shapely

    nodes = np.arange(len(graph))
    places = np.concatenate([np.column_stack([nodes, nodes]), graph.edges])
    level = np.unique(graph.levels, return_inverse=True)[1] if graph.levels else nodes * 0
    places = places[level[places[:, 0]] == level[places[:, 1]]]
    places = places[np.lexsort(places.T[::-1])]
    ends = points[places]
    is_point = (ends[:, 0] == ends[:, 1]).all(axis=1)  # Also a lane on which a robot only turns.
    shapes = np.where(is_point, shapely.points(ends[:, 0]), shapely.linestrings(ends))
    index, reach = shapely.STRtree(shapes), max(2 * radius, _TOUCHING)
    for begin in range(0, len(places), _AT_ONCE):
        asked, found = index.query(shapes[begin : begin + _AT_ONCE], "dwithin", reach)
        first, second = places[asked + begin], places[found]
        kept = (asked + begin < found) & (level[first[:, 0]] == level[second[:, 0]])
        kept &= (first[:, :, None] != second[:, None, :]).all(axis=(1, 2))
        kept[kept] = shapely.distance(shapes[asked[kept] + begin], shapes[found[kept]]) < reach
        for a, b, c, d in np.hstack([first[kept], second[kept]]).tolist():
            yield (a, b), (c, d)


def spots(conflicts: tuple[Conflict, ...]) -> list[Conflict]:
    """Each conflict that is not just a part of one between two lanes."""
    of_lanes = {pair for pair in conflicts if all(a != b for a, b in pair)}
    within = {part for a, b in of_lanes for part in product(parts_of(a), parts_of(b))}
    return [c for c in conflicts if c in of_lanes or not (c in within or c[::-1] in within)]


def note_overlaps(graph: Graph) -> None:
    """Say where even points could meet, unless a group or a given conflict keeps them apart."""
    if graph.radius or graph.grid is not None:
        return
    if graph.positions is not None and find_spec("shapely") is None:
        return note("crossing lanes were not looked for, since shapely is not installed")
    touching = tuple(islice(too_close(graph, 0), _MOST_NOTED))
    if not (open_to_both := tuple(_unguarded(graph, touching))):
        return
    twins = [(a, b) for a, b in open_to_both if a[0] == a[1] and b[0] == b[1]]
    at_twins = {node for a, b in twins for node in (*a, *b)}
    others = [(a, b) for a, b in spots(open_to_both) if not (at_twins & {*a} and at_twins & {*b})]
    least = "at least " * (len(touching) == _MOST_NOTED)
    for pairs, what in ((twins, "nodes coincide"), (others, "lanes cross or touch with no node")):
        if pairs:
            example = " and ".join(map(graph.place_name, min(pairs)))
            note(
                f"{what} in {least}{counted(len(pairs), 'place')}, such as {example}; robots may "
                "meet there, and no result covers that without --radius"
            )


def _unguarded(graph: Graph, pairs: tuple[Conflict, ...]) -> Iterator[Conflict]:
    given = set(graph.conflicts)
    exclusive = [group.places for group in graph.groups if not group.same_direction]
    for pair in pairs:
        first, second = map(parts_of, pair)
        if not (
            any((min(both), max(both)) in given for both in product(first, second))
            or any(places & first and places & second for places in exclusive)
        ):
            yield pair


def _points(graph: Graph) -> Floats | None:
    """Some files put every node at 0, which says nothing."""
    if graph.grid is not None:
        return graph.cells.astype(np.float64)
    if graph.positions is None or (len(graph) > 2 and not np.ptp(graph.positions, axis=0).any()):
        return None
    return graph.positions
