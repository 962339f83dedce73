"""One instance: look for ever longer counterexamples, and try k-induction on the invariants."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import z3

from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.premises import has_plain_waits
from tiplan.checkers.smt.trusted.properties import STATED
from tiplan.checkers.smt.trusted.solver import Oracle, Problem, Stopped, has_numbers
from tiplan.checkers.smt.trusted.universe import Term
from tiplan.checkers.smt.trusted.unrolling import Condition, Unrolling
from tiplan.checkers.smt.trusted.violations import LIVENESS, Run, as_condition, is_free_of_deadlock
from tiplan.checkers.verdicts import Finding
from tiplan.messages.progress import report
from tiplan.model.trace import Trace
from tiplan.properties.kinds import Property

Wanted = Property | Formula

_INVARIANTS: dict[str, Condition] = {name: as_condition(said) for name, said in STATED.items()}
_INVARIANTS["deadlock-freedom"] = is_free_of_deadlock
_SHARE_OF_A_PROOF = 0.05
"""Of the time limit, so that a hard induction does not starve the search for counterexamples."""
_SPURIOUS = Finding(
    "unknown", "the relation has a bad run that the planner cannot take; use `tiplan check`"
)


class Search:
    def __init__(
        self,
        unrolling: Unrolling,
        witness: Callable[[Any, Run, Wanted], Trace | None],
        oracle: Oracle,
        wanted: Sequence[Wanted],
        lemmas: Iterable[Formula] = (),
    ) -> None:
        """The lemmas must be proved already, and the rule known to stay within the model."""
        self.unrolling, self.witness, self.oracle = unrolling, witness, oracle
        self.wanted, self.run = wanted, Run(unrolling)
        self.findings: dict[str, Finding] = {}
        self.depth: int | None = None
        """No property that is still open has a counterexample of this length or less."""
        self.invariants = {p.name: _condition(p) for p in wanted if p.name not in LIVENESS}
        self.lemmas = [unrolling.is_well_formed, *(as_condition(f.as_known()) for f in lemmas)]
        axioms, initial = unrolling.universe.axioms, self.run.at(0, unrolling.is_initial)
        goals = [self.run.ends_in(condition) for condition in self.invariants.values()]
        is_finite = not has_numbers(
            [*axioms, initial, unrolling.step(0), *goals, *map(self.run.ends_in, self.lemmas)]
        )
        self.from_start = Problem(*axioms, initial, is_finite=is_finite)
        self.from_anywhere = Problem(*axioms, is_finite=is_finite)

    def deepen(self, limit: int) -> Iterator[dict[str, Finding]]:
        """Yields what is newly found."""
        while self._open():
            yield from self._examine()
            depth = len(self.run)
            # A proof at one depth is a proof at any greater one, so few depths need be tried.
            if self._open_invariants() and (depth.bit_count() <= 1 or depth == limit):
                yield self._seek_proofs(depth)
            if depth == limit:
                return
            step = self.run.lengthen()
            self.from_start.add(step)
            self.from_anywhere.add(step)

    def _open(self) -> list[Wanted]:
        return [prop for prop in self.wanted if prop.name not in self.findings]

    def _open_invariants(self) -> list[str]:
        return [name for name in self.invariants if name not in self.findings]

    def _examine(self) -> Iterator[dict[str, Finding]]:
        if self._open_invariants():
            # Induction needs the lemmas. From the start they are redundant, but they save time.
            for problem in (self.from_start, self.from_anywhere):
                problem.add(*map(self.run.ends_in, self.lemmas))
        # Some agent can always be activated, so a lack of runs means a faulty encoding.
        if not self._is_possible(z3.BoolVal(True), "not-vacuous"):
            raise Stopped("the encoding admits no run, so it could prove anything")
        for prop in self._open():
            report(f"depth {len(self.run)}: looking for a violation of {prop.name}")
            if found := self._seek_violation(prop):
                self.findings[prop.name] = found
                yield {prop.name: found}
        self.depth = len(self.run)

    def _seek_proofs(self, depth: int) -> dict[str, Finding]:
        found = {}
        is_exhausted = self._rules_out(self.from_start, self.run.is_direct(), "new states")
        graph, planner = self.unrolling.universe.instance.graph, self.unrolling.relation.planner
        for name in self._open_invariants():
            if name == "deadlock-freedom" and not has_plain_waits(graph, planner):
                continue
            if is_exhausted:
                reason = f"every reachable state lies within {depth - 1} activations"
                found[name] = Finding("holds", reason)
            elif self._is_inductive(name):
                found[name] = Finding("holds", f"by {depth}-induction")
        self.findings |= found
        return found

    def _seek_violation(self, prop: Wanted) -> Finding | None:
        run = self.run
        if prop.name in self.invariants:
            violation = ~run.loops() & ~run.ends_in(self.invariants[prop.name])
        else:
            violation = LIVENESS[prop.name](run)
        if self._is_possible(violation, f"{prop.name} violated"):
            trace = self.witness(self.from_start.solver.model(), run, prop)
            return Finding("violated", trace=trace) if trace else _SPURIOUS
        return None

    def _is_inductive(self, name: str) -> bool:
        """Whether no direct run, from any state at all, first breaks it at this length."""
        run, invariant = self.run, self.invariants[name]
        so_far = [run.at(time, invariant) for time in range(len(run))]
        breaks = z3.And(*so_far, run.is_direct(), ~run.ends_in(invariant))
        return self._rules_out(self.from_anywhere, breaks, f"{name} induction")

    def _rules_out(self, problem: Problem, condition: Term, title: str) -> bool:
        return self._ask(problem, condition, title, _SHARE_OF_A_PROOF) == "unsat"

    def _is_possible(self, condition: Term, title: str) -> bool:
        answer = self._ask(self.from_start, condition, title, 1)
        if answer == "unknown":
            raise Stopped(f"z3 gave up ({self.from_start.solver.reason_unknown()})")
        return answer == "sat"

    def _ask(self, problem: Problem, condition: Term, title: str, share: float) -> str:
        asked = z3.FreshBool("asked")
        problem.add(z3.Implies(asked, condition))
        title = f"depth {len(self.run)} {title}"
        return self.oracle.ask(problem, [asked], title=title, share=share)


def _condition(prop: Wanted) -> Condition:
    if isinstance(prop, Formula):
        return as_condition(prop)
    return _INVARIANTS[prop.name]


def is_searchable(prop: Wanted) -> bool:
    return isinstance(prop, Formula) or prop.name in {*_INVARIANTS, *LIVENESS}
