"""Shrinking and printing a configuration in which a step of a proof fails."""

import linecache
from functools import partial
from itertools import combinations, permutations
from pathlib import Path
from typing import Any

import z3

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.solver import Oracle, Problem
from tiplan.checkers.smt.trusted.state import GOAL, State, name_in
from tiplan.checkers.smt.trusted.universe import AGENT, NODE, PRIORITY, Term, Universe, any_of
from tiplan.compiler.form import Place
from tiplan.model.trace import MODE_NAMES

_SHARE_OF_A_QUERY = 0.02


def smallest_countermodel(
    oracle: Oracle, problem: Problem, before: State, after: Activation | None
) -> str:
    """The fewest agents, and for those the fewest nodes. The problem was just found "sat"."""
    for sort in (AGENT, NODE):
        problem = _shrunk(oracle, problem, before.universe, sort)
    # The proof does not need each link to lead somewhere, but a reader does.
    links = [before.fields[key] for key, field in before.declared.items() if field.kind == "agent"]
    leads = [
        before.every_agent(lambda a, to=to: before.some_agent(lambda b: to(a, b))) for to in links
    ]
    linked = Problem(*problem.formulas, *leads)
    if links and oracle.ask(linked, share=_SHARE_OF_A_QUERY) == "sat":
        problem = linked
    return _Picture(problem.solver.model(), before, after).text()


def _shrunk(oracle: Oracle, problem: Problem, universe: Universe, sort: str) -> Problem:
    for size in range(1, len(elements(problem.solver.model(), universe, sort)) + 1):
        smaller = Problem(*problem.formulas, _at_most(universe, sort, size))
        if oracle.ask(smaller, share=_SHARE_OF_A_QUERY) == "sat":
            return smaller
    return problem


def _at_most(universe: Universe, sort: str, size: int) -> Term:
    names = [universe.fresh(sort, "element") for _ in range(size)]
    return universe.every(sort, lambda x: any_of([x == name for name in names]))


def elements(model: Any, universe: Universe, sort: str) -> list[Term]:
    found = model.get_universe(universe.sorts[sort])
    return list(found or [model.eval(universe.fresh(sort, "any"), model_completion=True)])


class _Picture:
    def __init__(self, model: Any, before: State, after: Activation | None) -> None:
        self.model, self.before, self.after = model, before, after
        agents, nodes = (elements(model, before.universe, sort) for sort in (AGENT, NODE))
        self.agents = {f"a{k}": agent for k, agent in enumerate(agents)}
        self.nodes = {f"v{k}": node for k, node in enumerate(nodes)}
        fields = [key for key, (_, sort) in before.schema.items() if sort == PRIORITY]
        states = [before] if after is None else [before, after]
        held = [s.fields[key](a) for s in states for key in fields for a in agents]
        self.priorities = {model.eval(priority, model_completion=True) for priority in held}

    def text(self) -> str:
        lanes = {
            (a, b)
            for a, b in permutations(self.nodes, 2)
            if self._is_true(self.before.adjacent(self.nodes[a], self.nodes[b]))
        }
        edges = [f"{a}-{b}" for a, b in combinations(self.nodes, 2) if {(a, b), (b, a)} <= lanes]
        edges += [f"{a}->{b}" for a, b in sorted(lanes) if (b, a) not in lanes]
        rows = {name: self._row(self.before, agent) for name, agent in self.agents.items()}
        lines = [f"nodes {', '.join(self.nodes)}; edges {', '.join(edges) or 'none'}"]
        for request in getattr(self.before.universe, "facts", ()):
            if request[0] == "zone":
                inside = self._members(self.nodes, self.before.universe.fact(request))
                lines.append(f"zone {getattr(request[1], '__name__', request[1])!r}: {{{inside}}}")
        lines += [f"{name}: {_phrase(row)}" for name, row in rows.items()]
        if self.after is not None:
            lines.append(f"{self._name(self.agents, self.after.me)} is activated:")
            lines += self._changes(self.after, rows) or ["  nothing changes"]
            lines += self._branch(self.after)
        return "\n".join(lines)

    def _branch(self, after: Activation) -> list[str]:
        """The lines of the rule that changed the state, and the one that failed."""
        taken = dict.fromkeys(place for when, place in after.effects if self._is_true(when))
        failed = [(place, why) for when, place, why in after.failures if self._is_true(when)]
        lines = [f"  {_line(place)}" for place in taken]
        lines += [f"  {_line(place)}  <- error: {why}" for place, why in failed[:1]]
        return ["by these lines:", *lines] if lines else []

    def _changes(self, after: State, rows: dict[str, dict[str, str]]) -> list[str]:
        lines = []
        for name, agent in self.agents.items():
            row = self._row(after, agent)
            if changed := {key: value for key, value in row.items() if value != rows[name][key]}:
                lines.append(f"  {name}: {_phrase(changed)}")
        return lines

    def _row(self, s: State, a: Term) -> dict[str, str]:
        is_void = self._is_true(s.contracted(a) & (s.head(a) == s.tail(a)))
        row = {
            "mode": " and ".join(mode for mode in MODE_NAMES if self._is_true(getattr(s, mode)(a))),
            "tail": self._name(self.nodes, s.tail(a)),
            "head": "none" if is_void else self._name(self.nodes, s.head(a)),
            "goal": self._name(self.nodes, s.fields[GOAL](a)),
            "arrived": "yes" if self._is_true(s.arrived(a)) else "no",
            "own_priority": self._rank(s.fields["own_priority"](a)),
            "illegal move": "yes" if self._is_true(s.faulted(a)) else "",
        }
        for key, field in s.declared.items():
            if key in s.schema:
                row[name_in(key)] = self._value(field.kind, partial(s.fields[key], a))
        return row

    def _value(self, kind: str, field: Any) -> str:
        if kind in ("agent", "agents", "nodes"):
            members = self._members(self.nodes if kind == "nodes" else self.agents, field)
            return members or "none" if kind == "agent" else f"{{{members}}}"
        if kind == "node":
            return self._name(self.nodes, field())
        value = self.model.eval(field(), model_completion=True)
        return self._rank(value) if kind == "priority" else str(value)

    def _members(self, names: dict[str, Term], test: Any) -> str:
        return ", ".join(name for name, x in names.items() if self._is_true(test(x)))

    def _name(self, names: dict[str, Term], term: Term) -> str:
        return next(name for name, value in names.items() if self._is_true(term == value))

    def _rank(self, priority: Term) -> str:
        return str(sum(self._is_true(self.before.higher(priority, p)) for p in self.priorities))

    def _is_true(self, term: Term) -> bool:
        return bool(z3.is_true(self.model.eval(term, model_completion=True)))


def _phrase(row: dict[str, str]) -> str:
    return "; ".join(f"{key} {value}" for key, value in row.items() if value)


def _line(place: Place) -> str:
    return f"{Path(place.file).name}:{place.line}: {linecache.getline(*place).strip()}"
