"""Proofs for all instances: each invariant is true at the start and kept by every activation."""

from collections.abc import Iterable, Iterator, Sequence

import z3

from tiplan.checkers.smt import liveness
from tiplan.checkers.smt.activation import Activation
from tiplan.checkers.smt.claims import Claim, Obligation, Status
from tiplan.checkers.smt.countermodel import smallest_countermodel
from tiplan.checkers.smt.ghosts import AGES, definitions
from tiplan.checkers.smt.invariants import MODEL, TREES, Formula, throughout
from tiplan.checkers.smt.solver import Oracle, Problem
from tiplan.checkers.smt.state import unknown_state
from tiplan.checkers.smt.universe import AllInstances, Term
from tiplan.model.trace import MODE_NAMES
from tiplan.support.progress import report

_SHARE_OF_A_QUERY = 0.2
"""Of the time limit, so that one undecidable invariant of a user's leaves time for the rest."""
_NOT_VACUOUS = "not-vacuous"


class Induction:
    def __init__(self, rule: type[Activation], oracle: Oracle, extra: Sequence[Formula]) -> None:
        """The user's `extra` invariants may rest on one another and on all of ours."""
        self.rule, self.oracle, self.universe = rule, oracle, AllInstances()
        self.has_trees = "child_of" in rule.FIELDS
        ours, ghosts = (TREES, AGES) if self.has_trees else (MODEL, ())
        self.support = ours | dict.fromkeys(extra, (*ours, *extra))
        self.before = unknown_state(self.universe, rule.FIELDS)
        self.after = {mode: rule(self.before, (mode,)) for mode in MODE_NAMES}
        self.initial = [rule.initial(self.before), *definitions(ghosts, self.before)]
        for after in self.after.values():
            after.assumptions += definitions(ghosts, self.before, after)
        self.obligations: dict[tuple[str, str], Obligation] = {}
        self.invariants: list[Formula] = []
        """Those that are proved."""
        self.proved: set[str] = set()
        self.gaps: dict[str, str] = {}
        """Why a property is not proved."""

    def prove(self, wanted: Iterable[str]) -> None:
        """Try these properties and whatever they rest on."""
        names = set(wanted)
        theorems = [t for t in liveness.THEOREMS.values() if t.name in names and self.has_trees]
        goals = [f for f in self.support if f.name in names or (theorems and f in TREES)]
        inductive = self._largest_inductive_part(self._with_support(goals))
        if gap := self._first_gap(self._vacuity_claims(inductive)):
            self.gaps |= dict.fromkeys(names, gap)
            return
        self.invariants = inductive
        self.proved = {invariant.name for invariant in inductive}
        if theorems:
            self._prove_liveness(theorems)

    def _prove_liveness(self, theorems: list[liveness.Theorem]) -> None:
        missing = [lemma.name for lemma in TREES if lemma not in self.invariants]
        system = liveness.System(self.before, self.initial, self.after, self._assumed(TREES))
        prover = liveness.Prover(system, self._first_gap)
        for theorem in theorems:
            if gap := _rests_on(missing) if missing else prover.first_gap(theorem):
                self.gaps[theorem.name] = gap
            else:
                self.proved.add(theorem.name)

    def _with_support(self, goals: list[Formula]) -> list[Formula]:
        needed = {*goals, *(lemma for goal in goals for lemma in self.support[goal])}
        found = [invariant for invariant in self.support if invariant in needed]
        return found if len(found) == len(goals) else self._with_support(found)

    def _largest_inductive_part(self, candidates: list[Formula]) -> list[Formula]:
        """Drop what fails, and prove again without it whatever had assumed it (Houdini)."""
        standing, doubtful = candidates, candidates
        while doubtful:
            for invariant in doubtful:
                lost = [f.name for f in self.support[invariant] if f not in standing]
                claims = self._induction_claims(invariant, standing)
                if gap := self._first_gap(claims, explain=not lost):
                    self.gaps[invariant.name] = _rests_on(lost) if lost else gap
            fallen = {invariant for invariant in standing if invariant.name in self.gaps}
            standing = [invariant for invariant in standing if invariant not in fallen]
            doubtful = [invariant for invariant in standing if fallen & {*self.support[invariant]}]
        return standing

    def _induction_claims(self, invariant: Formula, standing: list[Formula]) -> Iterator[Claim]:
        name, before = invariant.name, self.before
        yield Claim(name, "initial", self.initial, throughout(before, invariant))
        lemmas = [lemma for lemma in self.support[invariant] if lemma in standing]
        assumed = self._assumed([invariant, *lemmas])
        for mode, after in self.after.items():
            yield Claim(name, mode, assumed, throughout(after, invariant), after)

    def _vacuity_claims(self, invariants: list[Formula]) -> Iterator[Claim]:
        """Contradictory hypotheses prove anything, so each kind must have a model."""
        before, assumed = self.before, self._assumed(invariants)
        two_agents = before.some_agent(lambda a, b: a != b)
        yield Claim(_NOT_VACUOUS, "axioms", [two_agents])
        yield Claim(_NOT_VACUOUS, "initial", [two_agents, *self.initial])
        for mode, after in self.after.items():
            leaves_its_mode = ~getattr(after, mode)(after.me)
            yield Claim(_NOT_VACUOUS, mode, [two_agents, *assumed, leaves_its_mode], None, after)

    def _assumed(self, invariants: Iterable[Formula]) -> list[Term]:
        return [throughout(self.before, invariant) for invariant in invariants]

    def _first_gap(self, claims: Iterable[Claim], *, explain: bool = True) -> str | None:
        """Put all the claims to the solver, and say what is wrong with the first that is open."""
        gaps: list[str] = []
        for claim in claims:
            result = self._discharge(claim, explain=explain and not gaps)
            self.obligations[claim.name, claim.case] = result
            if result.status != "proved":
                outcome = "fails" if result.status == "failed" else "is left undecided by z3"
                gaps.append(f"the obligation {claim.name} ({claim.case}) {outcome}")
        return next(iter(gaps), None)

    def _discharge(self, claim: Claim, *, explain: bool) -> Obligation:
        title = f"{claim.name} {claim.case}"
        report(f"proving {title}")
        problem = Problem(*self.universe.axioms, *claim.hypotheses)
        if claim.after is not None:
            problem.add(*claim.after.assumptions)
        if claim.goal is not None:
            problem.add(z3.Not(claim.goal))
        answer = self.oracle.ask(problem, title=title, share=_SHARE_OF_A_QUERY)
        passes = answer == ("sat" if claim.goal is None else "unsat")
        status: Status = "proved" if passes else "unknown" if answer == "unknown" else "failed"
        if explain and status == "failed" and answer == "sat":
            text = smallest_countermodel(self.oracle, problem, self.before, claim.after)
            return Obligation(claim.name, claim.case, status, text)
        return Obligation(claim.name, claim.case, status)


def _rests_on(names: list[str]) -> str:
    return f"it is not inductive without {', '.join(names)}, which could not be proved"
