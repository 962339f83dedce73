"""What formulas range over. The relation is written once, against `Universe`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from inspect import signature
from itertools import count
from typing import Any, TypeAlias

import z3

from tiplan.checkers.smt.trusted.premises import (
    FIXED_GOALS,
    STEADY_NUMBERS,
    STEADY_START,
    Premise,
    table_fits,
)
from tiplan.checkers.smt.trusted.site import SITE

Term: TypeAlias = Any
"""A z3 expression. z3 ships no types."""
Function: TypeAlias = Callable[..., Term]

AGENT, NODE, PRIORITY, BOOL, INT = "Agent", "Node", "Priority", "Bool", "Int"
TRUE, FALSE = z3.BoolVal(True), z3.BoolVal(False)


class Universe(ABC):
    sorts: dict[str, Any]
    axioms: list[Term]
    goal: Function
    adjacent: Function
    higher: Function
    """The strict order of priorities."""
    premises: list[Premise]
    """What the formulas built so far take for granted."""
    granted: Collection[Premise] = ()
    wished: list[Premise]
    """What might help a proof, if it were granted."""
    keeps_goals: bool
    counts_one_arrival = False
    poll: Callable[[], None]
    """Large formulas take long to build, so it is called often, and may raise."""

    @abstractmethod
    def declare(self, name: str, domain: Sequence[str], result: str) -> Function:
        """A function about which nothing is known."""

    @abstractmethod
    def define(self, domain: Sequence[str], body: Function) -> Function:
        """A function that means what `body` means now, whatever is assigned later."""

    @abstractmethod
    def for_all(self, variables: Sequence[Term], body: Term) -> Term: ...

    @abstractmethod
    def contains(self, term: Term) -> Term:
        """Whether the term is one of the values that `for_all` ranges over."""

    @abstractmethod
    def nearer(self, agent: Term, node: Term, other: Term, tail: Term | None = None) -> Term:
        """Whether the agent, which is at the tail, finds `node` cheaper than `other`."""

    @abstractmethod
    def cost(self, state: Any, agent: Term, tail: Term, node: Term) -> Term: ...

    @abstractmethod
    def distance(self, state: Any, agent: Term, node: Term) -> Term: ...

    @abstractmethod
    def site(self, name: str) -> Function:
        """One of the relations in `SITE`."""

    @abstractmethod
    def closure(self, edge: Function) -> Function | None:
        """A relation on agents of which nothing is assumed that is false of the edges' paths."""

    @abstractmethod
    def number(self, sort: str, term: Term) -> Term:
        """The whole number that Python has for a node, an agent or a priority."""

    @abstractmethod
    def priority_numbered(self, number: int) -> Term | None: ...

    @abstractmethod
    def fact(self, request: tuple[Any, ...]) -> Function:
        """A named node, the test for a zone or a group, or a table of numbers."""

    @abstractmethod
    def may_start(self, agent: Term, node: Term) -> Term: ...

    @abstractmethod
    def may_own(self, state: Any, agent: Term, priority: Term) -> Term:
        """Whether the priority scheme can give the agent this priority of its own."""

    def some(self, sort: str, body: Function) -> Term:
        variables = [self.fresh(sort, sort.lower()) for _ in range(arity(body))]
        return self.exists(variables, body(*variables))

    def every(self, sort: str, body: Function) -> Term:
        """For all values of each of the parameters of `body`."""
        variables = [self.fresh(sort, sort.lower()) for _ in range(arity(body))]
        return self.for_all(variables, body(*variables))

    def exists(self, variables: Sequence[Term], body: Term) -> Term:
        return negation(self.for_all(variables, negation(body)))

    def take_for_granted(self, premise: Premise) -> None:
        self.premises += [premise] * (premise not in self.premises)

    def note_priorities(self) -> None:
        if not self.keeps_goals:
            self.take_for_granted(STEADY_START)

    def grants(self, premise: Premise) -> bool:
        self.wished += [premise] * (premise not in self.wished)
        if premise in self.granted:
            self.take_for_granted(premise)
        return premise in self.granted

    def fit_table(self, number: Term, name: str, low: int, high: int) -> None:  # noqa: B027
        """If the number comes straight from a table, that table may be taken to fit the field."""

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

    def fresh_like(self, term: Term) -> Term:
        return z3.FreshConst(term.sort(), "other")

    def name_of(self, sort: Any) -> str:
        return next(name for name, known in self.sorts.items() if known.eq(sort))


class AllInstances(Universe):
    """Any graph (one-way lanes too), number of agents, goals and priority scheme."""

    def __init__(
        self, granted: Collection[Premise] = (), poll: Callable[[], None] = lambda: None
    ) -> None:
        self.granted, self.keeps_goals, self.poll = granted, FIXED_GOALS in granted, poll
        self.sorts = {name: z3.DeclareSort(name) for name in (AGENT, NODE, PRIORITY)}
        self.sorts |= {BOOL: z3.BoolSort(), INT: z3.IntSort()}
        self.premises, self.wished, self.axioms = [FIXED_GOALS] * self.keeps_goals, [], []
        self.relations: dict[str, Function] = {}
        """Those of the site that are in use."""
        self.facts: dict[tuple[Any, ...], str] = {}
        self.numbers: dict[str, Function] = {}
        self.constants: dict[int, Term] = {}
        self._versions, self._closures = count(1), dict[str, Function]()
        self.goal = self.declare("goal", [AGENT], NODE)
        self.adjacent = self.site("adjacent")
        self.higher = higher = self.declare("higher", [PRIORITY, PRIORITY], BOOL)
        self.axioms += [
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

    def for_all(self, variables: Sequence[Term], body: Term) -> Term:
        return z3.ForAll(variables, body) if variables and not is_settled(body) else body

    def contains(self, term: Term) -> Term:
        return TRUE

    def nearer(self, agent: Term, node: Term, other: Term, tail: Term | None = None) -> Term:
        """Nothing is known of it, so an agent may take any candidate unless a premise says more."""
        return self.declare("nearer", [AGENT, NODE, NODE], BOOL)(agent, node, other)

    def cost(self, state: Any, agent: Term, tail: Term, node: Term) -> Term:
        return z3.If(node == tail, 0, self.site("cost")(state.goal(agent), tail, node))

    def distance(self, state: Any, agent: Term, node: Term) -> Term:
        steps = self.site("distance")(goal := state.goal(agent), node)
        return z3.If(node == goal, 0, z3.If(steps < 1, -1, steps))

    def site(self, name: str) -> Function:
        if name not in self.relations:
            self.relations[name] = self.declare(name, [NODE] * SITE[name].nodes, SITE[name].gives)
            self.axioms += SITE[name].axioms(self)
        return self.relations[name]

    def closure(self, edge: Function) -> Function | None:
        if not isinstance(edge, z3.FuncDeclRef):
            return None
        if (name := f"leads.{edge.name()}") not in self._closures:
            self._closures[name] = leads = self.declare(name, [AGENT, AGENT], BOOL)
            self.axioms += [
                self.every(AGENT, lambda a, b: z3.Implies(edge(a, b), leads(a, b))),
                self.every(
                    AGENT, lambda a, b, c: z3.Implies(leads(a, b) & leads(b, c), leads(a, c))
                ),
            ]
        leads = self._closures[name]
        return lambda a, b: leads(a, b) & self.some(AGENT, lambda c: edge(a, c))

    def number(self, sort: str, term: Term) -> Term:
        if sort not in self.numbers:
            self.numbers[sort] = number = self.declare(f"number.{sort}", [sort], INT)
            if sort == PRIORITY:
                self.take_for_granted(STEADY_NUMBERS)
                says = self.every(sort, lambda p, q: self.higher(p, q) == (number(p) > number(q)))
                self.axioms += [number(p) == k for k, p in self.constants.items()]
            else:
                says = self.every(sort, lambda x, y: (x == y) | (number(x) != number(y)))
                self.axioms.append(self.every(sort, lambda x: number(x) >= 0))
            self.axioms.append(says)
        return self.numbers[sort](term)

    def priority_numbered(self, number: int) -> Term:
        """Renumbering leaves alone what is 0 or less."""
        if number not in self.constants:
            new = self.declare(f"priority.{number}", [], PRIORITY)()
            for k, old in self.constants.items():
                self.axioms.append(self.higher(new, old) if number > k else self.higher(old, new))
            if PRIORITY in self.numbers:
                self.axioms.append(self.number(PRIORITY, new) == number)
            if number > 0:
                self.take_for_granted(STEADY_NUMBERS)
            self.constants[number] = new
        return self.constants[number]

    def fit_table(self, number: Term, name: str, low: int, high: int) -> None:
        for branch in number.children()[1:] * z3.is_app_of(number, z3.Z3_OP_ITE):
            self.fit_table(branch, name, low, high)
        for request in [r for r, symbol in self.facts.items() if symbol == number.decl().name()]:
            premise, table = table_fits(request, name, low, high), number.decl()
            if premise not in self.premises and self.grants(premise):
                self.axioms.append(
                    self.every(NODE, lambda n, of=table: (low <= of(n)) & (of(n) <= high))
                )

    def fact(self, request: tuple[Any, ...]) -> Function:
        """A user's name for it reaches no symbol."""
        name = self.facts.setdefault(request, f"{request[0]}.{len(self.facts)}")
        return self.declare(name, *FACT_SORTS[request[0]])

    def may_start(self, agent: Term, node: Term) -> Term:
        return z3.BoolVal(True)

    def may_own(self, state: Any, agent: Term, priority: Term) -> Term:
        """Any that no other agent owns, which covers `once` and `counting`."""
        owned = state.fields["own_priority"]
        return self.every(AGENT, lambda a: (a == agent) | (owned(a) != priority))


FACT_SORTS: dict[str, tuple[list[str], str]] = {
    "node": ([], NODE),
    "zone": ([NODE], BOOL),
    "number": ([NODE], INT),
    "group": ([NODE, NODE], BOOL),
}

# These work out what is constant, so that what cannot happen leaves no trace in a formula.


def is_settled(term: Term) -> bool:
    return bool(term.eq(TRUE) or term.eq(FALSE))


def negation(term: Term) -> Term:
    if is_settled(term):
        return FALSE if term.eq(TRUE) else TRUE
    return term.arg(0) if z3.is_not(term) else z3.Not(term)


def _connected(terms: Sequence[Term], neutral: Term, connective: Function) -> Term:
    """z3 would write one with no operand or one, which SMT-LIB does not allow."""
    parts = {term.get_id(): term for term in terms if not term.eq(neutral)}
    if negation(neutral).get_id() in parts:
        return negation(neutral)
    return connective(*parts.values()) if len(parts) > 1 else next(iter(parts.values()), neutral)


def any_of(terms: Sequence[Term]) -> Term:
    return _connected(terms, FALSE, z3.Or)


def all_of(terms: Sequence[Term]) -> Term:
    return _connected(terms, TRUE, z3.And)


def equal(first: Term, second: Term) -> Term:
    return TRUE if first.eq(second) else first == second


def ite(condition: Term, first: Term, second: Term) -> Term:
    if is_settled(condition) or first.eq(second):
        return second if condition.eq(FALSE) else first
    if is_settled(first):
        return (
            any_of([condition, second]) if first.eq(TRUE) else all_of([negation(condition), second])
        )
    if is_settled(second):
        return (
            any_of([negation(condition), first]) if second.eq(TRUE) else all_of([condition, first])
        )
    return z3.If(condition, first, second)


def arity(body: Function) -> int:
    """A parameter with a default keeps it, as in Python."""
    return sum(p.default is p.empty for p in signature(body).parameters.values())
