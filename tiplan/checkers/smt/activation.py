"""The time-independent model as a relation: one activation, carried out on formulas.

A rule is straight-line code. `with self.when(condition)` stands for `if`, and `self.stop()` for
`return`: an assignment takes effect only under the conditions that lead to it. At the end the
fields describe the next state in terms of the first, given the `assumptions` about the choices.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

import z3

from tiplan.checkers.smt.state import FIELDS, State
from tiplan.checkers.smt.universe import AGENT, BOOL, NODE, PRIORITY, Function, Term, any_of
from tiplan.model.trace import MODE_NAMES


class Activation(State):
    FIELDS: ClassVar[tuple[str, ...]] = (
        *("tail", "head", "requesting", "extended"),
        *("arrived", "own_priority", "_fault"),
    )

    def __init__(self, before: State, modes: tuple[str, ...] = MODE_NAMES) -> None:
        """Activate any agent that is in one of these modes."""
        super().__init__(before._universe, {name: getattr(before, name) for name in before._names})
        self.unknowns: list[Term] = []
        self.assumptions: list[Term] = []
        self.branches: list[Term] = []
        """For each side of each `when`, the condition under which it is taken."""
        self._active = z3.BoolVal(True)
        self._moved: Function = lambda agent: z3.BoolVal(False)
        self.me = self._unknown(AGENT, "me")
        self.assumptions.append(any_of([getattr(before, mode)(self.me) for mode in modes]))
        for mode in modes:
            self._active = getattr(before, mode)(self.me)
            getattr(self, f"when_{mode}")()

    @classmethod
    def initial(cls, s: State) -> Term:
        return s.every_agent(
            lambda a: z3.And(
                s.contracted(a),
                s.head(a) == s.tail(a),
                s.arrived(a) == (s.tail(a) == s.goal(a)),
                ~s._fault(a),
                s._universe.may_start(a, s.tail(a)),
                s._universe.may_own(s, a, s.own_priority(a)),
                s.every_agent(lambda b: (a == b) | (s.tail(a) != s.tail(b))),
            )
        )

    def when_contracted(self) -> None:
        raise NotImplementedError

    def when_requesting(self) -> None:
        raise NotImplementedError

    def when_extended(self) -> None:
        raise NotImplementedError

    # The four transitions. Each records a fault if the model does not allow it.

    def request(self, node: Term) -> None:
        me = self.me
        self._transit(self.contracted(me) & self.adjacent(self.tail(me), node))
        self.assign("head", me, node)
        self.assign("requesting", me, z3.BoolVal(True))

    def withdraw(self, who: Function) -> None:
        """All the agents of which `who` is true. One that is contracted already stays so."""
        moves = self._universe.define([AGENT], lambda a: who(a) & ~self.contracted(a))
        self._record(moves, self.requesting)
        self.assign_where("head", moves, self.tail)
        self.assign_where("requesting", moves, lambda a: z3.BoolVal(False))

    def extend(self) -> None:
        me = self.me
        self._transit(self.requesting(me) & self._named(~self.occupied(self.head(me))))
        self.assign("requesting", me, z3.BoolVal(False))
        self.assign("extended", me, z3.BoolVal(True))

    def finish_move(self) -> None:
        me = self.me
        self._transit(self.extended(me))
        self.assign("tail", me, self.head(me))
        self.assign("extended", me, z3.BoolVal(False))
        self.assign("arrived", me, self.arrived(me) | (self.tail(me) == self.goal(me)))
        own = self._unknown(PRIORITY, "own")
        self.assumptions.append(self._universe.may_own(self, me, own))
        self.assign("own_priority", me, own)

    def _transit(self, allowed: Term) -> None:
        self._record(self.is_me, lambda a: allowed)

    def _record(self, moves: Function, allowed: Function) -> None:
        moved = self._moved
        self.assign_where("_fault", moves, lambda a: self._fault(a) | moved(a) | ~allowed(a))
        self._moved = self._universe.define([AGENT], lambda a: moved(a) | (self._active & moves(a)))

    # Open choices

    def nearest(self, among: Function) -> Term:
        return self.best(NODE, among, lambda n, m: self._universe.nearer(self.me, n, m))

    def best(self, sort: str, among: Function, beats: Function) -> Term:
        """Any value in `among` that no other beats; if there is nothing to choose, any at all.

        A finite set always has such a value, so this assumption never rules a step out.
        """
        universe, chosen = self._universe, self._unknown(sort, "chosen")
        unbeaten = universe.every(sort, lambda x: z3.Implies(among(x), ~beats(x, chosen)))
        self.assumptions.append(z3.Implies(universe.some(sort, among), among(chosen) & unbeaten))
        return chosen

    # Statements

    @contextmanager
    def when(self, condition: Term) -> Iterator[None]:
        condition = self._named(condition)
        taken, skipped = self._active & condition, self._active & ~condition
        self.branches += [taken, skipped]
        self._active = taken
        yield
        self._active = skipped | self._active

    def stop(self) -> None:
        self._active = z3.BoolVal(False)

    def is_me(self, agent: Term) -> Term:
        return agent == self.me

    def assign(self, field: str, agent: Term, value: Term) -> None:
        self.assign_where(field, lambda a: a == agent, lambda a: value)

    def assign_set(self, field: str, agent: Term, member: Function) -> None:
        members = self._universe.define(FIELDS[field][0][1:], member)
        self.assign_where(field, lambda a: a == agent, lambda a, x: members(x))

    def assign_where(self, field: str, who: Function, value: Function) -> None:
        universe, old = self._universe, getattr(self, field)
        changes = universe.define([AGENT], lambda a: self._active & who(a))
        new, definition = universe.abbreviate(
            field, *FIELDS[field], lambda *at: z3.If(changes(at[0]), value(*at), old(*at))
        )
        self.assumptions += definition
        setattr(self, field, new)

    def _named(self, condition: Term) -> Term:
        """Keeps a condition's quantifiers out of the fields, where they would nest in others."""
        name = self._unknown(BOOL, "when")
        self.assumptions.append(name == condition)
        return name

    def _unknown(self, sort: str, name: str) -> Term:
        term = self._universe.fresh(sort, name)
        self.unknowns.append(term)
        self.assumptions.append(self._universe.contains(sort, term))
        return term
