"""Lists, and whatever else can be gone through, as descriptions of their members."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import z3

from tiplan.checkers.smt.trusted.derive.operations import Operations
from tiplan.checkers.smt.trusted.derive.values import (
    Cases,
    Count,
    Value,
    combined_cases,
    constant,
    renamed,
    zero_or_one,
)
from tiplan.checkers.smt.trusted.universe import (
    AGENT,
    BOOL,
    INT,
    TRUE,
    Term,
    all_of,
    any_of,
    equal,
    ite,
    negation,
)


@dataclass(frozen=True, eq=False)
class Members:
    """One item for each value of the variables that passes the guard, in no known order."""

    variables: tuple[Term, ...]
    guard: Term
    item: tuple[Value, ...]
    unknowns: tuple[Term, ...] = ()
    """What the guard or the item depend on besides. They may differ for each member."""
    assumption: Term = TRUE
    is_counted: bool = True
    """False if it is not known how often an item occurs."""
    field: str | None = None
    """The set that they are being read from."""

    @property
    def is_single(self) -> bool:
        return self.is_counted and not (self.variables or self.unknowns)


class Handle:
    """Stands for one list. One that was made in a trial round of a loop is gone after it."""


@dataclass(frozen=True, eq=False)
class Cursor:
    """A place in a list, of which only the item there is known."""

    item: tuple[Value, ...]


class Lists(Operations):
    lists: dict[Handle, tuple[Members, ...]]
    """The parts of each list, in order."""
    lists_read: set[Handle]

    def parts_of(self, handle: Value) -> tuple[Members, ...]:
        self.lists_read.add(self.known(handle))
        return self.lists[handle]

    def known(self, handle: Value) -> Handle:
        if not isinstance(handle, Handle):
            raise self.refuse("a variable that holds one list or another")
        if handle not in self.lists:
            raise self.refuse("a list that is made in a loop and used after that round")
        return handle

    def afresh(self, members: Members) -> Members:
        """With variables and unknowns of its own."""
        old = [*members.variables, *members.unknowns]
        new = [self.universe.fresh_like(term) for term in old]
        pairs, count = list(zip(old, new, strict=True)), len(members.variables)
        return Members(
            tuple(new[:count]),
            renamed(members.guard, pairs),
            tuple(renamed(value, pairs) for value in members.item),
            tuple(new[count:]),
            renamed(members.assumption, pairs),
            members.is_counted,
        )

    def new_list(self, _: Value) -> Handle:
        self.lists[handle := Handle()] = ()
        return handle

    def append(self, _: Value, handle: Value, *item: Value) -> None:
        numbers = tuple(self.as_int(v) if isinstance(v, Count) else v for v in item)
        self.lists[self.known(handle)] += (Members((), self.path.active, numbers),)

    def shorten(self, _: Value, handle: Value, size: Value) -> None:
        if not isinstance(size, Cases) or size.only != 0:
            raise self.refuse("taking an item out of a list")
        stays = negation(self.path.active)
        parts = self.parts_of(handle)
        self.lists[handle] = tuple(replace(p, guard=all_of([p.guard, stays])) for p in parts)

    def forget_size(self, handle: Value) -> None:
        *earlier, last = self.lists[self.known(handle)]
        self.lists[handle] = (*earlier, replace(last, is_counted=False))

    def forget_order(self, handle: Value) -> None:
        if len(parts := self.parts_of(handle)) > 1:
            self.lists[handle] = (self._as_one(parts),)

    def length(self, _: Value, handle: Value, width: Value) -> Value:
        parts = self.parts_of(handle)
        if all(part.is_single for part in parts):
            total = constant(0)
            for part in parts:
                total = combined_cases(int.__add__, total, zero_or_one(part.guard))
            return total
        return self.count(parts[0] if len(parts) == 1 else self._as_one(parts))

    def count(self, members: Members) -> Value:
        if self.state.mentions_any([members.guard], members.unknowns):
            size = self.anything(INT, "the length of this list")
            return ite(size < 0, -size, size)

        def at_least(number: int) -> Term:
            copies = [self.afresh(members) for _ in range(number if members.is_counted else 1)]
            apart = [_apart(a, b) for a, b in combinations(copies, 2)]
            variables = [variable for copy in copies for variable in copy.variables]
            found = self.universe.exists(variables, all_of([*(c.guard for c in copies), *apart]))
            if len(copies) < number:
                found = all_of([found, self.anything(BOOL, "the size of a local set")])
            return self.state.named(found)

        is_of_agents = members.is_counted and [*map(self.sort_of, members.variables)] == [AGENT]
        return Count(at_least, 0 if is_of_agents else None)

    def total(self, members: Members, weight: Term) -> Count:
        """A sum of numbers from 0 up. It reaches k just if that of some k members does."""
        weighed = replace(members, item=(weight,))

        def at_least(number: int) -> Term:
            copies, terms = [self.afresh(weighed) for _ in range(number)], []
            for k, copy in enumerate(copies):
                is_new = all_of([_apart(copy, earlier) for earlier in copies[:k]])
                terms.append(ite(all_of([copy.guard, is_new]), copy.item[0], z3.IntVal(0)))
            variables = [variable for copy in copies for variable in copy.variables]
            return self.state.named(self.universe.exists(variables, sum(terms) >= number))

        return Count(at_least)

    def word(self, _: Value, handle: Value, place: Value, column: Cases) -> Value:
        assert column.only is not None
        if isinstance(place, Cursor):
            return place.item[column.only]
        parts, result, before = self.parts_of(handle), None, constant(0)
        if not all(part.is_single for part in parts):
            return self._any_item(place, parts)[column.only]
        for part in parts:
            is_here = all_of([part.guard, self.equal(before, place)])
            result = self.either(is_here, part.item[column.only], result)
            width = Cases.of([(len(part.item), part.guard), (0, negation(part.guard))])
            before = combined_cases(int.__add__, before, width)
        return result

    def _any_item(self, place: Value, parts: Sequence[Members]) -> tuple[Value, ...]:
        """The same for each of the item's words, which are read one after another."""
        if self._last_item[0] is not place:
            self.state.approximations.setdefault(self.place, "the order of a list")
            members = self.afresh(self._as_one(parts))
            self.state.adopt([*members.variables, *members.unknowns])
            self.state.assume(self.path.active, all_of([members.guard, members.assumption]))
            self._last_item = place, members.item
        return self._last_item[1]

    _last_item: tuple[Value, tuple[Value, ...]] = None, ()

    def _as_one(self, parts: Sequence[Members]) -> Members:
        whole = self.afresh(parts[0])
        for part in map(self.afresh, parts[1:]):
            which = self.universe.fresh(BOOL, "which")
            pairs = zip(part.item, whole.item, strict=True)
            whole = Members(
                (which, *part.variables, *whole.variables),
                ite(which, part.guard, whole.guard),
                tuple(self.either(which, new, old) for new, old in pairs),
                (*part.unknowns, *whole.unknowns),
                ite(which, part.assumption, whole.assumption),
                is_counted=False,
            )
        return whole


def _apart(first: Members, second: Members) -> Term:
    pairs = zip(first.variables, second.variables, strict=True)
    return any_of([negation(equal(x, y)) for x, y in pairs])
