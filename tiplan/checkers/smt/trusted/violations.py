"""What it takes for a run of bounded length to violate each property."""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations

import z3

from tiplan.checkers.smt.trusted.finite import OneInstance
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.properties import forest, is_properly_linked, throughout
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, Term, all_of, any_of
from tiplan.checkers.smt.trusted.unrolling import Condition, Unrolling


class Run:
    """A run from the initial state. Its last steps may be marked as a loop."""

    def __init__(self, unrolling: Unrolling) -> None:
        self.unrolling, self.at = unrolling, cache(unrolling.at)
        self.looping: list[Term] = []
        """For each step, whether it is part of the loop."""

    def __len__(self) -> int:
        return len(self.looping)

    def lengthen(self) -> Term:
        """Add a step, and return what must be true of it."""
        unrolling, time, was_looping = self.unrolling, len(self), self.loops()
        looping = z3.Bool(f"looping@{time}")
        self.looping.append(looping)
        return z3.And(
            unrolling.step(time),
            z3.Implies(was_looping, looping),
            z3.Implies(looping & ~was_looping, unrolling.same(time, "loop")),
            # An idle step matters only to fairness, so a shortest run has none before its loop.
            looping | ~unrolling.same(time, time + 1),
        )

    def loops(self) -> Term:
        return self.looping[-1] if self.looping else z3.BoolVal(False)

    def is_direct(self) -> Term:
        """That no state comes twice, as on a shortest way to any state."""
        pairs = combinations(range(len(self) + 1), 2)
        return ~self.loops() & ~any_of([self.unrolling.same(*pair) for pair in pairs])

    def is_fair_lasso(self) -> Term:
        unrolling, steps = self.unrolling, list(enumerate(self.looping))
        fair = unrolling.now.every_agent(
            lambda a: any_of([looping & (unrolling.activated(k) == a) for k, looping in steps])
        )
        return fair & unrolling.same(len(self), "loop")

    def ends_in(self, condition: Condition) -> Term:
        return self.at(len(self), condition)

    def loops_within(self, condition: Condition) -> Term:
        inside = [z3.Implies(step, self.at(k, condition)) for k, step in enumerate(self.looping)]
        return self.is_fair_lasso() & all_of(inside)

    def never(self, condition: Condition) -> Term:
        return self.is_fair_lasso() & ~any_of([self.at(k, condition) for k in range(len(self))])


# Invariants


def as_condition(invariant: Formula) -> Condition:
    return _is_forest if invariant is forest else partial(throughout, invariant=invariant)


def _is_forest(s: State) -> Term:
    """A bounded run has no ghost to speak for it, so cycles are looked for outright."""
    linked = s.every_agent(lambda a: is_properly_linked(s, a))
    return linked & ~any_of(_finite(s).on_cycle(s.child_of))


def is_free_of_deadlock(s: State) -> Term:
    return ~any_of(_deadlocked(s))


def _deadlocked(s: State) -> list[Term]:
    return _finite(s).on_cycle(lambda a, b: s.requests(a, s.tail(b)))


# Liveness


def _victim(s: State) -> Term:
    """The agent that a run lets down; the solver picks it."""
    return z3.Const("victim", s.universe.sorts[AGENT])


def _victim_is_deadlocked(s: State) -> Term:
    agents = zip(_finite(s).values[AGENT], _deadlocked(s), strict=True)
    return any_of([(_victim(s) == a) & stuck for a, stuck in agents])


def _all_have_arrived(s: State) -> Term:
    return s.every_agent(lambda a: s.arrived(a))


def _all_rest_on_goals(s: State) -> Term:
    return s.every_agent(lambda a: s.contracted(a) & (s.tail(a) == s.goal(a)))


def _victim_is_about_to_dominate(s: State) -> Term:
    victim = _victim(s)
    outranked = s.some_agent(lambda a: s.higher(s.own_priority(a), s.own_priority(victim)))
    return s.universe.contains(victim) & s.contracted(victim) & ~outranked


def _victim_is_requesting(s: State) -> Term:
    return s.requesting(_victim(s))


def _victim_is_contracted(s: State) -> Term:
    return s.contracted(_victim(s))


def _dominant_agent_is_let_down(run: Run) -> Term:
    was_owed = owed = z3.BoolVal(False)
    for time in range(len(run)):
        armed = run.at(time, _victim_is_about_to_dominate)
        was_owed, owed = owed, (owed | armed) & run.at(time + 1, _victim_is_requesting)
    withdraws = was_owed & ~run.loops() & run.ends_in(_victim_is_contracted)
    return withdraws | (owed & run.loops_within(_victim_is_requesting))


LIVENESS: dict[str, Callable[[Run], Term]] = {
    "deadlock-recovery": lambda run: run.loops_within(_victim_is_deadlocked),
    "reachability": lambda run: run.never(_all_have_arrived),
    "strong-termination": lambda run: run.never(_all_rest_on_goals),
    "dominant-progress": _dominant_agent_is_let_down,
}


def _finite(s: State) -> OneInstance:
    assert isinstance(s.universe, OneInstance)
    return s.universe
