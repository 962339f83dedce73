"""From a finished search to counterexamples."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tiplan.checkers.explicit.lassos import Lassos, Route
from tiplan.checkers.explicit.paths import Edge
from tiplan.checkers.explicit.search import Search
from tiplan.checkers.replay import NotACounterexample
from tiplan.machine.execution import Execution
from tiplan.model.trace import Step
from tiplan.properties.kinds import Predicate, Property
from tiplan.support.progress import report


def violation_depth(search: Search, invariant: Property) -> int | None:
    """The fewest activations that break the invariant, if the search saw it broken."""
    ledger, which = search.space.ledger, search.invariants.index(invariant)
    if not ledger.violated >> which & 1:
        return None
    ends = np.asarray(ledger.level_end)[: ledger.depth + 1]
    return int(np.searchsorted(ends, ledger.first_violation[which], side="right"))


def refute(search: Search, prop: Property) -> Route | None:
    """A run that violates the property, among the states that the search expanded."""
    if prop.kind != "invariant":
        routes = [route for route in _lassos(search, prop) if route]
        return min(routes, key=lambda route: len(route.edges), default=None)
    depth = violation_depth(search, prop)
    if depth is None:
        return None
    state = search.space.ledger.first_violation[search.invariants.index(prop)]
    edges: list[Edge] = []
    for level in reversed(range(depth)):
        source, edge = _edge_into(search, state, level)
        state, edges = source, [edge, *edges]
    return Route(edges)


def steps_along(search: Search, route: Route) -> list[Step]:
    """Recover the ties, which the search does not keep, by running the rule as plain Python."""
    execution, steps = Execution(search.system), list[Step]()
    execution.restore(search.space.rows_of(0))
    for agent, state in route.edges:
        rows = search.space.rows_of(state)
        matches = (s for s in execution.outcomes([agent]) if np.array_equal(execution.rows, rows))
        step = next(matches, None)
        if step is None:
            raise NotACounterexample(f"activation {len(steps) + 1} does not replay")
        steps.append(step)
    return steps


def _edge_into(search: Search, state: int, level: int) -> tuple[int, Edge]:
    """Expand the level above again, which saves storing a parent for every state."""
    space, batch = search.space, search.batches[0]
    begin, end = space.ledger.level_end[level - 1] if level else 0, space.ledger.level_end[level]
    for first in range(begin, end, len(batch.idle)):
        # A table that overflows does so at a state that the search never came to, and so after the
        # one that is sought. `batch.state` is the last one that was begun.
        search.expand(batch, first, min(first + len(batch.idle), end))
        keys = np.asarray(batch.keys).reshape(-1, space.store.words)[: batch.size]
        if (hits := np.flatnonzero((keys == space.keys[state]).all(axis=1))).size:
            ends = np.asarray(batch.successors_end)[: batch.state - first]
            return first + int(np.searchsorted(ends, hits[0], "right")), (
                batch.agents[hits[0]],
                state,
            )
    raise AssertionError("a stored state has no predecessor")


def _lassos(search: Search, prop: Property) -> Iterator[Route | None]:
    space, limits = search.space, search.limits

    def watch(stack_bytes: int) -> None:
        report(f"looking for fair cycles that violate {prop.name}")
        limits.watch_clock()
        limits.require(space.size(space.store.count) + stack_bytes)

    if space.store.expanded == 0:
        return
    limits.watch_clock()
    lassos = Lassos(space.store.graph, watch)
    for agent in [None] if prop.together else range(search.system.instance.agent_count):
        bad = _false_of(search, prop.holds, agent)
        if prop.kind == "until":
            armed, waiting = (~_false_of(search, p, agent) for p in prop.predicates[1:])
            yield lassos.let_down(~bad, armed, waiting)
        else:
            yield (lassos.never_leaving if prop.kind == "eventually" else lassos.staying_in)(bad)


def _false_of(search: Search, predicate: Predicate, agent: int | None) -> Any:
    """For each state, whether the predicate is false of this agent, or with None of any."""
    labels = search.space.labels[:, search.questions.index(predicate)]
    if agent is None:
        return labels[:, 0] != 0 if labels.shape[1] == 1 else labels.any(axis=1)
    return labels[:, agent // 8] & (1 << agent % 8) != 0
