"""Where an induction fails, add clauses that rule its state out; drop those that cannot be kept.

Nothing here is trusted: what it finds is proved again like any other invariant.
"""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np
import z3

from tiplan.checkers.smt.search.atoms import atoms_for
from tiplan.checkers.smt.search.clauses import Clause, Proposer, distinct, rows_of
from tiplan.checkers.smt.search.pictures import of_model, of_states
from tiplan.checkers.smt.search.samples import visited_states
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.induction import CASES, Induction
from tiplan.checkers.smt.trusted.properties import FOUNDATION
from tiplan.checkers.smt.trusted.solver import Problem
from tiplan.messages.progress import report
from tiplan.runtime.stepping.system import System

_MOST_STEPS = 1500
_SHARE_OF_A_QUERY = 0.02

Step = tuple[Formula, str]


def sampled_rows(induction: Induction, systems: Sequence[System], poll: Callable[[], None]) -> Any:
    relation, rows = induction.relation, []
    atoms, tables = atoms_for(relation.declared, [*relation.requests]), _tables(induction)
    for system in systems:
        poll()
        report("sampling states, to propose lemmas from")
        if system.instance.agent_count > 1:
            states = visited_states(system)
            picture = of_states(induction.before, system.instance.graph, states, tables)
            rows.append(rows_of(picture, relation.declared, atoms))
    return distinct(np.concatenate(rows)) if rows else None


class LemmaSearch:
    def __init__(self, induction: Induction, rows: Any) -> None:
        relation, self.induction = induction.relation, induction
        self.proposer = Proposer(atoms_for(relation.declared, [*relation.requests]), rows)
        self.standing: list[Formula] = []
        self.clauses: dict[Formula, Clause] = {}
        self.uses: dict[Step, set[Formula]] = {}
        """For each step that is proved, what it assumed."""
        self._numbers = count(1)

    def needed_for(self, goals: Sequence[Formula], helpers: Sequence[Formula]) -> list[Formula]:
        """The helpers and new lemmas that those goals need which can be proved."""
        self.standing = [*dict.fromkeys([*goals, *helpers])]
        for _ in range(_MOST_STEPS):
            # A clause that no proof of a step has used need not be proved itself.
            used = self._support([f for f in (*FOUNDATION, *goals) if f in self.standing])
            steps = ((f, case) for f in reversed(used) for case in CASES)
            step = next((step for step in steps if step not in self.uses), None)
            if step is None:
                return self._named(self._fewest([f for f in goals if f in self.standing]))
            report(
                f"looking for lemmas: {len(self.clauses)} proposed, {len(self.standing)} standing"
            )
            self._attempt(step)
            if not set(FOUNDATION) <= set(self.standing):
                break
        return []

    def _attempt(self, step: Step) -> None:
        answer, problem = self._ask(step, self.standing)
        if answer == "unsat":
            return
        if answer == "sat" and step[1] != "initial" and (new := self._against(problem)):
            for clause in new:
                self.clauses[lemma := Formula("", clause.holds)] = clause
                self.standing.append(lemma)
        else:
            self.standing.remove(step[0])
            self.uses = {s: used for s, used in self.uses.items() if step[0] not in used | {s[0]}}

    def _against(self, problem: Problem) -> list[Clause]:
        s, relation = self.induction.before, self.induction.relation
        picture = of_model(s, problem.solver.model(), _tables(self.induction))
        rows = rows_of(picture, relation.declared, self.proposer.atoms)
        return self.proposer.against(rows, is_alone=picture.fields["tail"].shape[1] == 1)

    def _ask(self, step: Step, assumed: Sequence[Formula]) -> tuple[str, Problem]:
        induction = self.induction
        problem = induction.problems_of(induction.claim(*step, []))[0]
        switches = {} if step[1] == "initial" else {z3.FreshBool(): f for f in assumed}
        problem.add(*(z3.Implies(on, induction.assumption(f)) for on, f in switches.items()))
        answer = induction.oracle.ask(problem, list(switches), share=_SHARE_OF_A_QUERY)
        if answer == "unsat":
            self.uses[step] = {switches[on] for on in problem.solver.unsat_core()}
        return answer, problem

    def _support(self, goals: Sequence[Formula]) -> list[Formula]:
        found = list(goals)
        for formula in found:
            used = set().union(*(self.uses.get((formula, case), ()) for case in CASES))
            found += [f for f in self.standing if f in used and f not in found]
        return found

    def _fewest(self, goals: Sequence[Formula]) -> list[Formula]:
        """Try to do without each lemma, the longest first."""
        needed = self._support(goals)
        lemmas = [formula for formula in needed if formula in self.clauses]
        for lemma in sorted(lemmas, key=lambda f: -len(self.clauses[f].literals)):
            rest = [formula for formula in needed if formula is not lemma]
            users = [(f, case) for f in rest for case in CASES if lemma in self.uses[f, case]]
            if all(self._ask(step, rest)[0] == "unsat" for step in users):
                needed = self._support(goals)
        return [formula for formula in needed if formula not in goals]

    def _named(self, needed: list[Formula]) -> list[Formula]:
        def named(clause: Clause, number: int) -> Formula:
            return Formula(f"found-lemma-{number}", clause.holds, clause.source(f"lemma_{number}"))

        return [
            named(self.clauses[f], next(self._numbers)) if f in self.clauses else f for f in needed
        ]


def _tables(induction: Induction) -> list[Any]:
    return [request for request in induction.relation.requests if request[0] in ("zone", "number")]
