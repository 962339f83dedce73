"""The one way to z3: it keeps the time limit, heeds Ctrl-C and exports the queries."""

import json
import math
import re
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import z3

from tiplan.checkers.smt.trusted.universe import Term
from tiplan.host.files import PathArg, write_atomically

_LONGEST_MILLISECONDS = 2**32 - 1


class Stopped(Exception):
    """Time ran out, or the user pressed Ctrl-C. The text says which."""


class Problem:
    """A solver, and its formulas as they were given: z3 hands them back rewritten."""

    def __init__(self, *formulas: Term, is_finite: bool = False) -> None:
        self.solver = z3.SolverFor("QF_FD") if is_finite else z3.Solver()
        self.formulas: list[Term] = []
        self.add(*formulas)

    def add(self, *formulas: Term) -> None:
        self.solver.add(*formulas)
        self.formulas += formulas


def has_numbers(formulas: Sequence[Term]) -> bool:
    """Whether they have more in them than truth values and bit vectors."""
    goal = z3.Goal()
    # Each under a name: if one were plainly false, the goal would drop them all.
    goal.add(*(z3.FreshBool() == formula for formula in formulas))
    return not z3.Probe("is-qfbv")(goal)


class Oracle:
    def __init__(self, timeout: float, export: PathArg | None = None) -> None:
        self.timeout, self._deadline = timeout, time.monotonic() + timeout
        self._folder, self._exported = export, 0
        self._interrupted = False

    def ask(
        self,
        problem: Problem,
        assumed: Sequence[Term] = (),
        *,
        title: str = "",
        share: float = 1,
        most: float = math.inf,
    ) -> str:
        """Gives "sat", "unsat" or "unknown", within this share of the time limit and `most` s."""
        self.poll()
        solver = problem.solver
        seconds = min(self.seconds(share), most)
        solver.set(timeout=int(min(max(1000 * seconds, 0) + 1, _LONGEST_MILLISECONDS)))
        started = time.monotonic()
        answer = str(solver.check(*assumed))
        is_final = answer != "unknown" or most == math.inf
        if title and is_final:
            self.export(title, [*problem.formulas, *assumed], answer)
        if answer == "unknown":
            # z3 takes Ctrl-C for itself while it runs, and may word it just like a time-out.
            is_early = time.monotonic() - started < seconds
            if is_early and re.search("interrupted|canceled", solver.reason_unknown()):
                self._interrupted = True
            self.poll()
        return answer

    def seconds(self, share: float = 1) -> float:
        """That share of the time limit, or what is left of it."""
        return min(self._deadline - time.monotonic(), share * self.timeout)

    def poll(self) -> None:
        if self._interrupted:
            raise Stopped("interrupted")
        if time.monotonic() >= self._deadline:
            raise Stopped(f"the time limit of {self.timeout:g} s ran out")

    @contextmanager
    def keeping(self, share: float) -> Iterator[None]:
        """Time runs out early in this block, so that this share of it is left afterwards."""
        self._deadline -= share * self.timeout
        try:
            yield
        finally:
            self._deadline += share * self.timeout

    @contextmanager
    def heeding_interrupts(self) -> Iterator[None]:
        """Note Ctrl-C for `poll`: raised in one of z3's destructors, it would be lost."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, previous)

        previous = signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def export(self, title: str, assertions: list[Term], answer: str) -> None:
        if self._folder is None:
            return
        plain = z3.Solver()
        plain.add(assertions)
        body = plain.to_smt2().partition("(set-info :status unknown)\n")[2]
        # A title may hold a user's text, so it is escaped, and reaches no symbol.
        header = f"; {json.dumps(title)}\n(set-logic ALL)\n(set-info :status {answer})\n"
        self._exported += 1
        name = re.sub(r"[^A-Za-z0-9]+", "-", title)[:100]
        write_atomically(Path(self._folder, f"{self._exported:03}-{name}.smt2"), header + body)


def is_intricate(formula: Term) -> bool:
    """Whether a quantifier in it holds another, or a cost: z3 may then search for ever."""
    if z3.is_quantifier(formula):  # It defines a field.
        return False
    seen, stack = set(), [(formula, False)]
    for term, is_inside in stack:
        if (term.get_id(), is_inside) in seen or z3.is_var(term):
            continue
        seen.add((term.get_id(), is_inside))
        is_quantifier = z3.is_quantifier(term)
        if is_inside and (is_quantifier or term.decl().name() == "cost"):
            return True
        stack += [(part, is_inside or is_quantifier) for part in term.children()]
    return False


def is_possible(condition: Term) -> bool:
    """False only if a little work shows that it is not. The work is counted, not timed."""
    if z3.is_false(z3.simplify(condition)):
        return False
    solver = z3.SimpleSolver()
    solver.set(rlimit=30_000)
    solver.add(condition)
    return bool(solver.check() != z3.unsat)
