"""One instance: look for ever longer counterexamples, and try k-induction on the invariants."""

from collections.abc import Iterable, Sequence

import z3

from tiplan.checkers.smt.invariants import TREES, Formula
from tiplan.checkers.smt.solver import Oracle, Problem, Stopped
from tiplan.checkers.smt.universe import Term
from tiplan.checkers.smt.unrolling import Condition, Unrolling
from tiplan.checkers.smt.violations import LIVENESS, Run, as_condition, is_free_of_deadlock
from tiplan.checkers.smt.witness import trace_of
from tiplan.checkers.verdicts import Finding
from tiplan.model.planner import Planner
from tiplan.properties.kinds import Property
from tiplan.support.progress import report

Wanted = Property | Formula


class Search:
    def __init__(
        self,
        unrolling: Unrolling,
        planner: type[Planner],
        oracle: Oracle,
        wanted: Sequence[Wanted],
        lemmas: Iterable[Formula] = (),
    ) -> None:
        """The lemmas must be proved already."""
        self.unrolling, self.planner, self.oracle = unrolling, planner, oracle
        self.wanted, self.run = wanted, Run(unrolling)
        self.findings: dict[str, Finding] = {}
        self.depth: int | None = None
        """No property that is still open has a counterexample of this length or less."""
        self.invariants = {p.name: _condition(p) for p in wanted if p.name not in LIVENESS}
        self.lemmas = [unrolling.is_well_formed, *map(as_condition, lemmas)]
        axioms, initial = unrolling.universe.axioms, self.run.at(0, unrolling.rule.initial)
        self.from_start = Problem(*axioms, initial, is_finite=True)
        self.from_anywhere = Problem(*axioms, is_finite=True)

    def deepen(self, limit: int) -> None:
        while self._open():
            self._examine()
            if len(self.run) == limit:
                return
            step = self.run.lengthen()
            self.from_start.add(step)
            self.from_anywhere.add(step)

    def _open(self) -> list[Wanted]:
        return [prop for prop in self.wanted if prop.name not in self.findings]

    def _examine(self) -> None:
        run = self.run
        # An idle loop can pad any run, so having none of this length means a faulty encoding.
        if not self._is_possible(self.from_start, z3.BoolVal(True), "not-vacuous"):
            raise Stopped("the encoding admits no run, so it could prove anything")
        for prop in self._open():
            report(f"depth {len(run)}: looking for a violation of {prop.name}")
            self._seek_violation(prop)
        self.depth = len(run)
        if invariants := [prop.name for prop in self._open() if prop.name in self.invariants]:
            self.from_anywhere.add(*map(run.ends_in, self.lemmas))
            goes_on = self._is_possible(self.from_start, run.is_direct(), "new states")
            for name in invariants:
                if not goes_on:
                    reason = f"every reachable state lies within {len(run) - 1} activations"
                    self.findings[name] = Finding("holds", reason)
                elif self._is_inductive(name):
                    self.findings[name] = Finding("holds", f"by {len(run)}-induction")

    def _seek_violation(self, prop: Wanted) -> None:
        run = self.run
        if prop.name in self.invariants:
            violation = ~run.loops() & ~run.ends_in(self.invariants[prop.name])
        else:
            violation = LIVENESS[prop.name](run)
        if self._is_possible(self.from_start, violation, f"{prop.name} violated"):
            trace = trace_of(self.from_start.solver.model(), run, self.planner, prop)
            self.findings[prop.name] = Finding("violated", trace=trace)

    def _is_inductive(self, name: str) -> bool:
        """Whether no direct run, from any state at all, first breaks it at this length."""
        run, invariant = self.run, self.invariants[name]
        so_far = [run.at(time, invariant) for time in range(len(run))]
        breaks = z3.And(*so_far, run.is_direct(), ~run.ends_in(invariant))
        return not self._is_possible(self.from_anywhere, breaks, f"{name} induction")

    def _is_possible(self, problem: Problem, condition: Term, title: str) -> bool:
        asked = z3.FreshBool("asked")
        problem.add(z3.Implies(asked, condition))
        answer = self.oracle.ask(problem, [asked], title=f"depth {len(self.run)} {title}")
        if answer == "unknown":
            raise Stopped(f"z3 gave up ({problem.solver.reason_unknown()})")
        return answer == "sat"


def _condition(prop: Wanted) -> Condition:
    if isinstance(prop, Formula):
        return as_condition(prop)
    known = {invariant.name: as_condition(invariant) for invariant in TREES}
    return (known | {"deadlock-freedom": is_free_of_deadlock})[prop.name]
