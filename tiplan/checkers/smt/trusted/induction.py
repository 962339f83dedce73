"""Proofs for all instances: each invariant is true at the start and kept by every activation."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from functools import cache, partial
from math import inf

import z3

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.claims import Claim, Obligation, Status
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.ghosts import AGES, definitions
from tiplan.checkers.smt.trusted.grounding import SmallWorld
from tiplan.checkers.smt.trusted.liveness.obligations import Prover, System
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.premises import (
    NEVER_IDLE,
    START_APART,
    TWO_WAY,
    OnTheStart,
    Premise,
)
from tiplan.checkers.smt.trusted.properties import FOUNDATION, no_errors, separation, throughout
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle, Problem, is_intricate
from tiplan.checkers.smt.trusted.state import GOAL, State, key_of, what_fields_promise
from tiplan.checkers.smt.trusted.universe import (
    AGENT,
    BOOL,
    NODE,
    PRIORITY,
    AllInstances,
    Term,
    negation,
)
from tiplan.messages.progress import report
from tiplan.model.trace import MODE_NAMES
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System as Machine

CASES = ("initial", *MODE_NAMES)
NEWS = "news"
"""One more case, where agents may be idle."""

Describer = Callable[[Oracle, Problem, State, Activation | None], str]
"""It puts the model of a failed step into words."""

_SHARE_OF_A_QUERY = 0.1
"""Of the time limit, so that one undecidable invariant of a user's leaves time for the rest."""
_SECONDS = (1, 1, 2, inf)
"""For each attempt at a query."""
_SECONDS_FOR_A_THEOREM = (0.7, 1, 2, 1, 1, 3, 1, 1, 2, 1, 1, 5, inf)
"""Its obligations are known to be provable, so a new seed is worth more than more time."""
_DEPTHS = (10.0, 100.0)
"""How long a chain of definitions z3 unfolds at once, in turn. A large step starts with 100."""
_QUICK_ATTEMPTS = 3
"""After these, a countermodel is sought in a small world."""
_LARGE = 150
_NOT_VACUOUS = "not-vacuous"


class Induction:
    def __init__(
        self,
        relation: Relation,
        oracle: Oracle,
        assumed: Sequence[Formula] = (),
        *,
        granted: Collection[Premise] = (),
        knows_costs: bool = False,
        describe: Describer | None = None,
    ) -> None:
        """`assumed` are premises on the start. `TWO_WAY` and any wish can be `granted`."""
        self.relation, self.oracle, self.assumed = relation, oracle, assumed
        self.universe = AllInstances(granted, oracle.poll)
        self._describe = describe
        self.before = s = relation.unknown_state(self.universe)
        ghosts = AGES if getattr(s.declared.get(key_of("parent")), "kind", "") == "agent" else ()
        self.start = relation.start(s)
        self.after = {mode: relation.step(s, (mode,)) for mode in MODE_NAMES}
        self.news = Activation(s)
        self.news.get_news()
        self.initial = [*self.start.assumptions, *definitions(ghosts, s)]
        for after in (*self.after.values(), self.news):
            after.assumptions += definitions(ghosts, s, after)
        self.assumption, self._kept = cache(self._assumption), cache(self._kept_by)
        self._is_intricate, self._prover = cache(is_intricate), cache(self._prover_from)
        for formula in assumed:
            self.initial.append(self.assumption(formula.as_known()))
            self.universe.take_for_granted(_at_the_start(formula))
        if START_APART in granted:
            self.initial.append(self.assumption(separation))
        if TWO_WAY in granted:
            self._make_two_way(knows_costs)
        self.promised = what_fields_promise(s)
        self.obligations: dict[tuple[str, str], Obligation] = {}
        self.invariants: list[Formula] = []
        """Those that are proved."""
        self.despite_idling = set[Formula]()
        """Those that are known to need no `NEVER_IDLE`."""
        self.gaps: dict[str, str] = {}
        """Why a property is not proved."""

    def prove(self, formulas: Iterable[Formula], explained: Iterable[Formula] = ()) -> None:
        """Find the largest part of them that is inductive together (Houdini)."""
        standing = everything = list(dict.fromkeys([*FOUNDATION, *formulas]))
        self.obligations, self.gaps, self.invariants = {}, {}, []
        shown, lost = {*explained, *FOUNDATION}, list[str]()
        while True:
            for invariant in standing:
                claims = (self.claim(invariant, case, standing) for case in CASES)
                if gap := self._first_gap(claims, explain=not lost and invariant in shown):
                    self.gaps[invariant.name] = rests_on(lost) if lost else gap
            if not (lost := [f.name for f in standing if f.name in self.gaps]):
                break
            standing = [invariant for invariant in standing if invariant.name not in lost]
            if broken := [f.name for f in FOUNDATION if f.name in lost]:
                self.gaps = dict.fromkeys([f.name for f in standing], rests_on(broken)) | self.gaps
                return
        if gap := self._first_gap(self._vacuity_claims()):
            self.gaps |= dict.fromkeys([f.name for f in everything], gap)
        else:
            self.invariants = standing

    def allow_idling(self) -> None:
        """Find the largest part of the invariants that also outlasts an idle agent's news."""
        standing, cases = self.invariants, [NEWS]
        while not self.universe.keeps_goals:  # Only with endless orders is anyone idle.
            claims = {f: [self.claim(f, case, standing) for case in cases] for f in standing}
            kept = [f for f in standing if all(map(self._is_proved, claims[f]))]
            if not set(FOUNDATION) <= set(kept):
                return
            if kept == standing:
                break
            standing, cases = kept, [NEWS, *MODE_NAMES]
        self.despite_idling |= set(standing)

    def _is_proved(self, claim: Claim) -> bool:
        return self._discharge(claim, explain=False, is_asked=False).status == "proved"

    def prove_liveness(self, theorem: Theorem, lemmas: Sequence[Formula]) -> str | None:
        """Why it is not proved, if it is not."""
        has_news = NEVER_IDLE not in theorem.premises and not self.universe.keeps_goals
        usable = self.despite_idling if has_news else self.invariants
        if missing := [lemma.name for lemma in lemmas if lemma not in usable]:
            return rests_on(missing)
        return self._prover(tuple(lemmas), has_news).first_gap(theorem)

    def _prover_from(self, lemmas: tuple[Formula, ...], has_news: bool) -> Prover:
        known = [*map(self.assumption, lemmas), *self.promised]
        steps = {case: copy(self._step(case)) for case in [*MODE_NAMES, *[NEWS] * has_news]}
        for after in steps.values():
            after.assumptions = [*after.assumptions, negation(after.error)]
        patient = partial(self._first_gap, seconds=_SECONDS_FOR_A_THEOREM)
        return Prover(System(self.before, self.initial, steps, known), patient)

    def claim(self, invariant: Formula, case: str, assumed: Sequence[Formula]) -> Claim:
        after, name = None if case == CASES[0] else self._step(case), invariant.name
        known = [*self.promised, *map(self.assumption, assumed)] if after else self.initial
        succeeds = negation((after or self.start).error)
        if invariant is no_errors:
            return Claim(name, case, known, succeeds, after)
        return Claim(name, case, [*known, succeeds], self._kept(invariant, case), after)

    def problems_of(self, claim: Claim) -> list[Problem]:
        """Of a large rule, first without what is intricate: fewer hypotheses often do."""
        steps = claim.after.assumptions if claim.after else []
        steps = [term for term in steps if not z3.is_true(term)]
        plain = [t for t in steps if not self._is_intricate(t)] if len(steps) > _LARGE else steps
        denial = [] if claim.goal is None else [z3.Not(claim.goal)]
        known = [*self.universe.axioms, *claim.hypotheses]
        versions = [plain, steps] if len(plain) < len(steps) and denial else [steps]
        return [Problem(*known, *version, *denial) for version in versions]

    def _make_two_way(self, knows_costs: bool) -> None:
        """An agent can then always get back to its goal, so elsewhere a lane leaves its tail."""
        s, universe = self.before, self.universe
        universe.take_for_granted(TWO_WAY)
        universe.axioms.append(s.every_node(lambda n, m: s.adjacent(n, m) == s.adjacent(m, n)))
        for after in self.after.values():
            tail, way_out = s.tail(after.me), after.unknown(NODE, "way")
            is_home = tail == after.outset.fields[GOAL](after.me)
            after.assumptions.append(is_home | s.adjacent(tail, way_out))
            after.assumptions += _what_costs_say(after, is_home, way_out) if knows_costs else []

    def _assumption(self, invariant: Formula) -> Term:
        return throughout(self.before, invariant)

    def _kept_by(self, invariant: Formula, case: str) -> Term:
        return throughout(self.before if case == CASES[0] else self._step(case), invariant)

    def _step(self, case: str) -> Activation:
        return self.news if case == NEWS else self.after[case]

    def _vacuity_claims(self) -> Iterator[Claim]:
        """Contradictory hypotheses prove anything, so the start and each step must have a model.

        An invariant that is true at the start, and is kept, cannot contradict itself.
        """
        two_agents = self.before.some_agent(lambda a, b: a != b)
        yield Claim(_NOT_VACUOUS, "axioms", [two_agents])
        yield Claim(_NOT_VACUOUS, "initial", self.initial)
        known = [two_agents, *self.promised, *map(self.assumption, FOUNDATION)]
        # For a large rule z3 finds a model only if it is told the size.
        is_large = any(len(after.assumptions) > _LARGE for after in self.after.values())
        world = self._small_world()
        for mode, after in self.after.items():
            hypotheses = [*known, *after.assumptions]
            yield Claim(
                _NOT_VACUOUS, mode, world.restricted(hypotheses) if is_large else hypotheses
            )

    def _small_world(self, nodes: int = 3) -> SmallWorld:
        return SmallWorld(self.universe, {AGENT: 2, NODE: nodes, PRIORITY: 3, BOOL: 2})

    def _small_countermodel(self, problem: Problem) -> Problem | None:
        """A small world has just its size and cannot be shrunk later, so the least comes first."""
        for nodes in (2, 3):
            small = Problem(*self._small_world(nodes).restricted(problem.formulas))
            if self.oracle.ask(small, share=_SHARE_OF_A_QUERY) == "sat":
                return small
        return None

    def _first_gap(
        self, claims: Iterable[Claim], *, explain: bool = True, seconds: Sequence[float] = _SECONDS
    ) -> str | None:
        """Put all the claims to the solver, and say what is wrong with the first that is open."""
        gaps: list[str] = []
        for claim in claims:
            result = self._discharge(claim, explain=explain and not gaps, seconds=seconds)
            self.obligations[claim.name, claim.case] = result
            if result.status != "proved":
                outcome = "fails" if result.status == "failed" else "is left undecided by z3"
                gaps.append(f"the obligation {claim.name} ({claim.case}) {outcome}")
        return next(iter(gaps), None)

    def _answer(
        self, claim: Claim, title: str, attempts: list[tuple[int, float]]
    ) -> tuple[str, Problem]:
        """z3 is quick or lost, so each form and seed gets a moment before any gets more."""
        is_large = claim.after is not None and len(claim.after.assumptions) > _LARGE
        for seed, most in attempts:
            depth = _DEPTHS[(seed + is_large) % 2]
            for problem in self.problems_of(claim):
                problem.solver.set("random_seed", seed, "qi.eager_threshold", depth)
                answer = self.oracle.ask(problem, title=title, share=_SHARE_OF_A_QUERY, most=most)
                if answer == "unsat":
                    break
            if answer != "unknown":
                break
        return answer, problem

    def _discharge(
        self,
        claim: Claim,
        *,
        explain: bool,
        is_asked: bool = True,
        seconds: Sequence[float] = _SECONDS,
    ) -> Obligation:
        title = f"{claim.name} {claim.case}" + " with idle agents" * (not is_asked)
        report(f"proving {title}")
        attempts = list(enumerate(seconds))
        answer, problem = self._answer(claim, title, attempts[:_QUICK_ATTEMPTS])
        is_open = answer == "unknown" and claim.goal is not None
        if is_open and (small := self._small_countermodel(problem)):
            answer, problem = "sat", small
            self.oracle.export(title, small.formulas, answer)
        if answer == "unknown":
            answer, problem = self._answer(claim, title, attempts[_QUICK_ATTEMPTS:])
        passes = answer == ("sat" if claim.goal is None else "unsat")
        status: Status = "proved" if passes else "unknown" if answer == "unknown" else "failed"
        if explain and self._describe and status == "failed" and answer == "sat":
            text = self._describe(self.oracle, problem, self.before, claim.after)
            return Obligation(claim.name, claim.case, status, text)
        return Obligation(claim.name, claim.case, status)


def _what_costs_say(after: Activation, is_home: Term, way_out: Term) -> list[Term]:
    """The way out leads nearer, every step off the goal leads away, and `nearer` goes by cost."""
    s, me = after.outset, after.me
    cost = partial(s.universe.cost, s, me, s.tail(me))
    return [
        is_home | (cost(way_out) < 0),
        s.every_node(lambda n: z3.Implies(is_home & s.adjacent(s.tail(me), n), cost(n) > 0)),
        s.every_node(lambda n, m: s.universe.nearer(me, n, m) == (cost(n) < cost(m))),
    ]


def _at_the_start(assumed: Formula) -> Premise:
    def is_met(system: Machine) -> bool:
        return not Execution(system).failing(assumed.as_property(system.planner).holds)

    return OnTheStart(f"{assumed.name} is true of each agent at the start", is_met)


def rests_on(names: list[str]) -> str:
    return f"it is not inductive without {', '.join(names)}, which could not be proved"
