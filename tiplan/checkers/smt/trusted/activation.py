"""A state that is being changed: the model's transitions and writes to fields, on formulas.

Each write takes effect under the condition given to `doing`. At the end the fields describe the
next state in terms of the first, given the `assumptions` about the `unknowns`.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import z3

from tiplan.checkers.smt.trusted.solver import is_possible
from tiplan.checkers.smt.trusted.state import GOAL, ORDERED, State
from tiplan.checkers.smt.trusted.universe import (
    AGENT,
    BOOL,
    FALSE,
    NODE,
    PRIORITY,
    TRUE,
    Function,
    Term,
    all_of,
    any_of,
    equal,
    ite,
    negation,
)
from tiplan.compiler.form import Place
from tiplan.runtime.language.fields import NearbyNodes

_LONG = 400
_MOVED = "moved"
"""A field for the time of one activation: whether the agent has changed its mode."""
_UNNAMED = {_MOVED: BOOL, GOAL: NODE, ORDERED: BOOL}
"""Few formulas speak of these fields, so their versions get no symbols."""


class Access(NamedTuple):
    field: str
    place: tuple[Term | None, ...]
    """Its arguments; None stands for all."""
    gives: Term | None = None
    """For a write to a set, TRUE if it only adds, and FALSE if it only discards."""


class Activation(State):
    def __init__(self, before: State, me: Term | None = None, *, is_draft: bool = False) -> None:
        """A draft makes no new symbols for its terms, so they can go under a quantifier."""
        super().__init__(before.universe, before.declared, dict(before.fields))
        self.before, self.is_draft, self.is_news = before, is_draft, False
        self.outset = before
        """The state that the code begins in."""
        self.fields[_MOVED] = lambda agent: FALSE
        self.approximations: dict[Place, str] = {}
        self._links: dict[int, tuple[Term, Function]] = {}
        self._begin()
        self.me = self.unknown(AGENT, "me") if me is None else me

    def _begin(self) -> None:
        self.unknowns: list[Term] = []
        self.assumptions: list[Term] = []
        self.failures: list[tuple[Term, Place, str]] = []
        self.effects: list[tuple[Term, Place]] = []
        """When each line that changes the state is run."""
        self.reads: list[Access] = []
        self.writes: list[Access] = []
        self.written = set[str]()
        self._definitions: list[tuple[Term, Term]] = []
        self._active, self._place = TRUE, Place("", 0)

    def draft(self) -> Self:
        """A copy in which to try one round of a loop."""
        draft = copy(self)
        draft.fields, draft.is_draft = dict(self.fields), True
        draft._begin()
        return draft

    # Unknowns and errors

    @property
    def error(self) -> Term:
        return any_of([condition for condition, *_ in self.failures])

    def fail(self, condition: Term, place: Place, why: str) -> None:
        if is_possible(condition):
            self.failures.append((self.shortened(condition), place, why))

    def assume(self, active: Term, condition: Term) -> None:
        """Something that is true of every real run that gets here without an error."""
        self.assumptions.append(any_of([negation(active), self.error, condition]))

    def adopt(self, unknowns: Iterable[Term]) -> None:
        known = {term.get_id() for term in self.unknowns}
        for term in {
            term.get_id(): term for term in unknowns if term.get_id() not in known
        }.values():
            self.unknowns.append(term)
            if not (within := self.universe.contains(term)).eq(TRUE):
                self.assumptions.append(within)

    def unknown(self, sort: str, name: str) -> Term:
        self.adopt([term := self.universe.fresh(sort, name)])
        return term

    def named(self, condition: Term) -> Term:
        """Keeps a condition's quantifiers out of the fields, where they would nest in others."""
        if self.is_draft or z3.is_const(condition):
            return condition
        name = self.unknown(BOOL, "when")
        self.assumptions.append(name == condition)
        return name

    def shortened(self, condition: Term) -> Term:
        """A long condition would be copied into each field that is written under it."""
        text = "" if self.is_draft else condition.sexpr()
        return self.named(condition) if len(text) > _LONG or "(cost " in text else condition

    def the(self, sort: str, test: Function, exists: Term | None = None) -> tuple[Term, Term]:
        """The only value that passes the test, and whether there is one."""
        found = self.unknown(sort, "the")
        exists = self.named(self.universe.some(sort, test)) if exists is None else exists
        self._definitions.append((found, any_of([negation(exists), test(found)])))
        self.assumptions.append(self._definitions[-1][1])
        return found, exists

    def closure(self, condition: Term) -> tuple[list[Term], Term] | None:
        """The unknowns in it, and it with what defines them. None if one is an open choice."""
        needed = []
        for unknown, definition in reversed(self._definitions):
            if self.mentions_any([condition], [unknown]):
                needed.append(unknown)
                condition = all_of([definition, condition])
        open_ones = [u for u in self.unknowns if not any(u.eq(known) for known in needed)]
        return None if self.mentions_any([condition], open_ones) else (needed, condition)

    def mentions_any(self, terms: Sequence[Term], unknowns: Sequence[Term]) -> bool:
        pairs = [(unknown, self.universe.fresh_like(unknown)) for unknown in unknowns]
        return bool(pairs) and any(not z3.substitute(t, *pairs).eq(t) for t in terms)

    # Reading

    def read(self, field: str, *place: Term) -> Term:
        self.reads.append(Access(field, place))
        return self.fields[field](*place)

    def note_read_of_all(self, field: str) -> None:
        self.reads.append(Access(field, (None,) * len(self._sorts(field)[0])))

    def note_reads(self, draft: "Activation") -> None:
        self.reads += draft.reads

    def is_taken(self, node: Term) -> Term:
        """An extended agent's head changes only together with its mode, so that is not noted."""
        self.reads += [Access(name, (None,)) for name in ("tail", "extended")]
        return self.occupied(node)

    def linked(self, field: str, agent: Term) -> Term:
        """A link is a relation: as a function from agents to agents it would be undecidable."""
        self.reads.append(Access(field, (agent, None)))
        test = self.universe.define([AGENT], lambda other: self.fields[field](agent, other))
        found, _ = self.the(AGENT, test, TRUE)
        self._links[found.get_id()] = found, test
        return found

    def same_agent(self, first: Term, second: Term) -> Term:
        """Asked of the link itself where that can be, which needs no unknown."""
        for link, other in ((first, second), (second, first)):
            if link.get_id() in self._links:
                return self._links[link.get_id()][1](other)
        return equal(first, second)

    # Writing

    def doing(self, active: Term, place: Place) -> None:
        self._active, self._place = active, place

    def write(self, field: str, agent: Term, value: Function, when: Term = TRUE) -> None:
        """`value` takes the field's other argument, if it has one."""
        others = self._sorts(field)[0][1:]
        new = self.universe.define(others, value)
        changes = all_of([self._active, when])
        self._set(
            Access(field, (agent, *[None] * len(others))),
            lambda old, a, *x: ite(all_of([changes, equal(a, agent)]), new(*x), old(a, *x)),
        )

    def put(self, field: str, agent: Term, node: Term, is_member: Term, when: Term) -> None:
        changes = all_of([self._active, when])

        def new(old: Function, a: Term, n: Term) -> Term:
            return ite(all_of([changes, equal(a, agent), equal(n, node)]), is_member, old(a, n))

        self._set(Access(field, (agent, node), is_member), new)

    def write_for_all(
        self, field: str, draft: "Activation", variables: Sequence[Term], guard: Term
    ) -> bool:
        """What the draft did, for all members at once. False if their order might matter."""
        domain = self._sorts(field)[0]
        holes = [self.universe.fresh(sort, "hole") for sort in domain]
        result, active = draft.fields[field](*holes), self._active
        writes, reads = (
            [a for a in log if a.field == field] for log in (draft.writes, draft.reads)
        )
        if draft.mentions_any([result, guard], draft.unknowns):
            return False
        own = [k for k in range(len(domain)) if _is_at(k, variables, [*writes, *reads])]
        if own:
            result = ite(guard, result, self.fields[field](*holes))
            result = z3.substitute(result, (variables[0], holes[own[0]]))
        elif not reads and all(write.gives is TRUE for write in writes):
            result = self.fields[field](*holes) | self.universe.exists(variables, guard & result)
        elif not reads and all(write.gives is FALSE for write in writes):
            result = self.fields[field](*holes) & ~self.universe.exists(variables, guard & ~result)
        else:
            return False
        places = (tuple(None if _is_one_of(t, variables) else t for t in w.place) for w in writes)
        self.writes += [w._replace(place=place) for w, place in zip(writes, places, strict=True)]
        self._set(
            self.writes[-1],
            lambda old, *at: ite(
                active, z3.substitute(result, *zip(holes, at, strict=True)), old(*at)
            ),
        )
        return True

    def _sorts(self, field: str) -> tuple[tuple[str, ...], str]:
        return ((AGENT,), _UNNAMED[field]) if field in _UNNAMED else self.schema[field]

    def _set(self, access: Access, new: Function) -> None:
        field, old = access.field, self.fields[access.field]
        domain, sort = self._sorts(field)
        self.writes.append(access)
        self.written.add(field)
        self.effects.append((self._active, self._place))
        if self.is_draft or field in _UNNAMED:
            self.fields[field] = self.universe.define(domain, lambda *at: new(old, *at))
            return
        self.fields[field], definition = self.universe.abbreviate(
            field, domain, sort, lambda *at: new(old, *at)
        )
        self.assumptions += definition

    # The four transitions. One that the model does not allow is recorded, and does nothing.

    def request(self, agent: Term, node: Term, is_void: Term) -> None:
        is_beside = all_of([negation(is_void), self.adjacent(self.read("tail", agent), node)])
        rests = ~self.read("requesting", agent) & ~self.read("extended", agent)
        happens = self._transit(agent, rests & is_beside)
        self._assign(agent, happens, head=node, requesting=TRUE)

    def withdraw(self, agent: Term) -> None:
        asks, moves = self.read("requesting", agent), self.read("extended", agent)
        happens = self._transit(agent, asks, is_tried=asks | moves)
        self._assign(agent, happens, head=self.read("tail", agent), requesting=FALSE)

    def extend(self, agent: Term) -> None:
        collides = self.named(self.is_taken(self.read("head", agent)))
        happens = self._transit(agent, self.read("requesting", agent))
        self.write("faulted", agent, lambda: TRUE, happens & collides)
        self._assign(agent, happens, requesting=FALSE, extended=TRUE)

    def finish_move(self, agent: Term) -> None:
        happens, head = self._transit(agent, self.read("extended", agent)), self.read("head", agent)
        is_home = head == self.read(GOAL, agent)
        arrived = self.read("arrived", agent) | is_home
        self._renew_goal(agent, happens & is_home)
        if not self.universe.keeps_goals:
            has_the_next = self.fields[ORDERED](agent) & self.unknown(BOOL, "next")
            self._assign(agent, happens & is_home, **{ORDERED: has_the_next})
        self._assign(agent, happens, tail=head, extended=FALSE, arrived=arrived)
        self._renew_priority(agent, happens)
        for key, field in self.declared.items():
            if isinstance(field, NearbyNodes):
                self.write(key, agent, lambda node: FALSE, happens)

    def take_order(self) -> None:
        """Under endless orders, an agent that is activated on its goal first gets the next."""
        self._renew_goal(self.me, self.tail(self.me) == self.fields[GOAL](self.me))
        self.outset, self.effects = State(self.universe, self.declared, dict(self.fields)), []

    def get_news(self) -> None:
        """An idle agent is given an order, or hears that none will come. Its rule is not run."""
        self.is_news = True
        self.assumptions.append(~self.fields[ORDERED](self.me))
        self._renew_goal(self.me, TRUE)
        self._renew_priority(self.me, TRUE)
        self._assign(self.me, TRUE, **{ORDERED: self.unknown(BOOL, "order")})

    def _renew_priority(self, agent: Term, when: Term) -> None:
        own = self.unknown(PRIORITY, "own")
        self.note_read_of_all("own_priority")
        self.assume(all_of([self._active, when]), self.universe.may_own(self, agent, own))
        self._assign(agent, when, own_priority=own)

    def _renew_goal(self, agent: Term, when: Term) -> None:
        """Any node, the old goal too."""
        if not self.universe.keeps_goals:
            self._assign(agent, when, goal=self.unknown(NODE, "goal"))

    def _transit(self, agent: Term, is_allowed: Term, is_tried: Term = TRUE) -> Term:
        """Whether it happens."""
        happens = all_of([is_allowed, negation(self.read(_MOVED, agent))])
        self.write("faulted", agent, lambda: TRUE, all_of([is_tried, negation(happens)]))
        self._assign(agent, happens, **{_MOVED: TRUE})
        return happens

    def _assign(self, agent: Term, when: Term, **values: Any) -> None:
        for field, value in values.items():
            self.write(field, agent, lambda value=value: value, when)


def _is_one_of(term: Term | None, variables: Sequence[Term]) -> bool:
    return term is not None and any(term.eq(variable) for variable in variables)


def _is_at(argument: int, variables: Sequence[Term], accesses: Sequence[Access]) -> bool:
    """Whether that argument is always the loop's own member."""
    return len(variables) == 1 and all(_is_one_of(a.place[argument], variables) for a in accesses)
