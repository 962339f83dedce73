"""Small instances, to refute a claim on and to draw real states from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, pairwise, product
from random import Random
from typing import Any

import numpy as np

from tiplan.checkers.smt.trusted.premises import Premise, TableFits
from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph
from tiplan.model.groups import Group, conflicts_among, place_between
from tiplan.model.instance import Instance
from tiplan.model.trace import Configuration, Step
from tiplan.runtime.language.planner import Planner
from tiplan.runtime.state.facts import Request
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System

_SHAPES = (
    *("01", "012", "0120", "0123", "01230", "10 12 13", "0120 23", "01230 02", "01234"),
    *("012340", "01230 04 24", "01230 34", "0123450 14", "012345 26", "01 21 134 45 46"),
)
"""Each graph as walks over its nodes."""
_MOST_AGENTS, _PLACEMENTS, _TRIES = 4, 2, 12
_WALKS, _STEPS, _STATES = 12, 25, 250


def small_systems(
    planner: type[Planner],
    requests: Iterable[Request],
    assumed: Sequence[Any] = (),
    wished: Iterable[Premise] = (),
) -> Iterator[System]:
    """The smallest first, each with a start of which the assumed predicates are true.

    Their lanes are two-way and their goals stay. Their tables fit the fields, if that is wished.
    """
    random, named = Random(0), [request for request in requests if not callable(request[1])]
    numbers = {name: range(3) for kind, name in named if kind == "number"}
    for fit in wished:
        if isinstance(fit, TableFits) and fit.table[1] in numbers:
            numbers[fit.table[1]] = range(min(max(fit.low, 0), fit.high), fit.high + 1)[:3]
    for agents, shape in product(range(1, _MOST_AGENTS + 1), _SHAPES):
        candidates = (_instance(shape, agents, named, numbers, random) for _ in range(_TRIES))
        systems = (System(instance, planner) for instance in candidates if instance)
        fitting = (s for s in systems if not (assumed and any(map(Execution(s).failing, assumed))))
        yield from (system for _, system in zip(range(_PLACEMENTS), fitting, strict=False))


def _instance(
    shape: str, agents: int, named: list[Request], numbers: dict[str, range], random: Random
) -> Instance | None:
    edges = [(int(a), int(b)) for walk in shape.split() for a, b in pairwise(walk)]
    size, labels = max(map(max, edges)) + 1, [name for kind, name in named if kind == "node"]
    if size < agents:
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
        numbers={name: tuple(random.choices(of, k=len(labels))) for name, of in numbers.items()},
        groups=tuple(_group(name, edges, random) for kind, name in named if kind == "group"),
    )
    starts, goals = (tuple(random.sample(range(size), agents)) for _ in range(2))
    return Instance(graph, starts, goals)


def _group(name: str, edges: Sequence[Sequence[int]], random: Random) -> Group:
    lane, other = random.choices(edges, k=2)
    return Group(name, frozenset([random.choice(other)]), frozenset([place_between(*lane)]))


def with_variants(systems: Iterable[System]) -> Iterator[System]:
    """Each, and after it one with something that a proof covers too, unless a premise says no."""
    random = Random(0)
    for system, variant in zip(systems, cycle(_VARIANTS)):
        yield system
        with suppress(InputError):  # Some agent has no way to its goal.
            yield variant(system, random)


def _on(system: System, **changes: Any) -> System:
    graph = replace(system.instance.graph, **changes)
    return replace(system, instance=replace(system.instance, graph=graph))


def _with_other_lanes(system: System, random: Random) -> System:
    """They differ in length, and in every other graph one is one-way."""
    graph = system.instance.graph
    lanes = random.sample(graph.lanes.tolist(), len(graph.lanes) - random.randrange(2))
    lengths = random.choices((1, 2, 5), k=len(lanes))
    new = Graph.from_edges(lanes, nodes=range(len(graph)), directed=True, lengths=lengths)
    return _on(system, offsets=new.offsets, targets=new.targets, lengths=new.lengths)


def _with_exclusions(system: System, random: Random) -> System:
    """They do not keep the starts apart."""
    graph, starts = system.instance.graph, system.instance.starts
    free = [node for node in range(len(graph)) if node not in starts]
    places = [*(place_between(*edge) for edge in graph.edges.tolist()), *((n, n) for n in free)]
    nodes = frozenset([random.choice(starts), *random.sample(free, min(len(free), 1))])
    lanes = frozenset([place_between(*random.choice(graph.edges.tolist()))])
    group = Group(f"group {len(graph.groups)}", nodes, lanes)
    pairs = [(random.choice(places), random.choice(places)) for _ in range(3)]
    return _on(system, groups=(*graph.groups, group), conflicts=conflicts_among(pairs))


_VARIANTS: tuple[Callable[[System, Random], System], ...] = (
    lambda system, random: replace(system, priority="waiting", lifelong=True),
    lambda system, random: replace(system, priority="waiting", lifelong=True, idle=True),
    _with_other_lanes,
    _with_exclusions,
    lambda system, random: replace(system, priority=random.choice(("counting", "waiting"))),
    lambda system, random: replace(
        system,
        instance=replace(
            system.instance, goals=system.instance.goals[:1] * len(system.instance.goals)
        ),
    ),
)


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
