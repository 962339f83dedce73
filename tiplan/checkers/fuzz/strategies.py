"""Hypothesis strategies for graphs, placements and schedules."""

from itertools import pairwise
from random import Random

import numpy as np
from hypothesis import strategies as st

from tiplan.messages.errors import require_at_least
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.trace import Step

_TIE_OPTIONS = 12
"""Choices wrap round, and this is a multiple of every usual number of tied options."""


def graphs(*, max_nodes: int = 12) -> st.SearchStrategy[Graph]:
    """Biconnected graphs, as the paper's theorems assume: open grids, and any others."""
    require_at_least("--max-nodes", max_nodes, 4)
    sizes = [(h, w) for h in range(2, max_nodes) for w in range(h, max_nodes // h + 1)]
    grids = st.sampled_from(sorted(sizes, key=np.prod)).map(lambda s: Graph.from_grid(np.ones(s)))
    return _with_ears(max_nodes) | grids


@st.composite
def _with_ears(draw: st.DrawFn, max_nodes: int) -> Graph:
    """Every biconnected graph is a cycle with paths added between distinct nodes."""
    size = draw(st.integers(3, max_nodes))
    built = draw(st.integers(3, size))
    edges = list(pairwise([*range(built), 0]))
    while built < size:
        first, last = draw(_two_of(built))
        inner = draw(st.integers(1, size - built))
        edges += pairwise([first, *range(built, built + inner), last])
        built += inner
    edges += draw(st.lists(_two_of(size), max_size=size))
    names = [f"v{node}" for node in range(size)]
    return Graph.from_edges([(names[a], names[b]) for a, b in edges], nodes=names)


def _two_of(count: int) -> st.SearchStrategy[tuple[int, int]]:
    pairs = st.tuples(st.integers(0, count - 1), st.integers(1, count - 1))
    return pairs.map(lambda pair: (pair[0], sum(pair) % count))


@st.composite
def instances(draw: st.DrawFn, *, max_nodes: int = 12, max_agents: int = 8) -> Instance:
    """Distinct starts and distinct goals on `graphs`, with at least one node left free."""
    graph = draw(graphs(max_nodes=max_nodes))
    most = min(max_agents, len(graph) - 1)
    agents = draw(st.integers(min(2, most), most))
    starts, goals = (draw(st.permutations(range(len(graph))))[:agents] for _ in range(2))
    return Instance(graph, tuple(starts), tuple(goals))


def tie_choices() -> st.SearchStrategy[tuple[int, ...]]:
    return st.lists(st.integers(0, _TIE_OPTIONS - 1), max_size=2).map(tuple)


def schedules(agent_count: int) -> st.SearchStrategy[list[Step]]:
    """Bursts of one agent, and long random stretches in which some agents are stalled."""
    agents = st.integers(0, agent_count - 1)
    steps = st.builds(Step, agents, tie_choices())
    bursts = st.builds(lambda step, length: [step] * length, steps, st.integers(1, 9))
    stalled = st.sets(agents, max_size=min(3, agent_count - 1))
    rounds, seeds = st.integers(1, 12), st.integers(0, 2**16)
    stretches = st.builds(_stretch, st.just(agent_count), stalled, rounds, seeds)
    pieces = st.lists(bursts | stretches, max_size=12)
    return pieces.map(lambda parts: [step for part in parts for step in part])


def _stretch(agent_count: int, stalled: set[int], rounds: int, seed: int) -> list[Step]:
    """Made from one seed, since Hypothesis is slow to draw hundreds of steps one by one."""
    random, awake = Random(seed), [k for k in range(agent_count) if k not in stalled]
    return [
        Step(random.choice(awake), tuple(random.choices(range(_TIE_OPTIONS), k=2)))
        for _ in range(rounds * len(awake))
    ]
