"""The second guard: the very formulas of a proof, held against what the code really does.

Each real step must be in the relation, and an invariant's formula must not be surer than its
Python. What the formulas leave uninterpreted gets its real values, from `SITE` and the schema, so
every axiom is tested too.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import combinations, product
from pathlib import Path
from random import Random
from typing import Any

import z3

from tiplan.checkers.smt.guards import OUR_FAULT, Unconfirmed
from tiplan.checkers.smt.guards.draws import Sampler, Trial
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.bounded import Search
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.grounding import SmallWorld
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.site import SITE, Site
from tiplan.checkers.smt.trusted.solver import Oracle, Problem
from tiplan.checkers.smt.trusted.state import GOAL, ORDERED, State, stored_value
from tiplan.checkers.smt.trusted.universe import AGENT, FACT_SORTS, NODE, PRIORITY, Term, any_of
from tiplan.messages.progress import report
from tiplan.model.trace import CONTRACTED, MODE_NAMES, Configuration
from tiplan.runtime.stepping.system import System

_DRAWS, _MOST_STEPS, _MOST_ANSWERS = 1200, 90, 24
"""So many steps are taken, and of these the most unlike are put to z3."""
_SHARE_OF_A_QUERY = 0.1


class _Judge:
    """Asks whether formulas can be true where the unknown state is a real one."""

    def __init__(self, now: State, values: Mapping[str, Any], oracle: Oracle) -> None:
        self.now, self.values, self.oracle = now, values, oracle
        self.ground: Callable[[Term], Term] = lambda term: term
        self.says = cache(self._says)

    def about(self, system: System) -> list[Term]:
        """What formulas ask of the site."""
        return []

    def during(self, system: System, trial: Trial) -> list[Term]:
        """What they ask besides of the state before."""
        return self.goals(system, trial.state)

    def after(self, system: System, trial: Trial, after: State) -> list[Term]:
        return self.describe(after, trial.result)

    def describe(self, s: State, state: Configuration, *, ranks: bool = True) -> list[Term]:
        cells = [
            (s.fields[key], domain, place, sort, stored_value(state, key, *place))
            for key, (domain, sort) in s.schema.items()
            for place in product(*(range(len(self.values[each])) for each in domain))
            if ranks or sort != PRIORITY
        ]
        if not s.universe.keeps_goals:
            orders = [agent[ORDERED] for agent in state]
            cells += [
                (s.fields[ORDERED], (AGENT,), (k,), "Bool", it) for k, it in enumerate(orders)
            ]
        if "goal" in state[0]:  # Under endless orders only their order counts. 1 is for an arrival.
            held = sorted({value for *_, sort, value in cells if sort == PRIORITY and value > 0})
            new = {(PRIORITY, old): k for k, old in enumerate(held, 2)}
            cells = [(*cell[:4], new.get(cell[3:], cell[4])) for cell in cells]
        return [self.says(*cell) for cell in cells]

    def _says(
        self, function: Any, domain: Sequence[str], place: Any, sort: str, value: Any
    ) -> Term:
        cell = function(*(self.values[each][k] for each, k in zip(domain, place, strict=True)))
        if sort in self.values and sort != "Bool":
            return cell == self.values[sort][value]
        return cell == int(value) if sort == "Int" else cell if value else z3.Not(cell)

    def allows(self, problem: Problem, facts: Sequence[Term]) -> bool:
        answer = self.oracle.ask(problem, facts, share=_SHARE_OF_A_QUERY)
        if answer == "unknown":
            raise Unconfirmed("z3 could not compare the proof's formulas with the real code")
        return answer == "sat"

    def require_step(
        self, relations: Sequence[tuple[Problem, Activation]], system: System, trial: Trial
    ) -> None:
        if not any(self._has_step(*relation, system, trial) for relation in relations):
            raise _lacks("a step that the rule really takes", trial)

    def _has_step(self, problem: Problem, after: Activation, system: System, trial: Trial) -> bool:
        """No proof goes on from an error or a breach, so those need only be possible."""
        known = [*self.about(system), *self.during(system, trial)]
        known += [
            *self.describe(self.now, trial.state),
            after.me == self.values[AGENT][trial.agent],
        ]
        endings = [after.error]
        if trial.result and any(agent["fault"] for agent in trial.result):
            endings += map(after.faulted, self.values[AGENT])
        elif trial.result and self.allows(problem, [*known, *self.after(system, trial, after)]):
            return True
        return self.allows(problem, [*known, self.ground(any_of(endings))])

    def require_answers(
        self, problem: Problem, formula: Formula, samples: Mapping[Sampler, Sequence[Trial]]
    ) -> None:
        assert formula.original and formula.may_hold
        who, predicate = self.now.universe.fresh(AGENT, "who"), formula.original.holds
        denied, possible = z3.Not(formula.holds(self.now, who)), formula.may_hold(self.now, who)
        outcomes = [self.ground(denied), self.ground(possible)]

        trials = (
            (s, s.asked(predicate, step)) for s, steps in samples.items() for step in steps[1::3]
        )
        for sampler, trial in _unlike(trials, lambda trial: trial.result, _MOST_ANSWERS):
            known = [*self.about(sampler.system), *self.describe(self.now, trial.state)]
            known += [
                *self.goals(sampler.system, trial.state),
                who == self.values[AGENT][trial.agent],
            ]
            if not self.allows(problem, [*known, outcomes[bool(trial.result)]]):
                raise _lacks(f"an answer that {formula.name} really gives", trial)

    def goals(self, system: System, state: Configuration, s: State | None = None) -> list[Term]:
        goals = [a.get("goal", goal) for a, goal in zip(state, system.instance.goals, strict=True)]
        of = (s or self.now).fields[GOAL]
        return [self.says(of, (AGENT,), (k,), NODE, goal) for k, goal in enumerate(goals)]


class _OfAllInstances(_Judge):
    """Narrows the sorts to those of some systems of one size."""

    def __init__(self, induction: Induction, system: System) -> None:
        self.universe = universe = induction.universe
        agents = system.instance.agent_count
        held = sum(sort == PRIORITY for _, sort in induction.before.schema.values())
        ranks = sorted({*range(max(held, 2) * agents + 2), *universe.constants})
        sizes = {AGENT: agents, NODE: len(system.instance.graph), PRIORITY: len(ranks)}
        self.world = SmallWorld(universe, sizes)
        values: dict[str, Any] = {s: self.world.elements[universe.sorts[s]] for s in sizes}
        values[PRIORITY] = dict(zip(ranks, values[PRIORITY], strict=True))
        super().__init__(induction.before, values, induction.oracle)
        self.ground, self._about = self.world.spelt_out, dict[int, tuple[Site, Term]]()
        self.nearer = universe.nearer
        facts = [universe.higher(q, p) for p, q in combinations(values[PRIORITY].values(), 2)]
        facts += [constant == values[PRIORITY][k] for k, constant in universe.constants.items()]
        for sort, number in universe.numbers.items():
            named = values[sort].items() if sort == PRIORITY else enumerate(values[sort])
            facts += [number(element) == k for k, element in named]
        self.common = self.world.restricted([*facts, *universe.axioms, *induction.promised])

    def problem(self, formulas: Iterable[Term] = ()) -> Problem:
        return Problem(*self.common, *map(self.ground, formulas))

    def about(self, system: System) -> list[Term]:
        if id(system) not in self._about:
            site = Site(system.instance)
            self._about[id(system)] = site, z3.And(*self._tables(site))
        return [self._about[id(system)][1]]

    def _tables(self, site: Site) -> Iterator[Term]:
        tables: list[Any] = [
            (
                function,
                (NODE,) * SITE[name].nodes,
                SITE[name].gives,
                partial(SITE[name].value, site),
            )
            for name, function in self.universe.relations.items()
        ]
        for request in self.universe.facts:
            nodes, sort = FACT_SORTS[request[0]]
            tables.append(
                (self.universe.fact(request), tuple(nodes), sort, partial(site.fact, request))
            )
        for function, domain, sort, real in tables:
            for place in product(range(len(site.graph)), repeat=len(domain)):
                if (value := real(*place)) is not None:
                    yield self.says(function, domain, place, sort, value)

    def during(self, system: System, trial: Trial) -> list[Term]:
        site, facts = self._about[id(system)][0], self.goals(system, trial.state)
        for k, agent in enumerate(trial.state):
            # One that rests on its goal may get the next before its code runs.
            is_resting = agent["mode"] == CONTRACTED
            goal, tail = (
                trial.goals[k] if is_resting else agent.get("goal", trial.goals[k]),
                agent["tail"],
            )
            nearby = [tail, *site.graph.neighbours(tail)]
            cost: dict[int, Any] = {n: SITE["cost"].value(site, goal, tail, n) for n in nearby}
            facts += [
                self.says(self.nearer, (AGENT, NODE, NODE), (k, n, m), "Bool", cost[n] < cost[m])
                for n, m in product(nearby, repeat=2)
            ]
        return facts

    def after(self, system: System, trial: Trial, after: State) -> list[Term]:
        """Under endless orders the priorities have been numbered afresh."""
        facts = self.describe(after, trial.result, ranks=not system.lifelong)
        return [*facts, *self.goals(system, trial.result, after)]


def compare_induction(
    induction: Induction, systems: Sequence[System], formulas: Iterable[Formula], *, steps: bool
) -> None:
    """The systems must meet its premises, but for those on the start. Raises `Unconfirmed`."""
    report("comparing the proof's formulas with the real code")
    systems, random = _of_one_size(systems), Random(0)
    numbers = sorted({k + d for k in induction.relation.constants for d in (-1, 0, 1)})
    samplers = [Sampler(system, random, numbers) for system in systems]
    samples = {s: list(s.steps(_DRAWS // len(systems), strays=True)) for s in samplers}
    judge = _OfAllInstances(induction, systems[0])
    for formula in formulas:
        if formula.original:
            judge.require_answers(judge.problem(), formula, samples)
    if not steps:
        return
    start = judge.problem(induction.start.assumptions)
    for sampler in (s for s in samplers if not s.system.lifelong):
        known = [*judge.about(sampler.system), *judge.goals(sampler.system, sampler.start)]
        if not judge.allows(start, [*known, *judge.describe(judge.now, sampler.start)]):
            raise _lacks("a start that setup really gives")
    relations = {
        m: (judge.problem(after.assumptions), after) for m, after in induction.after.items()
    }
    news = judge.problem(induction.news.assumptions), induction.news
    trials = ((sampler, trial) for sampler, taken in samples.items() for trial in taken)
    for sampler, trial in _unlike(trials, _changes, _MOST_STEPS):
        mode = MODE_NAMES[trial.state[trial.agent]["mode"]]
        judge.require_step([relations[mode], *[news] * sampler.system.idle], sampler.system, trial)


def compare_search(search: Search, systems: Sequence[System]) -> None:
    """The same for the formulas of one instance, with its lemmas, on states that it reaches."""
    report("comparing the search's formulas with the real code")
    unrolling, random = search.unrolling, Random(0)
    universe, now, after = unrolling.universe, unrolling.now, unrolling.activation
    judge = _Judge(now, universe.values, search.oracle)
    known = [*universe.axioms, *(lemma(now) for lemma in search.lemmas)]
    samplers = [Sampler(system, random) for system in systems]
    samples = {s: list(s.steps(_DRAWS // 4 // len(systems), strays=False)) for s in samplers}
    for sampler in samplers:
        first = [*judge.goals(sampler.system, sampler.start), *judge.describe(now, sampler.start)]
        if not judge.allows(Problem(*known, *unrolling.start.assumptions), first):
            raise _lacks("the real start")
    problem = Problem(*known, *after.assumptions)
    trials = ((sampler, trial) for sampler, taken in samples.items() for trial in taken)
    for sampler, trial in _unlike(trials, _changes, _MOST_STEPS // 3):
        judge.require_step([(problem, after)], sampler.system, trial)
    for formula in search.wanted:
        if isinstance(formula, Formula) and formula.original:
            judge.require_answers(Problem(*known), formula, samples)


def _of_one_size(systems: Sequence[System]) -> list[System]:
    """Near three agents on five nodes. Then the formulas are spelt out only once."""

    def size(system: System) -> tuple[int, int]:
        return system.instance.agent_count, len(system.instance.graph)

    fit = [s for s in systems if s.priority == "once" or s.lifelong]
    if not fit:
        raise Unconfirmed("no small instance meets the premises, so the proof cannot be tested")
    best = min(map(size, fit), key=lambda it: (abs(it[0] - 3), abs(it[1] - 5)))
    return [system for system in fit if size(system) == best][:12]


def _changes(trial: Trial) -> object:
    pairs = zip(trial.state, trial.result or (), strict=False)
    changed = {
        (k == trial.agent, name)
        for k, (old, new) in enumerate(pairs)
        for name in old
        if old[name] != new[name]
    }
    return trial.state[trial.agent]["mode"], trial.result is None, frozenset(changed)


def _unlike(
    trials: Iterable[tuple[Sampler, Trial | None]], outcome: Callable[[Trial], object], most: int
) -> list[tuple[Sampler, Trial]]:
    """Some of each way through the code and each outcome, and first those that run new lines."""
    kinds: dict[tuple[frozenset[object], object], list[tuple[Sampler, Trial]]] = {}
    for sampler, trial in trials:
        if trial:
            kinds.setdefault((frozenset(trial.lines), outcome(trial)), []).append((sampler, trial))
    random, seen, ranked = Random(0), set[object](), []
    for (lines, result), alike in kinds.items():
        is_new = not {*lines, result} <= seen
        seen |= {*lines, result}
        random.shuffle(alike)
        ranked += [((k, not is_new, random.random()), pair) for k, pair in enumerate(alike)]
    return [pair for _, pair in sorted(ranked, key=lambda it: it[0])[:most]]


def _lacks(what: str, trial: Trial | None = None) -> Unconfirmed:
    lines = trial.lines if trial else ()
    numbers = ", ".join(str(line) for file, line in lines if file == lines[0].file)
    where = f" ({Path(lines[0].file).name}, lines {numbers})" if lines else ""
    return Unconfirmed(f"z3 found a proof, but its formulas leave out {what}{where}; {OUR_FAULT}")
