"""Making a violation small: fewer steps, and on a generated instance fewer agents and nodes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from random import Random
from threading import Timer

import numpy as np

from tiplan.checkers.fuzz.hunt import Hunter
from tiplan.checkers.fuzz.trial import ERROR, Trial, Violation
from tiplan.checkers.fuzz.walker import Schedule, schedule_of, steps_of
from tiplan.messages.progress import report
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.trace import Step
from tiplan.properties.kinds import Property
from tiplan.runtime.stepping.system import System

_MOST_ACTIVATIONS = 40_000_000
"""For each of the two ways to shrink. A count, and not a time, so that a seed fixes the result."""
_MOST_ATTEMPTS, _MOST_HUNTS = 20_000, 400
_LEAST_HUNT, _MOST_HUNT = 3000, 200_000
_SECONDS = 3


@dataclass
class Shrinker:
    """`best` is a violation at every moment, so stopping the hunter may cut the work short."""

    best: Violation
    hunter: Hunter

    def __post_init__(self) -> None:
        if self.best.property is not ERROR:
            self.hunter = replace(self.hunter, properties=[self.best.property])

    def shorten(self) -> None:
        """Search for the shortest run. If the instance is too large, drop steps from the one in
        hand: stretches of them, and those of one agent, ever fewer at a time."""
        if self._take(self.hunter.search(self.best.system)):
            return
        hunter = self.hunter
        trial = Trial(self.best.system, hunter.properties, hunter.fairness, hunter.stop)
        for stem in islice(self._shorter_stems(), _MOST_ATTEMPTS):
            if trial.activations > _MOST_ACTIVATIONS or self.hunter.stop[0]:
                return
            self._take(trial.judge(stem, self._turn))

    def reduce(self, effort: int) -> None:
        """Hunt on instances with an agent, a node or an edge less, for as long as one fails too.

        `effort` is how many activations it took to find the violation.
        """
        budget, spent = min(max(30 * effort, _LEAST_HUNT), _MOST_HUNT), 0
        smaller = self._smaller_instances(budget // _LEAST_HUNT)
        for seed, instance in enumerate(islice(smaller, _MOST_HUNTS)):
            if spent > _MOST_ACTIVATIONS or self.hunter.stop[0]:
                return
            catch = self.hunter.hunt(replace(self.best.system, instance=instance), seed, budget)
            spent += catch.activations
            self._take(catch.violations)

    def _take(self, found: dict[str, Violation]) -> bool:
        """Whether the property is among them."""
        if violation := found.get(self.best.property.name):
            self.best = min(self.best, violation, key=_size)
            agents, nodes, _, steps = _size(self.best)
            name = self.best.property.name
            report(f"shrinking {name}: {agents} agents, {nodes} nodes, {steps:,} activations")
        return violation is not None

    @property
    def _stem(self) -> Schedule:
        return self.best.schedule[: self.best.loop]

    @property
    def _turn(self) -> Schedule | None:
        return None if self.best.loop is None else self.best.schedule[self.best.loop :]

    def _shorter_stems(self) -> Iterator[Schedule]:
        before = None
        while self.best is not before:
            before, size = self.best, len(self._stem)
            while size:
                yield from self._without_stretches(size)
                size = size // 2 if size > 4 else size - 1
            for size in (len(self._stem), 24, 6, 3, 2):
                for agent in range(self.best.system.instance.agent_count):
                    yield from self._without_stretches(size, agent)

    def _without_stretches(self, size: int, agent: int | None = None) -> Iterator[Schedule]:
        """Of all steps, or of this agent's. Backwards, since late steps matter to the fewest."""
        end = len(self._stem)
        while end > 0:
            stem = self._stem
            steps = np.arange(len(stem)) if agent is None else np.flatnonzero(stem[:, 0] == agent)
            end = min(end, len(steps))
            if end:
                yield np.delete(stem, steps[max(0, end - size) : end], axis=0)
            end -= 1 if size <= 6 else size // 2

    def _smaller_instances(self, draws: int) -> Iterator[Instance]:
        yield from self._descend(partial(_with_less, draws=draws))
        yield from self._descend(_with_an_edge_less)

    def _descend(self, smaller: Callable[[Instance], Iterator[Instance]]) -> Iterator[Instance]:
        before = None
        while self.best is not before:
            before = self.best
            for instance in smaller(before.system.instance):
                yield instance
                if self.best is not before:
                    break


@contextmanager
def shrinking(violation: Violation, hunter: Hunter, seconds: float) -> Iterator[Shrinker]:
    """A shrinker that stops by itself after so long."""
    shrinker = Shrinker(violation, replace(hunter, stop=np.zeros(1, np.int64)))
    alarm = Timer(seconds, shrinker.hunter.stop.fill, [1])
    alarm.start()
    try:
        yield shrinker
    finally:
        alarm.cancel()


def shortened(system: System, properties: Sequence[Property], steps: list[Step]) -> list[Step]:
    """Fewer steps that also break the first of these invariants to break, or end in an error."""
    found = Trial(system, properties).judge(schedule_of(steps), None).values()
    if not found:
        return steps
    with shrinking(min(found, key=_size), Hunter(properties, "weak", 0), _SECONDS) as shrinker:
        shrinker.shorten()
    return steps_of(shrinker.best.schedule)


def _size(violation: Violation) -> tuple[int, int, int, int]:
    instance = violation.system.instance
    graph = instance.graph
    return instance.agent_count, len(graph), len(graph.edges), len(violation.schedule)


def _with_less(instance: Instance, draws: int) -> Iterator[Instance]:
    """With an agent or a node less: first as it is, then with more edges and placed anew."""
    graph, starts, goals = instance.graph, instance.starts, instance.goals
    edges, random = graph.edges.tolist(), Random(0)
    smaller = [
        Instance(graph, starts[:gone] + starts[gone + 1 :], goals[:gone] + goals[gone + 1 :])
        for gone in reversed(range(len(starts) if len(starts) > 1 else 0))
    ]
    for heir, gone in edges if len(graph) > max(3, len(starts) + 1) else []:
        merged = [[heir if end == gone else end for end in edge] for edge in edges]
        smaller += _placed([n for n in range(len(graph)) if n != gone], merged, starts, goals)
    yield from smaller
    for like in random.choices(smaller, k=draws) if smaller else []:
        nodes = list(range(len(like.graph)))
        more = [random.sample(nodes, 2) for _ in range(random.randrange(len(nodes)))]
        places = (tuple(random.sample(nodes, like.agent_count)) for _ in range(2))
        yield from _placed(nodes, like.graph.edges.tolist() + more, *places)


def _with_an_edge_less(instance: Instance) -> Iterator[Instance]:
    nodes, edges = list(range(len(instance.graph))), instance.graph.edges.tolist()
    for gone in range(len(edges)):
        yield from _placed(nodes, edges[:gone] + edges[gone + 1 :], instance.starts, instance.goals)


def _placed(
    nodes: list[int], edges: list[list[int]], *places: tuple[int, ...]
) -> Iterator[Instance]:
    """If the graph is biconnected, with a free node in place of any that has gone."""
    names = {node: f"v{number}" for number, node in enumerate(nodes)}
    graph = Graph.from_edges([(names[a], names[b]) for a, b in edges], nodes=names.values())
    if graph.is_biconnected:
        starts, goals = (
            tuple(nodes.index(n if n in nodes else min(set(nodes) - set(some))) for n in some)
            for some in places
        )
        yield Instance(graph, starts, goals)
