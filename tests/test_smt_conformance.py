"""The relation admits exactly the steps of the executable rule."""

import inspect
from functools import cache
from itertools import combinations, compress, product
from pathlib import Path
from types import SimpleNamespace

import pytest
import z3
from mutants import BREAK_AN_INVARIANT, MUTANTS, mutant

from tiplan.checkers.coverage import instrumented
from tiplan.checkers.smt import rules
from tiplan.checkers.smt.bounded import Search
from tiplan.checkers.smt.finite import OneInstance
from tiplan.checkers.smt.induction import Induction
from tiplan.checkers.smt.solver import Oracle
from tiplan.checkers.smt.state import FIELDS, unknown_state
from tiplan.checkers.smt.universe import AGENT, BOOL, NODE, PRIORITY, AllInstances
from tiplan.checkers.smt.unrolling import Unrolling
from tiplan.formats import read_instance
from tiplan.machine.execution import Execution
from tiplan.machine.system import System
from tiplan.model.trace import CONTRACTED, EXTENDED, MODE_NAMES, REQUESTING
from tiplan.planners import resolve_planner
from tiplan.properties import PROPERTIES

EXAMPLES = Path(__file__).parent.parent / "examples"
PLANNERS = ["greedy", "causal-pibt", "causal-pibt-repaired"]

# For each mutant of the rule, the same edit to the encoding.
EDITS = {
    "no-occupancy-test": ("self.when(self.occupied(head))", "self.when(z3.BoolVal(False))"),
    "no-release-of-children": (
        "lambda a: self.child_of(a, self.me)",
        "lambda a: z3.BoolVal(False)",
    ),
    "parent-kept-when-extending": (
        'self.assign_set("child_of", me, lambda a: z3.BoolVal(False))',
        "pass",
    ),
    "priority-not-inherited": ('self.assign("priority", me, self.priority(donor))', "pass"),
    "requests-its-own-tail": ("self.when(node == tail)", "self.when(z3.BoolVal(False))"),
    "searched-not-passed-on": ("self.searched(donor, n) | ", ""),
    "no-backtracking": ("self.withdraw(lambda a: a == up)", "pass"),
    "no-cycle-detection": ("self.searched(a, head)", "False"),
}
# These change which steps there are and nothing else, so only one direction can notice each.
TIE_EDITS = {
    "more steps": ("self.nearest(lambda n: self.candidates(me, n))", "z3.BoolVal(False)"),
    "fewer steps": (
        "self.nearest(lambda n: self.candidates(me, n))",
        "self._universe.nearer(me, n, m) | (~self._universe.nearer(me, m, n) & z3.ULT(n, m))",
    ),
}


def edited(original, replacement, name="CausalPIBT"):
    source = inspect.getsource(rules)
    assert source.count(original) == 1
    names = {"__name__": "edited"}
    exec(source.replace(original, replacement), names)
    return names[name]


def solver_of(*formulas):
    solver = z3.Solver()
    solver.add(*formulas)
    return solver


def model_of(solver, *formulas):
    solver.push()
    solver.add(*formulas)
    answer = solver.check()
    assert answer != z3.unknown
    model = solver.model() if answer == z3.sat else None
    solver.pop()
    return model


@cache
def example(name):
    return read_instance(EXAMPLES / f"{name}.yaml")


def frozen(state):
    return tuple(tuple(agent.items()) for agent in state)


@cache
def explore(name, planner, priority="once", limit=1500):
    """The first reachable states, each with its steps, and a sample with every kind of step.

    Steps are of one kind if they take the same branches and ties, and change the same fields.
    """
    recording, branches = instrumented(resolve_planner(planner))
    marks = bytearray(len(branches))
    execution = Execution(System(example(name), recording, priority, coverage=marks))
    queue, cases, kinds = [execution.state()], {}, {}
    seen, untaken = {frozen(queue[0])}, set(branches)
    for state in queue:
        execution.load(state)
        cases[frozen(state)] = (state, steps := [])
        for step in execution.outcomes():
            after = execution.state()
            steps.append((step.agent, after))
            kind = (bytes(marks), len(step.choices), changes(state, after, step.agent))
            kinds.setdefault(kind, (state, step.agent, after))
            untaken -= set(compress(branches, marks))
            marks[:] = bytes(len(marks))
            if frozen(after) not in seen and len(seen) < limit:
                seen.add(frozen(after))
                queue.append(after)
    sample = [cases[key] for key in dict.fromkeys(frozen(state) for state, *_ in kinds.values())]
    return SimpleNamespace(
        cases=list(cases.values()), sample=sample, steps=list(kinds.values()), untaken=untaken
    )


def changes(before, after, activated):
    return frozenset(
        (agent == activated, field)
        for agent, values in enumerate(after)
        for field in values
        if values[field] != before[agent][field]
    )


def field_value(state, field, agent, other=None):
    values = state[agent]
    if field in ("candidates", "searched"):
        return other in values[field]
    if field == "child_of":
        return values["parent"] == other != agent
    return {
        **values,
        "head": values["tail" if values["mode"] == CONTRACTED else "head"],
        "requesting": values["mode"] == REQUESTING,
        "extended": values["mode"] == EXTENDED,
        "arrived": values["arrivals"] > 0,
        "_fault": values["fault"] != 0,
    }[field]


def describer(symbolic, values):
    """Gives the formula that says that the symbolic state is a given real one."""

    @cache
    def fact(field, place, value):
        domain, sort = FIELDS[field]
        cell = getattr(symbolic, field)(*(values[s][k] for s, k in zip(domain, place, strict=True)))
        return cell == (value if sort == BOOL else values[sort][value])

    cells = [
        (field, place)
        for field in symbolic._names
        for place in product(*(range(len(values[sort])) for sort in FIELDS[field][0]))
    ]
    return lambda state: z3.And([fact(f, at, field_value(state, f, *at)) for f, at in cells])


class Conformance:
    def __init__(self, rule, name):
        universe = OneInstance(example(name))
        unrolling = Unrolling(rule, universe)
        self.initial, self.activation = rule.initial(unrolling.now), unrolling.activation
        self.before = describer(unrolling.now, universe.values)
        self.after = describer(self.activation, universe.values)
        self.solver = solver_of(*self.activation.assumptions)
        self.untaken = list(self.activation.branches)

    def mismatch(self, cases):
        for state, steps in cases:
            real = [(self.activation.me == agent) & self.after(after) for agent, after in steps]
            here = self.before(state)
            for step in real:
                if (model := model_of(self.solver, here, step)) is None:
                    return "fewer steps"
                self.untaken = [b for b in self.untaken if not z3.is_true(model.eval(b))]
            if model_of(self.solver, here, ~z3.Or(real)) is not None:
                return "more steps"
        return None


@pytest.mark.parametrize("planner", PLANNERS)
def test_steps_agree_in_every_state_of_a_small_instance(planner):
    cases = explore("corridor-swap", planner).cases
    conformance = Conformance(rules.RULES[resolve_planner(planner)], "corridor-swap")
    assert conformance.mismatch(cases) is None
    assert solver_of(conformance.initial != conformance.before(cases[0][0])).check() == z3.unsat


@pytest.mark.parametrize("planner", PLANNERS)
def test_steps_agree_in_states_that_take_every_branch_of_rule_and_relation(planner):
    explored = explore("grid-3x2-3", planner)
    conformance = Conformance(rules.RULES[resolve_planner(planner)], "grid-3x2-3")
    assert conformance.mismatch(explored.sample) is None
    assert not explored.untaken
    assert not conformance.untaken


@pytest.mark.parametrize(
    ("planner", "priority"),
    [("greedy", "once"), ("causal-pibt", "once"), ("causal-pibt-repaired", "counting")],
)
def test_the_relation_for_all_instances_admits_the_real_runs(planner, priority):
    """It leaves distances and priorities open, so it has more steps, but must lack none."""
    explored = explore("square-3", planner, priority)
    universe, rule = AllInstances(), rules.RULES[resolve_planner(planner)]
    now = unknown_state(universe, rule.FIELDS)
    start = explored.cases[0][0]
    values, facts = pinned(universe, example("square-3"), start)
    assert solver_of(*facts, rule.initial(now), describer(now, values)(start)).check() == z3.sat
    activations = [rule(now, (mode,)) for mode in MODE_NAMES]
    for state, agent, result in explored.steps:
        values, facts = pinned(universe, example("square-3"), state + result)
        after = activations[state[agent]["mode"]]
        facts += [describer(now, values)(state), describer(after, values)(result)]
        facts += [*after.assumptions, after.me == values[AGENT][agent]]
        assert solver_of(*facts).check() == z3.sat
    assert not explored.untaken


def pinned(universe, instance, agents):
    """Constants for the elements of an instance, and the facts that make the universe that one."""
    ranks = sorted({a[f] for a in agents for f in ("own_priority", "priority") if f in a})
    keys = {AGENT: range(instance.agent_count), NODE: range(len(instance.graph)), PRIORITY: ranks}
    values = {sort: {k: universe.fresh(sort, sort) for k in keys[sort]} for sort in keys}
    agent, node, rank = values.values()
    facts = [*universe.axioms, *(z3.Distinct(*named.values()) for named in values.values())]
    for sort, named in values.items():
        anything = universe.fresh(sort, sort)
        facts.append(z3.ForAll(anything, z3.Or([anything == one for one in named.values()])))
    facts += [universe.higher(rank[high], rank[low]) for low, high in combinations(ranks, 2)]
    facts += [universe.goal(agent[k]) == node[goal] for k, goal in enumerate(instance.goals)]
    facts += [
        universe.adjacent(node[n], node[m]) == (m in instance.graph.neighbours(n))
        for n, m in combinations(node, 2)
    ]
    return values, facts


@pytest.mark.parametrize("name", EDITS)
def test_a_planted_mismatch_fails_conformance(name):
    sample = explore("grid-3x2-3", "causal-pibt").sample
    assert Conformance(edited(*EDITS[name]), "grid-3x2-3").mismatch(sample) is not None


@pytest.mark.parametrize("direction", TIE_EDITS)
def test_conformance_looks_both_ways(direction):
    original, beats = TIE_EDITS[direction]
    rule = edited(
        original, f'self.best("Node", lambda n: self.candidates(me, n), lambda n, m: {beats})'
    )
    sample = explore("grid-3x2-3", "causal-pibt").sample
    assert Conformance(rule, "grid-3x2-3").mismatch(sample) == direction


@pytest.mark.parametrize("name", BREAK_AN_INVARIANT)
def test_a_mutant_fails_the_proof_of_the_invariant_that_it_breaks(name):
    broken = MUTANTS[name][2]
    induction = Induction(edited(*EDITS[name]), Oracle(3600), [])
    induction.prove([broken])
    assert broken not in induction.proved
    assert any(o.name == broken and o.status == "failed" for o in induction.obligations.values())


def test_the_proof_of_recovery_needs_the_detection_of_cycles():
    induction = Induction(
        edited(*EDITS["no-cycle-detection"], "CausalPIBTRepaired"), Oracle(3600), []
    )
    induction.prove(["deadlock-recovery"])
    assert "deadlock-recovery" not in induction.proved
    assert induction.obligations["depth-first", "requesting"].status == "failed"


@pytest.mark.parametrize(
    "name", ["no-occupancy-test", "parent-kept-when-extending", "priority-not-inherited"]
)
def test_bounded_search_refutes_a_mutant_with_a_run_of_the_real_mutant(name):
    broken, instance = MUTANTS[name][2:]
    unrolling = Unrolling(edited(*EDITS[name]), OneInstance(example(instance)))
    search = Search(unrolling, mutant(name), Oracle(3600), [PROPERTIES[broken]])
    search.deepen(10)
    assert search.findings[broken].trace.violates == broken


def test_a_run_that_the_planner_cannot_take_is_never_shown():
    unrolling = Unrolling(edited(*EDITS["no-occupancy-test"]), OneInstance(example("square-3")))
    planner, wanted = resolve_planner("causal-pibt"), [PROPERTIES["collision-freedom"]]
    with pytest.raises(RuntimeError, match="the planner cannot"):
        Search(unrolling, planner, Oracle(3600), wanted).deepen(10)


def test_a_relation_with_no_steps_proves_nothing():
    class Blocked(rules.Greedy):
        def when_extended(self):
            self.assumptions.append(z3.BoolVal(False))

    induction = Induction(Blocked, Oracle(3600), [])
    induction.prove(["collision-freedom"])
    assert not induction.proved
    assert "not-vacuous (extended)" in induction.gaps["collision-freedom"]
