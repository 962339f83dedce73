"""From a theorem's facts to the questions for the solver."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import z3

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.claims import Claim
from tiplan.checkers.smt.trusted.ghosts import Ghost, definitions
from tiplan.checkers.smt.trusted.grounding import SmallWorld
from tiplan.checkers.smt.trusted.liveness.rule import Fact, every
from tiplan.checkers.smt.trusted.liveness.statements import Statement
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, NODE, PRIORITY, Term, all_of

_MODEL_SIZE = {AGENT: 2, NODE: 4, PRIORITY: 2}
"""Room for one agent to request a free node while another moves."""


class System(NamedTuple):
    """A planner's relation, for all instances."""

    before: State
    initial: Sequence[Term]
    steps: Mapping[str, Activation]
    invariants: Sequence[Term]
    """About `before`, and proved already."""


class Prover:
    def __init__(self, system: System, first_gap: Callable[[Iterable[Claim]], str | None]) -> None:
        """`first_gap` puts claims to the solver, and says which is open."""
        self._system, self._ask = system, first_gap
        self._gaps: dict[Fact, str | None] = {}

    def first_gap(self, theorem: Theorem) -> str | None:
        """None if the theorem is proved. It stops at the first fact that is open."""
        writer = _Writer(self._system, theorem.ghosts)
        for fact in theorem.facts:
            if fact not in self._gaps:
                self._gaps[fact] = self._ask(writer.claims(fact))
            if self._gaps[fact]:
                return self._gaps[fact]
        return self._ask([writer.contradiction(theorem), *writer.vacuity_claims(theorem)])


@cache
def is_late(fact: Fact) -> bool:
    """Whether it is true only in the end."""
    return fact.kind in ("supposition", "limit") or any(map(is_late, fact.using))


class _Writer:
    def __init__(self, system: System, ghosts: Sequence[Ghost]) -> None:
        self.system, self.s = system, system.before
        self.initial = [*system.initial, *definitions(ghosts, self.s)]
        self.defined = {
            t.me.get_id(): definitions(ghosts, self.s, t) for t in system.steps.values()
        }

    def claims(self, fact: Fact) -> Iterator[Claim]:
        if fact.kind == "invariant" and is_late(fact):
            raise ValueError(f"{fact.name} is an invariant, so it cannot use what is true later")
        for label, goal in fact.goals.items():
            named = self._parameters(goal)
            if goal.is_of_steps:
                for mode, t in self.system.steps.items():
                    so_far = [fact] if fact.kind == "invariant" else []
                    known = [*self._known(fact.using, named, t), *self._assumed(so_far, named, t)]
                    case = f"{label} {mode}".strip()
                    yield Claim(fact.name, case, known, goal.body(self.s, t, *named), t)
            else:
                known = self._known(fact.using, named) + (self.initial * (label == "initial"))
                yield Claim(fact.name, label or "any state", known, goal.body(self.s, *named))

    def contradiction(self, theorem: Theorem) -> Claim:
        first, last = theorem.absurd
        denied = z3.Not(all_of(self._assumed([last], [])))
        return Claim(theorem.name, "contradiction", self._known([first], []), denied)

    def vacuity_claims(self, theorem: Theorem) -> Iterator[Claim]:
        """What is supposed and learnt must have a model, up to the last fact."""
        facts = [fact for fact in theorem.facts if fact is not theorem.absurd[1]]
        goals = [goal for fact in theorem.facts for goal in fact.goals.values()]
        named = list({p.get_id(): p for goal in goals for p in self._parameters(goal)}.values())
        early = [fact for fact in facts if not is_late(fact)]
        always = self._known(early, named)
        cases = {"initial": [*always, *self.initial]}
        for mode, t in self.system.steps.items():
            possible = facts if mode in theorem.last_modes else early
            cases[mode] = [*self._known(possible, named, t), *t.assumptions]
        world = SmallWorld(self.s.universe, _MODEL_SIZE)
        for case, hypotheses in cases.items():
            yield Claim("not-vacuous", f"{theorem.name} {case}", world.restricted(hypotheses))

    def _parameters(self, goal: Statement) -> list[Term]:
        sorts = self.s.universe.sorts
        return [z3.Const(f"any.{sort}.{k}", sorts[sort]) for k, sort in enumerate(goal.sorts)]

    def _known(
        self, facts: Sequence[Fact], named: list[Term], t: Activation | None = None
    ) -> list[Term]:
        """What the facts say of a state, or of a step and both its states."""
        known = [*self.system.invariants, *self._assumed(facts, named, t)]
        if t is not None:
            known += self.defined[t.me.get_id()]
            for fact in facts:
                states = (self.s, t) if fact.says.is_of_steps else (t,)
                known += self._instances(fact, states, named, t)
        return known

    def _assumed(
        self, facts: Sequence[Fact], named: list[Term], t: Activation | None = None
    ) -> list[Term]:
        """What the facts say of the state before."""
        of_states = [fact for fact in facts if not fact.says.is_of_steps]
        return [term for fact in of_states for term in self._instances(fact, (self.s,), named, t)]

    def _instances(
        self, fact: Fact, states: tuple[State, ...], named: list[Term], t: Activation | None
    ) -> list[Term]:
        says, sorts = fact.says, self.s.universe.sorts
        if fact.only_at is None:
            return [every(self.s, says.sorts, lambda *x: says.body(*states, *x))]
        named, in_sight = (named, [self.s]) if t is None else ([*named, t.me], [self.s, t])
        agents = [term for term in named if term.sort() == sorts[AGENT]]
        terms = [*named, *(term for s in in_sight for term in fact.only_at(s, agents))]
        choices = ([term for term in terms if term.sort() == sorts[sort]] for sort in says.sorts)
        return [says.body(*states, *place) for place in product(*choices)]
