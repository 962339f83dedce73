"""Shrinking and printing a configuration in which a step of a proof fails."""

from itertools import combinations
from typing import Any

import z3

from tiplan.checkers.smt.activation import Activation
from tiplan.checkers.smt.solver import Oracle, Problem
from tiplan.checkers.smt.state import State
from tiplan.checkers.smt.universe import AGENT, NODE, Term, Universe, any_of
from tiplan.model.trace import MODE_NAMES

_SHARE_OF_A_QUERY = 0.02


def smallest_countermodel(
    oracle: Oracle, problem: Problem, before: State, after: Activation | None
) -> str:
    """The fewest agents, and for those the fewest nodes. The problem was just found "sat"."""
    for sort in (AGENT, NODE):
        problem = _shrunk(oracle, problem, before._universe, sort)
    return _Picture(problem.solver.model(), before, after).text()


def _shrunk(oracle: Oracle, problem: Problem, universe: Universe, sort: str) -> Problem:
    for size in range(1, len(_elements(problem.solver.model(), universe, sort)) + 1):
        smaller = Problem(*problem.formulas, _at_most(universe, sort, size))
        if oracle.ask(smaller, share=_SHARE_OF_A_QUERY) == "sat":
            return smaller
    return problem


def _at_most(universe: Universe, sort: str, size: int) -> Term:
    names = [universe.fresh(sort, "element") for _ in range(size)]
    return universe.every(sort, lambda x: any_of([x == name for name in names]))


def _elements(model: Any, universe: Universe, sort: str) -> list[Term]:
    found = model.get_universe(universe.sorts[sort])
    return list(found or [model.eval(universe.fresh(sort, "any"), model_completion=True)])


class _Picture:
    def __init__(self, model: Any, before: State, after: Activation | None) -> None:
        self.model, self.before, self.after = model, before, after
        agents, nodes = (_elements(model, before._universe, sort) for sort in (AGENT, NODE))
        self.agents = {f"a{k}": agent for k, agent in enumerate(agents)}
        self.nodes = {f"v{k}": node for k, node in enumerate(nodes)}
        fields = [name for name in ("own_priority", "priority") if name in before._names]
        states = [before] if after is None else [before, after]
        held = [getattr(s, name)(a) for s in states for name in fields for a in agents]
        self.priorities = {model.eval(priority, model_completion=True) for priority in held}

    def text(self) -> str:
        edges = [
            f"{first}-{second}"
            for first, second in combinations(self.nodes, 2)
            if self._is_true(self.before.adjacent(self.nodes[first], self.nodes[second]))
        ]
        rows = {name: self._row(self.before, agent) for name, agent in self.agents.items()}
        lines = [f"nodes {', '.join(self.nodes)}; edges {', '.join(edges) or 'none'}"]
        lines += [f"{name}: {_phrase(row)}" for name, row in rows.items()]
        if self.after is not None:
            lines.append(f"{self._name(self.agents, self.after.me)} is activated:")
            lines += self._changes(self.after, rows) or ["  nothing changes"]
        return "\n".join(lines)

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
            "goal": self._name(self.nodes, s.goal(a)),
            "arrived": "yes" if self._is_true(s.arrived(a)) else "no",
            "own_priority": self._rank(s.own_priority(a)),
            "illegal move": "yes" if self._is_true(s._fault(a)) else "",
        }
        if "priority" in s._names:
            row["priority"] = self._rank(s.priority(a))
            row["parent"] = self._members(self.agents, s.child_of, a) or "none"
            row["candidates"] = f"{{{self._members(self.nodes, s.candidates, a)}}}"
            row["searched"] = f"{{{self._members(self.nodes, s.searched, a)}}}"
        return row

    def _members(self, names: dict[str, Term], relation: Any, agent: Term) -> str:
        return ", ".join(name for name, x in names.items() if self._is_true(relation(agent, x)))

    def _name(self, names: dict[str, Term], term: Term) -> str:
        return next(name for name, value in names.items() if self._is_true(term == value))

    def _rank(self, priority: Term) -> str:
        return str(sum(self._is_true(self.before.higher(priority, p)) for p in self.priorities))

    def _is_true(self, term: Term) -> bool:
        return bool(z3.is_true(self.model.eval(term, model_completion=True)))


def _phrase(row: dict[str, str]) -> str:
    return "; ".join(f"{key} {value}" for key, value in row.items() if value)
