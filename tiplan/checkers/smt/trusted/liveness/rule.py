"""The proof rule. It knows no planner; docs/liveness.md argues that it is sound.

A proof supposes that a fair run breaks the theorem, and learns more and more about that run until
two facts contradict each other. Each fact is true *always*, or *in the end*: from some time on.
Each decorator here makes one kind of fact, and lists the goals that justify it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import z3
from z3 import And, Implies

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.liveness.statements import Agent, Statement, statement
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, PRIORITY, Function, Term, all_of, any_of


@dataclass(frozen=True, eq=False)
class Fact:
    name: str
    says: Statement
    kind: Literal["premise", "supposition", "invariant", "consequence", "limit"]
    using: "tuple[Fact, ...]" = ()
    """What its goals may assume. If one of these is true only in the end, so is this fact."""
    goals: dict[str, Statement] = field(default_factory=dict)
    only_at: Callable[[State, list[Term]], list[Term]] | None = None
    """See `sparingly`."""


Maker = Callable[[Function], Fact]


def supposed(body: Function) -> Fact:
    """True in the end, of a run that breaks the theorem."""
    return Fact(_name(body), statement(body), "supposition")


def invariant(*using: Fact) -> Maker:
    """Always true, by induction on the length of the run."""

    def make(body: Function) -> Fact:
        says = statement(body)
        kept = Statement(lambda s, t, *x: body(t, *x), says.sorts, is_of_steps=True)
        return Fact(_name(body), says, "invariant", using, {"initial": says, "": kept})

    return make


def follows(*using: Fact) -> Maker:
    """True of each state, or each step, of which the facts that it uses are true."""
    return lambda body: Fact(
        _name(body), statement(body), "consequence", using, {"": statement(body)}
    )


def by_induction(before: Function, *using: Fact) -> Maker:
    """True of any agents if it is true of those that come `before` them, in a strict order."""

    def make(body: Function) -> Fact:
        def order(s: State) -> Term:
            return s.universe.is_strict_order(AGENT, lambda a, b: before(s, a, b))

        def step(s: State, *agents: Term) -> Term:
            def if_earlier(*others: Term) -> Term:
                pairs = list(zip(others, agents, strict=True))
                no_later = all_of([(b == a) | before(s, b, a) for b, a in pairs])
                return Implies(no_later & any_of([b != a for b, a in pairs]), body(s, *others))

            return Implies(every(s, says.sorts, if_earlier), body(s, *agents))

        says = statement(body)
        goals = {"order": Statement(order), "": Statement(step, says.sorts)}
        return Fact(_name(body), says, "consequence", using, goals)

    return make


def settles(*using: Fact) -> Callable[[Function | Statement], Fact]:
    """A finite set that never gains a member is in the end constant."""

    def make(member: Function | Statement) -> Fact:
        body, sorts = statement(member).body, statement(member).sorts
        same = Statement(lambda s, t, *x: body(t, *x) == body(s, *x), sorts, is_of_steps=True)
        no_gain = replace(same, body=lambda s, t, *x: Implies(body(t, *x), body(s, *x)))
        return Fact(f"{_name(body)}-settles", same, "limit", using, {"": no_gain})

    return make


def is_activated(s: State, t: Activation, a: Agent) -> Term:
    """Its rule is run. An agent that gets news again and again is given orders, so it moves."""
    return z3.BoolVal(False) if t.is_news else t.me == a


def dies_out(
    *using: Fact, rank: Sequence[Function | Statement] = (), turn: Function = is_activated
) -> Maker:
    """A set of agents is in the end empty.

    A member's `rank` is a list of finite sets, compared like words by inclusion. No step raises a
    member or admits one, except to below some member's rank; and a member of maximal rank falls or
    leaves at its `turn`, which must come again and again for every agent.
    """
    sets = [statement(part) for part in rank]

    def make(member: Function) -> Fact:
        def is_outranked(u: State, a: Term, s: State) -> Term:
            if not sets:
                return z3.BoolVal(False)
            return s.some_agent(lambda b: member(s, b) & _is_below(sets, u, a, s, b))

        def never_rises(s: State, t: Activation, a: Agent) -> Term:
            stays = member(s, a) & _is_below(sets, t, a, s, a, or_equal=True)
            return Implies(member(t, a), stays | is_outranked(t, a, s))

        def falls(s: State, t: Activation, a: Agent) -> Term:
            is_due = And(member(s, a), turn(s, t, a), ~is_outranked(s, a, s))
            return Implies(is_due & member(t, a), _is_below(sets, t, a, s, a))

        nobody = Statement(lambda s, a: z3.Not(member(s, a)), (AGENT,))
        goals = {"never-rises": statement(never_rises), "falls": statement(falls)}
        return Fact(f"{_name(member)}-dies-out", nobody, "limit", using, goals)

    return make


def priorities_above(floor: Function) -> Callable[[Function], Statement]:
    """The only way to a set of priorities, for an agent: above a floor there are finitely many."""

    def make(member: Function) -> Statement:
        def bounded(s: State, a: Term, p: Term) -> Term:
            return s.higher(p, floor(s, a)) & member(s, a, p)

        bounded.__name__ = member.__name__
        return Statement(bounded, (AGENT, PRIORITY))

    return make


def sparingly(
    terms: Callable[[State, list[Term]], list[Term]] = lambda s, agents: [],
) -> Callable[[Fact], Fact]:
    """Assume the fact only of the activated agent, a goal's own parameters and these terms.

    That is for a fact which says "some agent". Assumed of everything it would be just as true, but
    the queries would no longer be decidable.
    """
    return lambda fact: replace(fact, only_at=terms)


def every(s: State, sorts: Sequence[str], body: Function) -> Term:
    variables = [s.universe.fresh(sort, sort.lower()) for sort in sorts]
    return z3.ForAll(variables, body(*variables)) if variables else body()


def _is_below(
    sets: Sequence[Statement], s: State, a: Term, u: State, b: Term, *, or_equal: bool = False
) -> Term:
    """Whether the rank of `a` in `s` is below that of `b` in `u`."""
    if not sets:
        return z3.BoolVal(or_equal)
    member, sorts = sets[0].body, sets[0].sorts[1:]
    within = every(s, sorts, lambda *x: Implies(member(s, a, *x), member(u, b, *x)))
    covers = every(s, sorts, lambda *x: Implies(member(u, b, *x), member(s, a, *x)))
    return within & (~covers | _is_below(sets[1:], s, a, u, b, or_equal=or_equal))


def _name(body: Function) -> str:
    return body.__name__.replace("_", "-")
