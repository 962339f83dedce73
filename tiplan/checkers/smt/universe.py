"""What formulas range over. The relation is written once, against `Universe`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import wraps
from inspect import signature
from itertools import count
from typing import TYPE_CHECKING, Any, TypeAlias

import z3

if TYPE_CHECKING:
    from tiplan.checkers.smt.state import State

Term: TypeAlias = Any
"""A z3 expression. z3 ships no types."""
Function: TypeAlias = Callable[..., Term]

AGENT, NODE, PRIORITY, BOOL = "Agent", "Node", "Priority", "Bool"


class Universe(ABC):
    sorts: dict[str, Any]
    axioms: list[Term]
    goal: Function
    adjacent: Function
    higher: Function
    """The strict order of priorities."""

    @abstractmethod
    def declare(self, name: str, domain: Sequence[str], result: str) -> Function:
        """A function about which nothing is known."""

    @abstractmethod
    def define(self, domain: Sequence[str], body: Function) -> Function:
        """A function that means what `body` means now, whatever is assigned later."""

    @abstractmethod
    def every(self, sort: str, body: Function) -> Term:
        """For all values of each of the parameters of `body`."""

    @abstractmethod
    def contains(self, sort: str, term: Term) -> Term:
        """Whether the term is one of the values that `every` ranges over."""

    @abstractmethod
    def nearer(self, agent: Term, node: Term, other: Term) -> Term:
        """Whether the agent is known to prefer `node` to `other`."""

    @abstractmethod
    def may_start(self, agent: Term, node: Term) -> Term: ...

    @abstractmethod
    def may_own(self, state: State, agent: Term, priority: Term) -> Term:
        """Whether the priority scheme can give the agent this priority of its own."""

    def some(self, sort: str, body: Function) -> Term:
        return z3.Not(self.every(sort, wraps(body)(lambda *values: z3.Not(body(*values)))))

    def abbreviate(
        self, name: str, domain: Sequence[str], result: str, body: Function
    ) -> tuple[Function, list[Term]]:
        """As `define`, but it may give a new symbol, with the formulas that define it."""
        return self.define(domain, body), []

    def is_strict_order(self, sort: str, before: Function) -> Term:
        return self.every(sort, lambda x: ~before(x, x)) & self.every(
            sort, lambda x, y, z: z3.Implies(before(x, y) & before(y, z), before(x, z))
        )

    def fresh(self, sort: str, name: str) -> Term:
        return z3.FreshConst(self.sorts[sort], name)


class AllInstances(Universe):
    """Any graph, any number of agents, any goals and any priority scheme."""

    def __init__(self) -> None:
        self.sorts = {name: z3.DeclareSort(name) for name in (AGENT, NODE, PRIORITY)}
        self.sorts[BOOL] = z3.BoolSort()
        self._versions = count(1)
        self.goal = self.declare("goal", [AGENT], NODE)
        self.adjacent = adjacent = self.declare("adjacent", [NODE, NODE], BOOL)
        self.higher = higher = self.declare("higher", [PRIORITY, PRIORITY], BOOL)
        self.axioms = [
            self.every(NODE, lambda n: ~adjacent(n, n)),
            self.every(NODE, lambda n, m: z3.Implies(adjacent(n, m), adjacent(m, n))),
            self.every(PRIORITY, lambda p, q: z3.Or(higher(p, q), p == q, higher(q, p))),
            self.is_strict_order(PRIORITY, higher),
        ]

    def declare(self, name: str, domain: Sequence[str], result: str) -> Function:
        function: Function = z3.Function(name, *(self.sorts[sort] for sort in (*domain, result)))
        return function

    def define(self, domain: Sequence[str], body: Function) -> Function:
        holes = [self.fresh(sort, "hole") for sort in domain]
        term = body(*holes)
        return lambda *values: z3.substitute(term, *zip(holes, values, strict=True))

    def abbreviate(
        self, name: str, domain: Sequence[str], result: str, body: Function
    ) -> tuple[Function, list[Term]]:
        """Spelt out in full under a quantifier, a chain of assignments is too much for cvc5."""
        symbol = self.declare(f"{name}.{next(self._versions)}", domain, result)
        variables = [self.fresh(sort, sort.lower()) for sort in domain]
        return symbol, [z3.ForAll(variables, symbol(*variables) == body(*variables))]

    def every(self, sort: str, body: Function) -> Term:
        variables = [self.fresh(sort, sort.lower()) for _ in range(arity(body))]
        return z3.ForAll(variables, body(*variables))

    def contains(self, sort: str, term: Term) -> Term:
        return z3.BoolVal(True)

    def nearer(self, agent: Term, node: Term, other: Term) -> Term:
        """Nothing is known of it, so an agent may take any candidate unless a premise says more."""
        return self.declare("nearer", [AGENT, NODE, NODE], BOOL)(agent, node, other)

    def may_start(self, agent: Term, node: Term) -> Term:
        return z3.BoolVal(True)

    def may_own(self, state: State, agent: Term, priority: Term) -> Term:
        """Any that no other agent owns, which covers `once` and `counting`."""
        return self.every(AGENT, lambda a: (a == agent) | (state.own_priority(a) != priority))


def any_of(terms: Sequence[Term]) -> Term:
    """z3 would write `or` with no operand or one, which SMT-LIB does not allow."""
    return z3.Or(terms) if len(terms) > 1 else terms[0] if terms else z3.BoolVal(False)


def all_of(terms: Sequence[Term]) -> Term:
    return z3.And(terms) if len(terms) > 1 else terms[0] if terms else z3.BoolVal(True)


def arity(body: Function) -> int:
    return len(signature(body).parameters)
