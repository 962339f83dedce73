"""Where to draw the nodes of a graph. The same graph always gets the same places."""

import re

import numpy as np
from numpy.typing import NDArray

from tiplan.model.graph import Graph

Floats = NDArray[np.float64]

_CELL_NAME = re.compile(r"\((-?[0-9]{1,6}),(-?[0-9]{1,6})\)")
_GAP_BETWEEN_LEVELS, _ASPECT = 0.3, 1.8
_PIVOTS = 30
_MOST_NODES_RELAXED = 500
_MOST_NODES_RETRIED = 30
_TRIES = 16
_ROUNDS = 150
_SHORTEST = 0.01
_CLEARANCE = 0.4
"""An edge that passes closer than this to a node seems to end there."""


def layout(graph: Graph) -> Floats:
    """A row (x, y) for each node, from (0, 0) rightwards and down. Edges are about 1 long."""
    if graph.grid is not None:
        return graph.cells.astype(float)
    places = _surveyed(graph) if is_surveyed(graph) else _named_cells(graph)
    if places is None:
        places = _upright(_arranged(graph.undirected))
    return np.asarray(places - places.min(axis=0)).round(3)


def is_surveyed(graph: Graph) -> bool:
    """Whether the graph has positions that can be drawn. Some files put every node at 0."""
    return graph.positions is not None and _usual_length(graph) > 0


def _usual_length(graph: Graph) -> float:
    """What a unit of a surveyed drawing stands for: the median edge that stays on its level."""
    assert graph.positions is not None
    lengths = _lengths(graph.positions, graph)
    if graph.levels is not None:
        first, second = np.array(graph.levels)[graph.edges.T]
        lengths = lengths[first == second]
    return float(np.median(lengths)) if len(lengths) else 0.0


def units_a_metre(graph: Graph) -> float:
    """Of the layout; 0 if it is not to scale."""
    return 1 if graph.grid is not None else 1 / _usual_length(graph) if is_surveyed(graph) else 0


def _surveyed(graph: Graph) -> Floats:
    """Levels would hide one another, so they stand side by side, in rows that suit a screen."""
    assert graph.positions is not None
    places = np.asarray(graph.positions * (1, -1) / _usual_length(graph))
    if graph.levels is None:
        return places
    floors = [np.array(graph.levels) == level for level in dict.fromkeys(graph.levels)]
    largest = np.max([np.ptp(places[own], axis=0) for own in floors], axis=0)
    pitch = largest + max(_GAP_BETWEEN_LEVELS * largest.max(), 2)
    across = min(
        range(2, len(floors) + 1),
        key=lambda count: max(count * pitch[0] / _ASPECT, -(-len(floors) // count) * pitch[1]),
    )
    for index, own in enumerate(floors):
        places[own] += pitch * divmod(index, across)[::-1] - places[own].min(axis=0)
    return places


def _named_cells(graph: Graph) -> Floats | None:
    """The nodes of a networkx grid are named after their cells."""
    cells = [_CELL_NAME.fullmatch(name) for name in graph.names or ()]
    places = np.array([cell.groups() for cell in cells if cell], dtype=float)
    if len(places) < len(graph):
        return None
    return places if (_lengths(places, graph) < 1.5).all() else None


def _arranged(graph: Graph) -> Floats:
    if not len(graph.edges):
        return np.column_stack([np.arange(len(graph)), np.zeros(len(graph))])
    random = np.random.default_rng(0)
    # The noise parts nodes that have the same distances to all others.
    places = _projected(graph) + random.normal(0, 0.02, (len(graph), 2))
    if len(graph) > _MOST_NODES_RELAXED:
        return _on_lattice(places, graph)
    distances = np.array([_distances_from(node, graph) for node in range(len(graph))])
    starts = [places]
    if len(graph) <= _MOST_NODES_RETRIED:
        starts += [random.normal(size=places.shape) for _ in range(_TRIES)]
    drawings = [_on_lattice(_relaxed(start, distances), graph) for start in starts]
    best = drawings[0] if len(drawings) == 1 else min(drawings, key=lambda d: _flaws(d, graph))
    closest = np.sort(_gaps(best), axis=1)[:, 1].min()
    return np.asarray(best / np.clip(closest, 0.5, 1))


def _distances_from(source: int, graph: Graph) -> Floats:
    """Other components count as just beyond the farthest node."""
    offsets, targets = graph.offsets.tolist(), graph.targets.tolist()
    distance, queue = {source: 0}, [source]
    for node in queue:
        for other in targets[offsets[node] : offsets[node + 1]]:
            if other not in distance:
                distance[other] = distance[node] + 1
                queue.append(other)
    row = np.full(len(graph), distance[queue[-1]] + 1.0)
    row[queue] = list(distance.values())
    return row


def _projected(graph: Graph) -> Floats:
    """Pivot MDS: the two main axes of the distances to a few far-flung nodes."""
    rows = [_distances_from(0, graph)]
    nearest = rows[0]
    while len(rows) < min(_PIVOTS, len(graph)):
        rows.append(_distances_from(int(nearest.argmax()), graph))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    places = axes[:, :2] * np.sqrt(weights[:2])
    # In a graph of several parts, both axes may go to telling the parts apart, and none to an edge.
    return np.asarray(places / max(_lengths(places, graph).mean(), _SHORTEST))


def _relaxed(places: Floats, distances: Floats) -> Floats:
    """Stress majorisation: make distances on the page agree with those in the graph."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1)
    for _ in range(_ROUNDS):
        pull = weights * distances / np.maximum(_gaps(places), 1e-9)
        places = solver @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return places


def _on_lattice(places: Floats, graph: Graph) -> Floats:
    """Square the drawing up if every edge can then be one step along an axis."""
    points = places[:, 0] + 1j * places[:, 1]
    first, second = graph.edges.T
    tilt = np.angle(np.exp(4j * np.angle(points[second] - points[first])).sum()) / 4
    points = points * np.exp(-1j * tilt)
    cells, queue = {0: 0j}, [0]
    for node in queue:
        for other in graph.neighbours(node):
            quarter_turns = round(np.angle(points[other] - points[node]) / (np.pi / 2))
            if other not in cells:
                cells[other] = cells[node] + 1j**quarter_turns
                queue.append(other)
    if len(set(cells.values())) == len(graph):
        square = np.array([(cells[node].real, cells[node].imag) for node in range(len(graph))])
        if (_lengths(square, graph) == 1).all():
            return square
    return places


def _flaws(places: Floats, graph: Graph) -> tuple[int, int]:
    """How many edges graze a node, and how many cross. Of equals, the first drawing is kept."""
    points = places[:, 0] + 1j * places[:, 1]
    first, second = graph.edges.T
    span = (points[second] - points[first])[:, None]
    # Each node as seen from each edge, which then runs from 0 to 1.
    seen = (points - points[first][:, None]) / np.where(span == 0, _SHORTEST, span)
    beside = (seen.real > 0.01) & (seen.real < 0.99)
    grazes = beside & (abs(seen.imag * span) < _CLEARANCE)
    parted = seen.imag[:, first] * seen.imag[:, second] < -1e-9
    return int(grazes.sum()), int((parted & parted.T).sum())


def _upright(places: Floats) -> Floats:
    """Wider than high, with the first node towards the top left."""
    if not np.array_equal(places, places.round()):
        places = places - places.mean(axis=0)
        places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    width, height = np.ptp(places, axis=0)
    places = places[:, ::-1] if height > width else places
    return np.asarray(places * np.where(places[0] > places.mean(axis=0), -1, 1))


def _lengths(places: Floats, graph: Graph) -> Floats:
    first, second = graph.edges.T
    return np.asarray(np.hypot(*(places[first] - places[second]).T))


def _gaps(places: Floats) -> Floats:
    points = places[:, 0] + 1j * places[:, 1]
    return np.asarray(abs(points[:, None] - points))
