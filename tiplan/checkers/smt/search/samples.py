"""Small instances, to refute a claim on and to draw real states from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from random import Random
from typing import Any

import numpy as np

from tiplan.language.planner import Planner
from tiplan.machine.execution import Execution
from tiplan.machine.system import System
from tiplan.memory.facts import Request
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.trace import Configuration, Step

_SHAPES = (
    *("01", "012", "0120", "0123", "01230", "10 12 13", "0120 23", "01230 02", "01234"),
    *("012340", "01230 04 24", "01230 34", "0123450 14", "012345 26", "01 21 134 45 46"),
)
"""Each graph as walks over its nodes."""
_MOST_AGENTS, _PLACEMENTS, _TRIES = 4, 2, 12
_WALKS, _STEPS, _STATES = 12, 25, 250


def small_systems(
    planner: type[Planner], requests: Iterable[Request], assumed: Sequence[Any]
) -> Iterator[System]:
    """The smallest first, each with a start of which the assumed predicates are true."""
    random, named = Random(0), [request for request in requests if not callable(request[1])]
    for agents, shape in product(range(1, _MOST_AGENTS + 1), _SHAPES):
        candidates = (_instance(shape, agents, named, random) for _ in range(_TRIES))
        systems = (System(instance, planner) for instance in candidates if instance)
        fitting = (s for s in systems if not any(map(Execution(s).failing, assumed)))
        yield from (system for _, system in zip(range(_PLACEMENTS), fitting, strict=False))


def _instance(shape: str, agents: int, named: list[Request], random: Random) -> Instance | None:
    edges = [(int(a), int(b)) for walk in shape.split() for a, b in pairwise(walk)]
    size, labels = max(map(max, edges)) + 1, [name for kind, name in named if kind == "node"]
    if size <= agents:
        return None
    labels += [f"v{k}" for k in range(size) if f"v{k}" not in labels][: max(size - len(labels), 0)]
    if len(labels) > size or any(kind == "node" for kind, _ in named):
        random.shuffle(labels)
    graph = replace(
        Graph.from_edges([(labels[a], labels[b]) for a, b in edges], nodes=labels),
        zones={
            name: frozenset(random.sample(range(size), random.randint(1, max(size - agents, 1))))
            for kind, name in named
            if kind == "zone"
        },
        numbers={
            n: tuple(random.choices(range(3), k=len(labels))) for k, n in named if k == "number"
        },
    )
    starts, goals = (tuple(random.sample(range(size), agents)) for _ in range(2))
    return Instance(graph, starts, goals)


def visited_states(system: System) -> list[Configuration]:
    """By random walks in which some agents are slow."""
    execution, random = Execution(system, compiled=True), Random(0)
    agents, start = range(system.instance.agent_count), np.array(execution.rows)
    seen: dict[bytes, Configuration] = {}
    for _ in range(_WALKS):
        execution.restore(start)
        speeds = [random.choice((1, 4)) for _ in agents]
        for agent in random.choices(agents, speeds, k=_STEPS * len(agents)):
            if execution.world.faulted or len(seen) == _STATES:
                break
            if (key := execution.rows.tobytes()) not in seen:
                seen[key] = execution.state()
            execution.step(Step(agent, tuple(random.choices(range(12), k=3))))
    return list(seen.values())
