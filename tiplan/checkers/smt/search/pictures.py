"""Real states, and the solver's, as arrays."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import z3

from tiplan.checkers.smt.search.clauses import Picture
from tiplan.checkers.smt.search.countermodel import elements
from tiplan.checkers.smt.trusted.state import State, stored_value
from tiplan.checkers.smt.trusted.universe import AGENT, BOOL, INT, NODE, PRIORITY, Function, Term
from tiplan.model.graph import Graph
from tiplan.model.trace import Configuration
from tiplan.runtime.state.facts import Request, new_facts


def of_states(
    s: State, graph: Graph, states: Sequence[Configuration], requests: Sequence[Request]
) -> Picture:
    sizes, agents = {AGENT: len(states[0]), NODE: len(graph)}, range(len(states[0]))
    fields = {}
    for key, (domain, _) in s.schema.items():
        places = list(product(agents, *(range(sizes[sort]) for sort in domain[1:])))
        cells = [[stored_value(state, key, *place) for place in places] for state in states]
        fields[key] = np.array(cells).reshape(len(states), *map(sizes.get, domain))
    lanes, facts = np.zeros((len(graph), len(graph)), bool), new_facts(graph)
    lanes[*graph.lanes.T] = True
    tables = {}
    for request in requests:
        is_zone = request[0] == "zone"
        begin = facts.begin(facts.prepare(request)) + is_zone
        tables[request] = np.array(
            facts.words[begin : begin + len(graph)], bool if is_zone else int
        )
    return Picture(fields, lanes, tables)


def of_model(s: State, model: Any, requests: Sequence[Request]) -> Picture:
    listed = {sort: elements(model, s.universe, sort) for sort in (AGENT, NODE, PRIORITY)}
    numbers = {term.get_id(): k for sort in (AGENT, NODE) for k, term in enumerate(listed[sort])}

    def plain(term: Term, sort: str) -> int:
        value = model.eval(term, model_completion=True)
        if sort == PRIORITY:
            return sum(plain(s.higher(value, other), BOOL) for other in listed[PRIORITY])
        if sort == INT:
            return max(min(int(value.as_long()), 2**62), -(2**62))
        return bool(z3.is_true(value)) if sort == BOOL else numbers.get(value.get_id(), 0)

    def table(function: Function, domain: Sequence[str], sort: str) -> Any:
        cells = [plain(function(*place), sort) for place in product(*map(listed.get, domain))]  # type: ignore[arg-type]
        return np.array(cells).reshape([len(listed[each]) for each in domain])

    return Picture(
        {key: table(s.fields[key], *sorts)[None] for key, sorts in s.schema.items()},
        table(s.adjacent, (NODE, NODE), BOOL),
        {r: table(s.universe.fact(r), (NODE,), BOOL if r[0] == "zone" else INT) for r in requests},
    )
