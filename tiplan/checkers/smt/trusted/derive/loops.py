"""Loops. One round is run on an unknown member, and the whole is worked out from that.

- If the round can leave the loop, either no member does, or one does and its round is run.
- What it writes to its own member is written to all at once. A set may also only gain, or lose.
- A variable that counts, or adds up numbers from 0 up, is a count.
  Others stay as they were, or as some round left them.
- What it appends to a list is appended for each member.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import z3

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.derive.lists import Cursor, Handle, Members
from tiplan.checkers.smt.trusted.derive.paths import Path
from tiplan.checkers.smt.trusted.derive.site_meanings import SiteMeanings
from tiplan.checkers.smt.trusted.derive.values import (
    Cases,
    Count,
    Node,
    Value,
    constant,
    renamed,
    terms_in,
)
from tiplan.checkers.smt.trusted.premises import LOOPS_END
from tiplan.checkers.smt.trusted.solver import is_possible
from tiplan.checkers.smt.trusted.state import ranges_of
from tiplan.checkers.smt.trusted.universe import (
    BOOL,
    FALSE,
    INT,
    NODE,
    TRUE,
    Term,
    all_of,
    any_of,
    negation,
)
from tiplan.compiler import form
from tiplan.compiler.arena import Arena
from tiplan.compiler.form import Statement, Var
from tiplan.compiler.front.iteration import steps

Carried = dict[Var, Value]

_FEW_ROUNDS, _MOST_ROUNDS = 4, 32
_ONCE = Members((), TRUE, ())


@dataclass
class _Loop:
    body: list[Statement]
    results: list[Var]
    members: Members
    carried: list[Var]
    is_list: bool = False
    must_exit: bool = False


@dataclass
class _Round:
    members: Members
    state: Activation
    start: Carried
    end: Path | None = None
    exits: Term = FALSE
    appended: dict[Handle, tuple[Members, ...]] = field(default_factory=dict)

    def next(self, variable: Var) -> Value:
        return self.end.values.get(variable) if self.end else self.start.get(variable)


class Loops(SiteMeanings):
    def _on_Each(self, each: form.Each) -> bool:
        call, function = each.call, each.call.routine.function
        self.state.doing(self.path.active, self.place)
        if function is Arena.places:
            sources = list(self.parts_of(self.value(call.arguments[1])))
        elif function is steps:
            sources = self._range(each, *map(self.value, call.arguments))
        else:
            sources = [source] if (source := self.meaning_of(call)) else []
        carried, is_list = self._carried(each.body), function is Arena.places
        handle: Value = self.value(call.arguments[1]) if is_list else None
        parts = self.lists.get(handle)
        for members in sources:
            loop = _Loop(each.body, call.results, members, carried, is_list)
            goes_on = self._single(loop) if members.is_single else self._summarised(loop)
            if self.lists.get(handle) is not parts:
                raise self.refuse("a loop that changes the list that it goes through")
            if not goes_on:
                return False
        return True

    def _on_Loop(self, statement: form.Loop) -> bool:
        for _ in range(_FEW_ROUNDS if _acts(statement.body) else 0):
            if self.run(statement.body, self.path) is None or not is_possible(self.path.active):
                return False
        self.universe.take_for_granted(LOOPS_END)
        rounds = replace(_ONCE, is_counted=False)
        self.place = statement.place
        self._summarised(
            _Loop(statement.body, [], rounds, self._carried(statement.body), must_exit=True)
        )
        return False

    def _carried(self, body: list[Statement]) -> list[Var]:
        """The last statement of a round hands its variables to the next."""
        pairs = body[-1].pairs if body and isinstance(body[-1], form.Move) else []
        return [target for target, _ in pairs if target in self.live]

    def _range(self, each: form.Each, *bounds: Value) -> list[Members]:
        known = [bound.only for bound in bounds if isinstance(bound, Cases)]
        if len(known) == 3 and None not in known:
            numbers = range(*known)  # type: ignore[arg-type]
            if len(numbers[:99]) <= (_MOST_ROUNDS if _acts(each.body) else _FEW_ROUNDS):
                return [replace(_ONCE, item=(constant(number),)) for number in numbers]
        start, stop, step = map(self.as_int, bounds)
        k = self.universe.fresh(INT, "k")
        within = z3.If(step > 0, z3.And(start <= k, k < stop), z3.And(stop < k, k <= start))
        return [Members((), within, (k,), (k,), is_counted=False)]

    def _run_round(self, loop: _Loop, members: Members, path: Path) -> Path | None:
        item = [Cursor(members.item)] if loop.is_list else members.item
        path.values |= dict(zip(loop.results, item, strict=True))
        return self.run(loop.body, path)

    def _single(self, loop: _Loop) -> bool:
        entry, escapes, guard = self.path, len(self.edges), loop.members.guard
        taken = self._run_round(loop, loop.members, entry.under(guard))
        skipped = None if guard.eq(TRUE) else entry.under(negation(guard))
        return self.go_on(entry.active, escapes, [taken, skipped])

    # One round, apart from all else

    def _round(self, loop: _Loop, start: Carried) -> _Round:
        members = self.afresh(loop.members)
        with self._apart() as state:
            lists, path = dict(self.lists), Path(TRUE, self.path.values | start)
            round = _Round(members, state, start)
            state.adopt(members.unknowns)
            state.assumptions.append(members.assumption)
            round.end = self._run_round(loop, members, path)
            round.exits = any_of([edge.active for _, edge in self.edges])
            for handle, parts in lists.items():
                if self.lists[handle][: len(parts)] != parts:
                    raise self.refuse("a loop that takes items out of a list")
                round.appended[handle] = self.lists[handle][len(parts) :]
                if round.appended[handle] and handle in self.lists_read:
                    raise self.refuse("a loop that both reads a list and appends to it")
        return round

    @contextmanager
    def _apart(self) -> Iterator[Activation]:
        outer = self.state, self.path, self.edges, dict(self.lists), self.lists_read, self.place
        self.state, self.edges, self.lists_read = self.state.draft(), [], set()
        vars(self).pop("_meanings", None)
        try:
            yield self.state
        finally:
            read = self.lists_read
            self.state, self.path, self.edges, self.lists, self.lists_read, self.place = outer
            self.lists_read |= read & self.lists.keys()
            vars(self).pop("_meanings", None)

    def _general_round(self, loop: _Loop) -> tuple[_Round, list[Term]]:
        """A round whose carried variables may hold anything of their kind, and those unknowns."""
        first = {variable: self.path.values.get(variable) for variable in loop.carried}
        kinds, unknowns = first, list[Term]()
        round = self._round(loop, first)
        for attempt in range(_FEW_ROUNDS + 1):
            flag = self.universe.fresh(BOOL, "flag")
            with self._apart():
                wider = {v: self.either(flag, kinds[v], round.next(v)) for v in loop.carried}
            if not loop.carried or (attempt and self._kinds(wider) == self._kinds(kinds)):
                return round, unknowns
            unknowns = []
            kinds = {variable: self._any_like(value, unknowns) for variable, value in wider.items()}
            round = self._round(loop, kinds)
        raise self.refuse("the variables of this loop")

    def _kinds(self, values: Carried) -> list[object]:
        def kind(value: Value) -> object:
            if isinstance(value, Node):
                return NODE, value.is_void.eq(FALSE)
            return (INT, value.only) if isinstance(value, Cases) else self.sort_of(value) or value

        return [*map(kind, values.values())]

    def _any_like(self, value: Value, unknowns: list[Term]) -> Value:
        def new(sort: str) -> Term:
            unknowns.append(self.universe.fresh(sort, "carried"))
            return unknowns[-1]

        if isinstance(value, Node):
            return Node(new(NODE), FALSE if value.is_void.eq(FALSE) else new(BOOL))
        is_fixed = isinstance(value, Cases) and value.only is not None
        if is_fixed or not _has_formula(value):
            return value
        return new(self.sort_of(value) or INT)

    # The whole loop

    def _summarised(self, loop: _Loop) -> bool:
        entry, place = self.path, self.place
        round, carried = self._general_round(loop)
        round.state.unknowns += carried
        if round.end and loop.members.field in round.end.written:
            raise self.refuse("a loop that may change the set that it goes through")
        self.state.note_reads(round.state)
        counts = self._counts(loop, round)
        others = [variable for variable in loop.carried if variable not in counts]
        midway = self._last_change(loop, round, others) | {v: round.start[v] for v in counts}
        self.state.adopt([round.start[variable] for variable in counts])
        self._note_errors(self._round(loop, midway) if others else round)
        found = TRUE if loop.must_exit else self._some_round(round, round.exits)
        self.path = stays = entry.under(negation(found))
        stays.values |= counts | self._last_change(loop, round, others, is_final=True)
        stays.written |= round.end.written if round.end else frozenset()
        self.path = entry  # All that reads the state before the loop is done.
        self._write_all(round, found)
        self._append_all(round)
        if not round.exits.eq(FALSE):
            self._leave(loop, entry.under(found), midway)
        self.place, self.path = place, stays
        return True

    def _some_round(self, round: _Round, condition: Term) -> Term:
        """Whether it is true in some round. Unknown, if it depends on an open choice."""
        if condition.eq(FALSE):
            return FALSE
        closed = round.state.closure(all_of([round.members.guard, condition]))
        if closed is None:
            return self.anything(BOOL, "which round leaves this loop")
        return self.state.named(
            self.universe.exists([*round.members.variables, *closed[0]], closed[1])
        )

    def _adopt(self, round: _Round, active: Term) -> Term:
        """Make the round's unknowns ours. Returns that it is a round of this loop."""
        self.state.adopt([*round.members.variables, *round.state.unknowns])
        happens = all_of([active, round.members.guard])
        self._assume_all(happens, round.state.assumptions)
        return happens

    def _assume_all(self, condition: Term, facts: Sequence[Term]) -> None:
        """One by one, so that the solver can be spared those that are intricate."""
        self.state.assumptions += [
            z3.Implies(condition, fact) for fact in facts if not fact.eq(TRUE)
        ]

    def _note_errors(self, round: _Round) -> None:
        if round.state.failures:
            happens = self._adopt(round, self.path.active)
            for condition, place, why in round.state.failures:
                self.state.fail(all_of([happens, condition]), place, why)

    def _leave(self, loop: _Loop, path: Path, midway: Carried) -> None:
        """Run the round that leaves. If all its ways out lead to one place, all runs get there."""
        members, escapes, found = self.afresh(loop.members), len(self.edges), path.active
        self.state.adopt([*members.variables, *members.unknowns])
        self.state.assume(found, members.guard)
        self.state.assume(found, members.assumption)
        path.values |= midway
        if stays := self._run_round(loop, members, path):
            self.state.assume(stays.active, FALSE)
        edges = self.edges[escapes:]
        if len({id(block) for block, _ in edges}) == 1:
            leaving = self.joined([edge for _, edge in edges])
            self.edges[escapes:] = [(edges[0][0], replace(leaving, active=found))]

    def _counts(self, loop: _Loop, round: _Round) -> Carried:
        """The variables to which a round adds a number from 0 up, whatever they hold."""
        found: Carried = {}
        for variable in loop.carried:
            old, first = round.start[variable], self.path.values.get(variable)
            if self.sort_of(old) != INT or not isinstance(first, Cases) or first.only is None:
                continue
            if self.sort_of(new := round.next(variable)) != INT or not loop.members.is_counted:
                continue
            step = renamed(new, [(old, z3.IntVal(0))])
            if not is_possible(new != old + step) and (count := self._sum(round, step)):
                found[variable] = (
                    count.plus(first.only) if first.only >= 0 else self.as_int(count) + first.only
                )
        return found

    def _sum(self, round: _Round, step: Term) -> Count | None:
        members, known = replace(round.members, unknowns=()), all_of(ranges_of(self.state))
        is_open = round.state.mentions_any([members.guard, z3.simplify(step)], round.state.unknowns)
        if is_open or is_possible(all_of([known, step < 0])):
            return None
        if is_possible(all_of([known, step > 1])):
            return self.total(members, z3.simplify(step))
        count: Count = self.count(replace(members, guard=members.guard & z3.simplify(step == 1)))
        return count

    def _last_change(
        self, loop: _Loop, round: _Round, variables: list[Var], *, is_final: bool = False
    ) -> Carried:
        """After any number of rounds: as at first, or as the last to change them left them."""
        first = {variable: self.path.values.get(variable) for variable in variables}
        if not variables or round.end is None:
            return first
        self.state.approximations.setdefault(self.place, "what this loop leaves in its variables")
        old = [*round.members.variables, *round.state.unknowns]
        pairs = [(term, self.universe.fresh_like(term)) for term in old]
        with self._apart() as scratch:
            changes = self._differ(round.start, round, variables)
        happens = all_of(
            [round.members.guard, round.end.active, negation(round.state.error), changes]
        )
        pairs += [(term, self.universe.fresh_like(term)) for term in scratch.unknowns]
        has_changed = self.state.unknown(BOOL, "changed")
        self.state.adopt([new for _, new in pairs])
        facts = [round.members.guard, happens, *round.state.assumptions]
        self._assume_all(has_changed, [renamed(fact, pairs) for fact in facts])
        if is_final:
            self._assume_idle_unless(has_changed, loop, first, round.start)
        ends = {v: self._plain(round.next(v)) for v in variables}
        return {v: self.either(has_changed, renamed(ends[v], pairs), first[v]) for v in variables}

    def _assume_idle_unless(
        self, has_changed: Term, loop: _Loop, first: Carried, general: Carried
    ) -> None:
        """If nothing ever changed, then no round changes what the variables held at first."""
        if len(first) == len(loop.carried) and not loop.must_exit:
            # What has no formula, such as a fraction, may have changed unseen.
            start = {v: first[v] if _has_formula(general[v]) else general[v] for v in first}
            round = self._round(loop, start)
            if round.end is not None:
                with self._apart() as scratch:
                    changes = all_of([round.end.active, self._differ(start, round, list(first))])
                if not scratch.unknowns:
                    stirs = self._some_round(round, changes)
                    self.state.assume(all_of([self.path.active, stirs]), has_changed)

    def _differ(self, start: Carried, round: _Round, variables: list[Var]) -> Term:
        """Of the variables that have formulas. Nothing is claimed of the others."""
        pairs = [(start[variable], round.next(variable)) for variable in variables]
        known = [(a, b) for a, b in pairs if _has_formula(a) and _has_formula(b) and a is not b]
        return any_of([negation(self.equal(a, b)) for a, b in known])

    def _plain(self, value: Value) -> Value:
        if isinstance(value, Count):
            raise self.refuse("a count that is kept from one round to the next")
        return value

    def _write_all(self, round: _Round, found: Term) -> None:
        for name in sorted(round.end.written if round.end else ()):
            if not found.eq(FALSE):
                raise self.refuse("a loop that changes the state and can also end early")
            self.state.doing(self.path.active, self.place)
            if not round.members.variables or not self.state.write_for_all(
                name, round.state, round.members.variables, round.members.guard
            ):
                raise self.refuse("a loop whose rounds may change what other rounds read or write")

    def _append_all(self, round: _Round) -> None:
        members, state = round.members, round.state
        for handle, parts in round.appended.items():
            for part in parts:
                guard = all_of([self.path.active, members.guard, part.guard])
                unknowns = [*part.unknowns]
                if not round.exits.eq(FALSE):  # Only the rounds before the one that leaves count.
                    unknowns.append(self.universe.fresh(BOOL, "reached"))
                    guard = all_of([guard, unknowns[-1]])
                terms = [guard, part.assumption, *(t for v in part.item for t in terms_in(v))]
                is_open = state.mentions_any(terms, state.unknowns)
                whole = Members(
                    (*members.variables, *part.variables),
                    guard,
                    part.item,
                    (*unknowns, *state.unknowns * is_open),
                    all_of(
                        [part.assumption, z3.Implies(guard, all_of(state.assumptions * is_open))]
                    ),
                    members.is_counted and part.is_counted,
                )
                self.lists[handle] += (whole,)
            if len(parts) > 1:  # Their items take turns.
                earlier = self.lists[handle][: -len(parts)]
                self.lists[handle] = (*earlier, self._as_one(self.lists[handle][-len(parts) :]))


def _has_formula(value: Value) -> bool:
    return bool(terms_in(value)) or isinstance(value, Count)


def _acts(body: list[Statement]) -> bool:
    return any(isinstance(s, form.Call) and s.routine.writes for s in form.walk(body))
