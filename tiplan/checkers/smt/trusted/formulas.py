"""Invariants written as z3 formulas. One can be turned into Python, to be checked and replayed."""

import dis
import linecache
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import combinations, pairwise
from types import CodeType, FunctionType
from typing import Any
from unittest.mock import patch

import z3

from tiplan.checkers.smt.trusted.state import State, key_of, name_in, unknown_state
from tiplan.checkers.smt.trusted.universe import AGENT, NODE, AllInstances, Term
from tiplan.compiler.surroundings import is_library, is_ours
from tiplan.messages.errors import PlannerError
from tiplan.model.graph import Graph
from tiplan.properties.kinds import Property
from tiplan.runtime.language.agent import fault_of
from tiplan.runtime.language.planner import Planner, fields_of, name_of
from tiplan.runtime.language.site import AgentOnSite, has_order

_OPERATORS = "write &, | and ~, since Python's and, or, not and if do not work on formulas"


@dataclass(frozen=True)
class Formula:
    """An invariant for `prove`. Make one with `formula`."""

    name: str
    holds: Callable[[State, Term], Term]
    source: str = field(default="", compare=False)
    """For a lemma that was found: the same as Python."""
    original: Property | None = field(default=None, compare=False)
    """The Python that it stands for, if any."""
    may_hold: Callable[[State, Term], Term] | None = field(default=None, compare=False)
    """Where the prover leaves part of that Python open, `holds` says that it is certainly true,
    and this that it may be."""

    def as_known(self) -> "Formula":
        """What may be assumed of a state in which its Python is true."""
        return replace(self, holds=self.may_hold) if self.may_hold else self

    def as_property(self, planner: type[Planner]) -> Property:
        if self.original is not None:
            return self.original
        universe = AllInstances()
        agent = universe.fresh(AGENT, "agent")
        names: dict[str, Any] = {"__name__": "formula", "fault_of": fault_of, "nodes": _all_nodes}
        names |= {"has_order": has_order, "OnSite": AgentOnSite}
        term = self._term(planner, universe, agent)
        body = _Writer(planner, universe, agent, names, self.name).text(term, [])
        text = f"def holds(agent):\n    return {body}\n"
        file = f"<formula {sha256(text.encode()).hexdigest()[:12]}>"
        linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
        exec(compile(text, file, "exec"), names)
        return Property(self.name, "invariant", names["holds"])

    def _term(self, planner: type[Planner], universe: AllInstances, agent: Term) -> Term:
        """Refuses what Python would work out by itself, and so keep from the solver."""
        declared = {key_of(name): field for name, field in fields_of(planner).items()}
        for test in _identity_tests(self.holds, set()):
            raise PlannerError(f"{self.name}: `is` does not work on formulas; write ==", *test)
        code = getattr(self.holds, "__code__", None)
        place = (code.co_filename, code.co_firstlineno) if code else ()
        try:
            # z3 lets `x == y and p` pass as `x == y`, which would prove less than was written.
            with patch.object(z3.BoolRef, "__bool__", side_effect=TypeError(_OPERATORS)):
                term = self.holds(unknown_state(universe, declared), agent)
        except Exception as error:
            cause = f"{self.name} failed for {name_of(planner)}: {error}"
            raise PlannerError(cause, *place) from error
        if not z3.is_bool(term):
            raise PlannerError(f"{self.name} must return a z3 formula, not {term!r}", *place)
        return term


def formula(holds: Callable[[State, Term], Term]) -> Formula:
    """True of every agent in every reachable state: from a `State` and an agent to a z3 formula."""
    return Formula(holds.__name__.replace("_", "-").strip("<>"), holds)


def _identity_tests(function: Any, seen: set[Any]) -> Iterator[tuple[str, int]]:
    """Each `is` but with None, in the function and in those of the user's that it names."""
    function = getattr(function, "holds", function)
    if not isinstance(function, FunctionType) or function in seen:
        return
    if is_ours(function) or is_library(function) or str(function.__module__).startswith("z3"):
        return
    seen.add(function)
    codes, named = [function.__code__], [cell.cell_contents for cell in function.__closure__ or ()]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        named += map(function.__globals__.get, code.co_names)
        for before, step in pairwise(dis.get_instructions(code)):
            if step.opname == "IS_OP" and not (
                before.opname == "LOAD_CONST" and before.argval is None
            ):
                yield code.co_filename, (step.positions and step.positions.lineno) or 0
    for other in named:
        yield from _identity_tests(other, seen)


def _all_nodes(graph: Graph) -> range:
    return range(len(graph))


_READINGS = {
    "tail": "{0}.tail",
    "head": "({0}.head if {0}.mode else {0}.tail)",
    "requesting": "({0}.mode == 1)",
    "extended": "({0}.mode == 2)",
    "arrived": "({0}.arrivals > 0)",
    "faulted": "(fault_of({0}) != 0)",
    "own_priority": "{0}.own_priority",
    "goal": "{0}.goal",
    "adjacent": "({1} in agent.neighbours({0}))",
    "higher": "({0} > {1})",
    "has-order": "has_order({0})",
    "excludes": "OnSite.excludes(agent, ({0}, {1}), ({2}, {3}))",
    "way": "OnSite.way(agent, {0}, {1})",
    "obstructs": "OnSite.obstructs(agent, {0}, {1}, {2})",
    "haven": "({0} in list(OnSite.havens_near(agent, {0})))",
    "first-haven": "OnSite.first_haven(agent, {0})",
    "true": "True",
    "false": "False",
    "not": "(not {0})",
    "=>": "(not {0} or {1})",
    "if": "({1} if {0} else {2})",
}
_FIELDS = {"agent": "({0}.NAME == {1})"} | dict.fromkeys(("nodes", "agents"), "({1} in {0}.NAME)")
_BETWEEN = {
    "=": "==",
    "xor": "!=",
    **{s: s for s in ["and", "or", "+", "-", "*", "<", "<=", ">", ">="]},
}
_RANGES = {AGENT: "agent.all_agents()", NODE: "agent.zone(nodes)"}


@dataclass
class _Writer:
    planner: type[Planner]
    universe: AllInstances
    agent: Term
    names: dict[str, Any]
    title: str

    def text(self, term: Term, bound: list[str]) -> str:
        if z3.is_var(term):
            return bound[-1 - int(z3.get_var_index(term))]
        if z3.is_quantifier(term):
            new = [f"x{len(bound) + k}" for k in range(term.num_vars())]
            sorts = [self._known(_RANGES, term.var_sort(k).name()) for k in range(len(new))]
            loops = " ".join(f"for {x} in {items}" for x, items in zip(new, sorts, strict=True))
            body = self.text(term.body(), bound + new)
            return f"{'all' if term.is_forall() else 'any'}({body} {loops})"
        if term.eq(self.agent) or z3.is_int_value(term):
            return "agent" if term.eq(self.agent) else f"({term})"
        return self._applied(
            term.decl().name(), [self.text(part, bound) for part in term.children()]
        )

    def _applied(self, name: str, parts: list[str]) -> str:
        if name == "distinct":
            return "(" + " and ".join(f"{a} != {b}" for a, b in combinations(parts, 2)) + ")"
        if name in _BETWEEN:
            empty = {"and": "True", "or": "False"}.get(name, "")
            sign = "-" if name == "-" and len(parts) == 1 else ""
            return f"({sign}{f' {_BETWEEN[name]} '.join(parts) or empty})"
        if name != name_in(name):
            reading = _FIELDS.get(fields_of(self.planner)[name_in(name)].kind, "{0}.NAME")
            return reading.replace("NAME", name_in(name)).format(*parts)
        for request, symbol in self.universe.facts.items():
            if symbol == name:
                self.names[key := f"zone_{len(self.names)}"] = request[1]
                return f"({parts[0]} in agent.zone({key}))"
        return self._known(_READINGS, name).format(*parts)

    def _known(self, table: dict[str, str], name: str) -> str:
        if name not in table:
            raise NoPython(f"{self.title} uses {name}, so it cannot be run on real states")
        return table[name]


class NoPython(PlannerError):
    pass
