"""The plan of a proof for all instances.

First plain induction, with no premise. What that leaves is looked for on small instances, in case
it is false. Then lemmas are sought, under ever more premises. Nothing counts as proved until it has
passed the guards.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from tiplan.checkers.smt.guards import OUR_FAULT, Unconfirmed
from tiplan.checkers.smt.guards.runs import as_properties, counterexamples
from tiplan.checkers.smt.guards.steps import compare_induction
from tiplan.checkers.smt.search.countermodel import smallest_countermodel
from tiplan.checkers.smt.search.lemmas import LemmaSearch, sampled_rows
from tiplan.checkers.smt.search.quotas import quotas
from tiplan.checkers.smt.search.samples import small_systems, with_variants
from tiplan.checkers.smt.theorems import lemmas_for
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.premises import (
    FIXED_GOALS,
    LOOPS_END,
    NEVER_IDLE,
    TWO_WAY,
    OnTheStart,
    Premise,
    TableFits,
)
from tiplan.checkers.smt.trusted.properties import FOUNDATION
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle
from tiplan.checkers.verdicts import Finding
from tiplan.messages.errors import PlannerError
from tiplan.messages.notes import taking_notes
from tiplan.model.trace import NO_ERRORS
from tiplan.runtime.stepping.system import System

STRIDE = 1
"""The explorer tries a proof on every so many small instances."""
_LIMITS_OF_A_RUN = ("seems endless", "64 bits", "2**53", "NaN")
"""Errors that no formula speaks of."""
_IDLE = Premise("agents may be idle", lambda system: system.idle)


class GeneralProof:
    def __init__(self, relation: Relation, oracle: Oracle, assumed: Sequence[Formula]) -> None:
        self.relation, self.oracle, self.assumed = relation, oracle, assumed
        self.inductions: list[Induction] = []
        self.proved: dict[str, Induction] = {}
        """Each by the induction whose premises are the fewest."""
        self.confirmed: dict[Induction, list[Formula]] = {}
        """Those that have passed the guards, each with all the invariants that it proves."""
        self.refuted: dict[str, Finding] = {}
        self.gaps: dict[str, str] = {}

    def run(self, goals: Sequence[Formula], theorems: Sequence[Theorem], *, is_whole: bool) -> None:
        """If `is_whole`, all the lemmas that we ship are tried, for others to rest on."""
        helpers = lemmas_for(self.relation.planner, is_whole=is_whole)
        wanted = list(dict.fromkeys([*FOUNDATION, *goals, *(helpers if theorems else [])]))
        first = self._induction(())
        if len(own := [goal for goal in goals if goal.original]) > 1:
            self._refute(own)  # z3 could spend on the false ones all the time that the true need.
        self._confirm(self._induct(first, wanted, helpers), wanted)
        needed = [*FOUNDATION, *helpers]
        if is_founded := set(needed) <= set(first.invariants):
            self._prove_liveness(first, theorems, needed)
        if left := self._open(wanted):
            self._refute(left)
        for granted, knows_costs in self._ladder(first):
            if self._open(wanted):
                self._attempt(wanted, helpers, granted, knows_costs)
        if not is_founded:
            founded = (i for i in self.confirmed if set(needed) <= set(i.invariants))
            self._prove_liveness(next(founded, first), theorems, needed)

    def _refute(self, goals: Sequence[Formula]) -> None:
        properties = as_properties(goals, self.relation.planner)
        self.refuted |= counterexamples(self._systems, properties, self.oracle)

    def _ladder(self, first: Induction) -> Iterator[tuple[list[Premise], bool]]:
        wished = list(first.universe.wished)
        yield wished, False
        yield [*wished, TWO_WAY], False
        if FIXED_GOALS in wished:  # Arithmetic may keep z3 from an answer, so it comes last.
            yield [*wished, TWO_WAY], True

    def _attempt(
        self, goals: list[Formula], helpers: list[Formula], granted: list[Premise], costs: bool
    ) -> None:
        """Under these premises, and then without each that the proof can spare."""
        best = self.inductions[0]
        if granted:
            best = self._induct(self._induction(granted, costs), goals, helpers)
        for guesses in dict.fromkeys([(), tuple(quotas(self.relation))]):
            left = [goal for goal in self._open(goals) if goal not in best.invariants]
            if left and self._rows is not None:
                hopeful = [goal for goal in goals if goal.name not in self.refuted]
                search = LemmaSearch(best, self._rows)
                if lemmas := search.needed_for(hopeful, [*helpers, *guesses]):
                    self._induct(best, goals, lemmas)
        if not any(goal in best.invariants for goal in self._open(goals)):
            return
        for spared in (premise for premise in list(granted) if premise is not TWO_WAY):
            fewer = self._induction([p for p in granted if p != spared], costs)
            fewer.prove(best.invariants)
            if all(goal in fewer.invariants for goal in goals if goal in best.invariants):
                best, granted = fewer, list(fewer.universe.granted)
        self._confirm(best, goals)

    def _induction(self, granted: Collection[Premise], knows_costs: bool = False) -> Induction:
        self.inductions.append(
            Induction(
                self.relation,
                self.oracle,
                self.assumed,
                granted=granted,
                knows_costs=knows_costs,
                describe=smallest_countermodel,
            )
        )
        return self.inductions[-1]

    def _induct(self, induction: Induction, goals: list[Formula], more: list[Formula]) -> Induction:
        hopeful = [goal for goal in goals if goal.name not in self.refuted]
        induction.prove([*hopeful, *more], explained=hopeful)
        self.gaps |= induction.gaps
        return induction

    def _prove_liveness(
        self, induction: Induction, theorems: Sequence[Theorem], lemmas: list[Formula]
    ) -> None:
        for theorem in theorems:
            if gap := induction.prove_liveness(theorem, lemmas):
                self.gaps[theorem.name] = gap
            else:
                self._explore([theorem], [*induction.universe.premises, *theorem.premises])
                self.proved[theorem.name] = induction

    def _open(self, goals: Sequence[Formula]) -> list[Formula]:
        if any(formula.name in self.refuted for formula in FOUNDATION):
            return []
        return [goal for goal in goals if goal.name not in self.proved | self.refuted]

    # The guards

    def _confirm(self, induction: Induction, goals: list[Formula]) -> None:
        if not (new := [goal for goal in self._open(goals) if goal in induction.invariants]):
            return
        premises = induction.universe.premises
        induction.allow_idling()
        self._explore(new, [*premises, NEVER_IDLE])
        self._explore(
            [goal for goal in new if goal in induction.despite_idling], [*premises, _IDLE]
        )
        of_steps = [premise for premise in premises if not isinstance(premise, OnTheStart)]
        systems = _meeting(of_steps, self._small(()) if self.assumed else self._systems)
        formulas = [*induction.invariants, *self.assumed]
        with taking_notes():
            compare_induction(induction, systems, formulas, steps=induction not in self.confirmed)
        self.confirmed[induction] = induction.invariants
        self.proved = {formula.name: induction for formula in induction.invariants} | self.proved

    def _explore(self, claims: Sequence[Formula | Theorem], premises: Sequence[Premise]) -> None:
        properties = as_properties(claims, self.relation.planner)
        found = counterexamples(
            _meeting(premises, self._systems[::STRIDE]) if claims else [], properties, self.oracle
        )
        if not found:
            return
        error = found[NO_ERRORS].reason if NO_ERRORS in found else ""
        if any(limit in error for limit in _LIMITS_OF_A_RUN):
            self.refuted |= found
            is_endless = LOOPS_END in premises and _LIMITS_OF_A_RUN[0] in error
            assumed = LOOPS_END.text if is_endless else "a run keeps within the machine's limits"
            raise Unconfirmed(f"the proof assumes that {assumed}, but {error}")
        blame = f"z3 found a proof that a real run refutes; {OUR_FAULT}"
        for name, finding in found.items():
            self.refuted[name] = replace(
                finding, reason="; ".join(filter(None, [finding.reason, blame]))
            )
        raise Unconfirmed(blame)

    # Small instances

    def _small(self, assumed: Sequence[Formula]) -> list[System]:
        planner, wished = self.relation.planner, self.inductions[0].universe.wished
        predicates = [formula.as_property(planner).holds for formula in assumed]
        fits = [premise for premise in wished if isinstance(premise, TableFits)]
        with taking_notes():
            systems = small_systems(planner, self.relation.requests, predicates, fits)
            return [system for system in systems if all(fit.is_met(system) for fit in fits)]

    @cached_property
    def _systems(self) -> list[System]:
        return self._small(self.assumed)

    @cached_property
    def _rows(self) -> Any:
        try:
            return sampled_rows(self.inductions[0], self._systems, self.oracle.poll)
        except PlannerError:
            return None


def _meeting(premises: Sequence[Premise], systems: Sequence[System]) -> list[System]:
    with taking_notes():
        return [s for s in with_variants(systems) if all(p.is_met(s) for p in premises)]
