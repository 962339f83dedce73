"""The graphs of a family, and the placements on each that no symmetry maps onto one another."""

from collections.abc import Iterator
from itertools import permutations

import networkx
import numpy as np

from tiplan.model.graph import Graph
from tiplan.support.errors import InputError

MOST_NODES = 7
"""networkx's atlas of all graphs ends here."""
MOST_CELLS = 16

Nodes = tuple[int, ...]


def graphs_of(nodes: int | None, grid: tuple[int, int] | None, connected: bool) -> list[Graph]:
    if (nodes is None) == (grid is None):
        raise InputError("give either --nodes N or --grid WxH")
    if grid is not None:
        width, height = grid
        if min(grid) < 1 or not 2 <= width * height <= MOST_CELLS:
            raise InputError(
                f"a census takes grids of 2 to {MOST_CELLS} cells, not {width}x{height}"
            )
        return [Graph.from_grid(np.ones((height, width)))]
    if nodes not in range(2, MOST_NODES + 1):
        raise InputError(f"--nodes must be from 2 to {MOST_NODES}, not {nodes}")
    belongs = networkx.is_connected if connected else networkx.is_biconnected
    atlas = [g for g in networkx.graph_atlas_g() if len(g) == nodes and belongs(g)]
    return [Graph.from_networkx(networkx.relabel_nodes(g, lambda node: f"v{node}")) for g in atlas]


def distinct_starts(graph: Graph, agents: int) -> Iterator[tuple[Nodes, list[Nodes]]]:
    """The least starts of each kind, with the symmetries that leave them where they are."""
    shape = graph.to_networkx()
    maps = networkx.isomorphism.GraphMatcher(shape, shape).isomorphisms_iter()
    symmetries = [tuple(image[node] for node in range(len(graph))) for image in maps]
    for starts in permutations(range(len(graph)), agents):
        if _is_least(starts, symmetries):
            yield starts, [image for image in symmetries if _moved(starts, image) == starts]


def distinct_goals(agents: int, first: int, symmetries: list[Nodes]) -> Iterator[Nodes]:
    """The least goals of each kind among those that give the first agent this goal."""
    others = [node for node in range(len(symmetries[0])) if node != first]
    choices = ((first, *rest) for rest in permutations(others, agents - 1))
    return (goals for goals in choices if _is_least(goals, symmetries))


def _is_least(nodes: Nodes, symmetries: list[Nodes]) -> bool:
    return all(nodes <= _moved(nodes, image) for image in symmetries)


def _moved(nodes: Nodes, image: Nodes) -> Nodes:
    return tuple(image[node] for node in nodes)
