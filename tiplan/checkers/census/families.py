"""The graphs of a family, and the placements on each that no symmetry maps onto one another."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations

import networkx
import numpy as np

from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance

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
    symmetries = _symmetries(graph)
    for starts in permutations(range(len(graph)), agents):
        if _is_least(starts, symmetries):
            yield starts, [image for image in symmetries if _moved(starts, image) == starts]


def distinct_goals(agents: int, first: int, symmetries: list[Nodes]) -> Iterator[Nodes]:
    """The least goals of each kind among those that give the first agent this goal."""
    others = [node for node in range(len(symmetries[0])) if node != first]
    choices = ((first, *rest) for rest in permutations(others, agents - 1))
    return (goals for goals in choices if _is_least(goals, symmetries))


def renumberings(graph: Graph, starts: Nodes, goals: Nodes) -> Iterator[tuple[Nodes, Instance]]:
    """Each different instance that numbering the nodes anew makes, the instance itself first.

    A grid's cells are numbered by their places, so it is only turned and mirrored.
    """
    seen = set()
    for image, other in _renumbered(graph).items():
        if (key := (id(other), _moved(starts, image), _moved(goals, image))) not in seen:
            seen.add(key)
            yield image, Instance(other, *key[1:])


def arrangements(graph: Graph, starts: Nodes) -> set[Nodes]:
    """All that moves to free nodes can reach: the goals that have a plan without following."""
    neighbours = [graph.neighbours(node) for node in range(len(graph))]
    queue, seen = [starts], {starts}
    for nodes in queue:
        for agent, node in enumerate(nodes):
            for free in (other for other in neighbours[node] if other not in nodes):
                if (after := (*nodes[:agent], free, *nodes[agent + 1 :])) not in seen:
                    seen.add(after)
                    queue.append(after)
    return seen


@lru_cache(maxsize=1)
def _renumbered(graph: Graph) -> dict[Nodes, Graph]:
    """The graph under each new numbering. Equal graphs are one object."""
    if graph.grid is not None:
        return dict.fromkeys(sorted(_symmetries(graph)), graph)
    names, edges = [graph.name(node) for node in range(len(graph))], graph.edges.tolist()
    graphs: dict[frozenset[Nodes], Graph] = {}
    renumbered = {}
    for image in permutations(range(len(graph))):
        pairs = frozenset(tuple(sorted(_moved(edge, image))) for edge in edges)
        if pairs not in graphs:
            graphs[pairs] = Graph.from_edges([(names[a], names[b]) for a, b in pairs], nodes=names)
        renumbered[image] = graphs[pairs]
    return renumbered


def _symmetries(graph: Graph) -> list[Nodes]:
    shape = graph.to_networkx()
    maps = networkx.isomorphism.GraphMatcher(shape, shape).isomorphisms_iter()
    return [tuple(image[node] for node in range(len(graph))) for image in maps]


def _is_least(nodes: Nodes, symmetries: list[Nodes]) -> bool:
    return all(nodes <= _moved(nodes, image) for image in symmetries)


def _moved(nodes: Nodes, image: Nodes) -> Nodes:
    return tuple(image[node] for node in nodes)
