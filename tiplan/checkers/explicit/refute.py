"""From a finished search to counterexamples."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from tiplan.checkers.explicit.commit import ALWAYS_FINISH
from tiplan.checkers.explicit.lassos import Lassos, Route
from tiplan.checkers.explicit.limits import GaveUp
from tiplan.checkers.explicit.paths import Edge
from tiplan.checkers.explicit.search import Search
from tiplan.checkers.replay import NotACounterexample, failure
from tiplan.messages.errors import PlannerError
from tiplan.messages.progress import report
from tiplan.model.trace import Step
from tiplan.properties.kinds import Predicate, Property
from tiplan.runtime.stepping.execution import Execution

_WORTH_PARTS, _MOST_PARTS = 100_000, 4


def violation_depth(search: Search, invariant: Property) -> int | None:
    """The fewest activations that break the invariant, if the search saw it broken."""
    ledger, which = search.space.ledger, search.invariants.index(invariant)
    return _depth(search, ledger.first_violation[which]) if ledger.violated >> which & 1 else None


def refute(search: Search, prop: Property, fairness: str = "weak") -> Route | None:
    """A run that violates the property, among the states that the search expanded."""
    if prop in search.refuted:
        return search.refuted[prop]
    if prop.kind != "invariant":
        routes = filter(None, _lassos(search, prop, fairness))
        if search.space.store.count >= ALWAYS_FINISH:  # Another agent's may be shorter, but slow.
            return next(routes, None)
        return min(routes, key=lambda route: len(route.edges), default=None)
    if violation_depth(search, prop) is None:
        return None
    return _route_to(search, search.space.ledger.first_violation[search.invariants.index(prop)])


def explore(search: Search, fairness: str = "weak") -> None:
    """Run a search from the initial state. An error in a user's code gets its shortest run."""

    def look_for_lassos() -> None:
        for prop in search.properties:
            with suppress(GaveUp):
                if prop.kind != "invariant" and (route := refute(search, prop, fairness)):
                    search.refuted[prop] = route

    try:
        search.run(look_for_lassos)
    except PlannerError as error:
        explained = failure(search.system, search.properties, steps_to_error(search))
        raise explained or error from None


def steps_to_error(search: Search) -> list[Step]:
    """The way to the state in which a rule or a property raised its error."""
    return steps_along(search, _route_to(search, search.failed_at))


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


def _depth(search: Search, state: int) -> int:
    ledger = search.space.ledger
    return int(np.searchsorted(np.asarray(ledger.level_end)[: ledger.depth + 1], state, "right"))


def _route_to(search: Search, state: int) -> Route:
    edges: list[Edge] = []
    for level in reversed(range(_depth(search, state))):
        state, edge = _edge_into(search, state, level)
        edges.append(edge)
    return Route(edges[::-1])


def _edge_into(search: Search, state: int, level: int) -> tuple[int, Edge]:
    """Expand the level above again, which saves storing a parent for every state."""
    space, expander = search.space, search.expanders[0]
    batch = expander.batch
    begin, end = space.ledger.level_end[level - 1] if level else 0, space.ledger.level_end[level]
    for first in range(begin, end, len(batch.idle)):
        # A table that overflows does so at a state that the search never came to, and so after the
        # one that is sought. `expander.state` is the last one that was begun.
        search.expand(expander, first, min(first + len(batch.idle), end))
        keys = np.asarray(batch.keys).reshape(-1, space.store.words)[: batch.size]
        if (hits := np.flatnonzero((keys == space.keys[state]).all(axis=1))).size:
            ends = np.asarray(batch.successors_end)[: expander.state - first]
            return first + int(np.searchsorted(ends, hits[0], "right")), (
                batch.agents[hits[0]],
                state,
            )
    raise AssertionError("a stored state has no predecessor")


def _lassos(search: Search, prop: Property, fairness: str) -> Iterator[Route | None]:
    space, limits = search.space, search.limits

    def watch(stack_bytes: int) -> None:
        report(f"looking for fair cycles that violate {prop.name}")
        limits.watch_clock()
        limits.require(space.size(space.store.count) + stack_bytes)

    if space.store.expanded == 0:
        return
    limits.watch_clock()
    lassos = Lassos(space.store.graph, watch, only_traps=fairness == "random")
    if prop.lasting:
        yield lassos.staying_in(*_parts(search, prop))
        return
    if prop.kind != "until" and not prop.together:
        anyone = _false_of(search, prop.holds, None)
        if np.count_nonzero(anyone) < len(anyone) / 8 and not lassos.can_stay_in(anyone):
            return  # One search has done for all the agents.
    for agent in [None] if prop.together else range(search.system.instance.agent_count):
        bad = _false_of(search, prop.holds, agent)
        if prop.kind == "until":
            armed, waiting = (~_false_of(search, p, agent) for p in prop.predicates[1:])
            yield lassos.let_down(~bad, armed, waiting)
        elif prop.kind == "leads-to":
            yield lassos.unanswered(~_false_of(search, prop.predicates[1], agent), bad)
        else:
            yield (lassos.never_leaving if prop.kind == "eventually" else lassos.staying_in)(bad)


def _parts(search: Search, prop: Property) -> list[Any]:
    """The bad states of a lasting property, shared out among the threads.

    A run that stays bad has always been bad, and no cycle joins states with different labels.
    """
    bad, count = _false_of(search, prop.holds, None), min(search.threads, _MOST_PARTS)
    if count == 1 or len(bad) < _WORTH_PARTS:
        return [bad]
    labels = search.space.labels[:, search.questions.index(prop.holds), 0]
    sizes, loads = np.bincount(labels[::97][bad[::97]], minlength=256), np.zeros(count, np.int64)
    part_of = np.empty(256, np.uint8)
    for label in np.argsort(-sizes):
        part_of[label] = loads.argmin()
        loads[part_of[label]] += sizes[label]
    regions = [(part_of == part)[labels] for part in range(count)]
    return [np.logical_and(region, bad, out=region) for region in regions]


def _false_of(search: Search, predicate: Predicate, agent: int | None) -> Any:
    """For each state, whether the predicate is false of this agent, or with None of any."""
    labels = search.space.labels[:, search.questions.index(predicate)]
    if agent is None:
        return labels[:, 0] != 0 if labels.shape[1] == 1 else labels.any(axis=1)
    return labels[:, agent // 8] & (1 << agent % 8) != 0
