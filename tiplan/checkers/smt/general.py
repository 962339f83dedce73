"""The plan of a proof for all instances.

First plain induction. What that leaves is looked for on small instances, in case it is false.
Then lemmas are sought, and last all that again with two-way lanes as a premise.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from tiplan.checkers.explicit.check import check
from tiplan.checkers.smt.search.countermodel import smallest_countermodel
from tiplan.checkers.smt.search.lemmas import LemmaSearch, sampled_rows
from tiplan.checkers.smt.search.samples import small_systems
from tiplan.checkers.smt.theorems import BUILT_IN
from tiplan.checkers.smt.theorems.causal_pibt.invariants import (
    SEARCH_LEMMAS,
    TREE_LEMMAS,
    partners_are_roots,
)
from tiplan.checkers.smt.trusted.formulas import Formula, NoPython
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.properties import FOUNDATION
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle
from tiplan.checkers.verdicts import Finding
from tiplan.language.planner import fields_of
from tiplan.machine.system import System
from tiplan.model.trace import NO_ERRORS
from tiplan.properties import PROPERTIES
from tiplan.properties.kinds import Property
from tiplan.support.errors import PlannerError
from tiplan.support.progress import report

_TREE_FIELDS = {
    "parent": "agent",
    "priority": "priority",
    "candidates": "nodes",
    "searched": "nodes",
}
_SWAP_FIELDS = _TREE_FIELDS | {"partner": "agent", "role": "integer"}
_STATES_OF_A_SMALL_INSTANCE = 20_000


def has_trees(relation: Relation) -> bool:
    return _has(relation, _TREE_FIELDS)


def _has(relation: Relation, wanted: dict[str, str]) -> bool:
    """Lemmas are proved like all else, so a guess from the names of fields risks only time."""
    kinds = {name: field.kind for name, field in fields_of(relation.planner).items()}
    return wanted.items() <= kinds.items()


class GeneralProof:
    def __init__(self, relation: Relation, oracle: Oracle, assumed: Sequence[Formula]) -> None:
        self.relation, self.oracle, self.assumed = relation, oracle, assumed
        self.inductions: list[Induction] = []
        self.proved: dict[str, Induction] = {}
        """Each by the first induction that did, whose premises are the fewest."""
        self.refuted: dict[str, Finding] = {}
        self.gaps: dict[str, str] = {}

    def run(self, goals: Sequence[Formula], theorems: Sequence[Theorem], *, is_whole: bool) -> None:
        """If `is_whole`, all of Causal-PIBT's lemmas are tried, for others to rest on."""
        helpers = [*TREE_LEMMAS, *SEARCH_LEMMAS * is_whole] if has_trees(self.relation) else []
        helpers += [partners_are_roots] * _has(self.relation, _SWAP_FIELDS)
        helpers += [SEARCH_LEMMAS[0]] * is_whole
        wanted = list(dict.fromkeys([*FOUNDATION, *goals, *(helpers if theorems else [])]))
        first = self._attempt(wanted, helpers, is_two_way=False)
        if theorems:
            first.prove_liveness(theorems, [*FOUNDATION, *dict.fromkeys(helpers)])
            self.proved |= {t.name: first for t in theorems if t.name not in first.gaps}
            self.gaps |= first.gaps
        if self._open(wanted):
            self._attempt(wanted, helpers, is_two_way=True)

    def _attempt(
        self, goals: list[Formula], helpers: list[Formula], *, is_two_way: bool
    ) -> Induction:
        induction = Induction(
            self.relation,
            self.oracle,
            self.assumed,
            is_two_way=is_two_way,
            describe=smallest_countermodel,
        )
        self.inductions.append(induction)
        self._induct(induction, goals, helpers)
        if not is_two_way and self._open(goals):
            self._refute(self._open(goals))
        if self._open(goals) and self._rows is not None:
            hopeful = [goal for goal in goals if goal.name not in self.refuted]
            if lemmas := LemmaSearch(induction, self._rows).needed_for(hopeful, helpers):
                self._induct(induction, goals, lemmas)
        return induction

    def _induct(self, induction: Induction, goals: list[Formula], lemmas: list[Formula]) -> None:
        hopeful = [goal for goal in goals if goal.name not in self.refuted]
        induction.prove([*hopeful, *lemmas], explained=hopeful)
        self.gaps |= induction.gaps
        self.proved = {formula.name: induction for formula in induction.invariants} | self.proved

    def _open(self, goals: Sequence[Formula]) -> list[Formula]:
        if any(formula.name in self.refuted for formula in FOUNDATION):
            return []
        return [goal for goal in goals if goal.name not in self.proved | self.refuted]

    @cached_property
    def _systems(self) -> list[System]:
        planner = self.relation.planner
        assumed = [formula.as_property(planner).holds for formula in self.assumed]
        return list(small_systems(planner, self.relation.requests, assumed))

    @cached_property
    def _rows(self) -> Any:
        try:
            return sampled_rows(self.inductions[0], self._systems, self.oracle.poll)
        except PlannerError:
            return None

    def _refute(self, goals: Sequence[Formula]) -> None:
        properties = list(self._as_properties(goals)) or [PROPERTIES["legal-moves"]]
        try:
            for system in self._systems:
                self.oracle.poll()
                report("looking for a counterexample on small instances")
                if left := [prop for prop in properties if prop.name not in self.refuted]:
                    self._check(system, left)
        except PlannerError as error:
            if error.trace is None:
                raise
            self.refuted[NO_ERRORS] = Finding("violated", str(error), error.trace)

    def _check(self, system: System, properties: list[Property]) -> None:
        found = check(
            system.instance,
            planner=system.planner,
            properties=properties,
            max_states=_STATES_OF_A_SMALL_INSTANCE,
            jobs=1,
        )
        self.refuted = {n: f for n, f in found.properties.items() if f.trace} | self.refuted

    def _as_properties(self, goals: Sequence[Formula]) -> Iterator[Property]:
        for goal in goals:
            if BUILT_IN.get(goal.name) is not goal:
                with suppress(NoPython):
                    yield goal.as_property(self.relation.planner)
            elif goal.name in PROPERTIES:
                yield PROPERTIES[goal.name]
