"""The derived relation has every real step, and proves nothing that the explorer refutes."""

from collections import Counter

import pytest
from conformance import compare, exact_mismatch
from mutants import BREAK_AN_INVARIANT, MUTANTS, mutant

from tiplan import Greedy, Integer, invariant, prove
from tiplan.checkers.coverage import instrumented
from tiplan.checkers.smt.guards import Unconfirmed
from tiplan.checkers.smt.guards.steps import compare_induction
from tiplan.checkers.smt.request import resolve_wanted
from tiplan.checkers.smt.search.samples import small_systems
from tiplan.checkers.smt.theorems import BUILT_IN
from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle
from tiplan.model.trace import MODE_NAMES
from tiplan.planners import resolve_planner
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System


def kinds_of_step(instance, planner, limit=1500):
    """A step for each way through the rule, as (state, agent, result); and the branches missed."""
    recording, branches = instrumented(planner)
    marks, taken, kinds = bytearray(len(branches)), set(), {}
    execution = Execution(System(instance, recording, coverage=marks), compiled=True)
    queue, seen = [execution.state()], set()
    for state in queue:
        execution.load(state)
        for step in execution.outcomes():
            after = execution.state()
            # The methods of `Planner` itself leave no marks, so the modes tell their ways apart.
            modes = state[step.agent]["mode"], after[step.agent]["mode"]
            kinds.setdefault((bytes(marks), modes), (state, step.agent, after))
            taken |= {branch for branch, mark in zip(branches, marks, strict=True) if mark}
            marks[:] = bytes(len(marks))
            if (key := execution.rows.tobytes()) not in seen and len(seen) < limit:
                seen.add(key)
                queue.append(after)
    return list(kinds.values()), set(branches) - taken


@pytest.mark.parametrize("name", ["greedy", "causal-pibt-repaired"])
def test_on_one_instance_the_relation_has_exactly_the_rules_steps(example, name):
    instance, planner = example("square-3"), resolve_planner(name)
    steps, missed = kinds_of_step(instance, planner)
    assert not missed
    assert exact_mismatch(planner, instance, [state for state, *_ in steps]) is None


def test_generated_rules():
    tally = sum(map(compare, range(16)), Counter())
    assert tally["rule agrees"] >= 4 and tally["claim agrees"] >= 2


class Marker(Greedy):
    k, seen = Integer(0, 1), Integer(0, 1)

    def when_contracted(self):
        was_marked = False
        for other in self.all_agents():
            if other.k:
                was_marked = True
            other.k = 1
        self.seen = was_marked


def hold_against_real_steps(planner):
    relation = Relation(planner)
    systems = list(small_systems(planner, relation.requests))
    compare_induction(Induction(relation, Oracle(3600)), systems, [], steps=True)


def test_a_loops_variables_come_from_the_state_before_its_writes():
    hold_against_real_steps(Marker)


def test_a_premise_that_is_left_open_says_nothing():
    """It is true of every start, so it must not rule out those on which the claim is false."""
    always = invariant(lambda agent: agent.tail != agent.goal or agent.index / 2 >= 0)
    relation = Relation(Greedy)
    away, assumed = resolve_wanted([invariant(has_not_arrived), always], relation)
    induction = Induction(relation, Oracle(3600), [assumed])
    induction.prove([away])
    assert induction.obligations["has-not-arrived", "initial"].status == "failed"


def has_not_arrived(agent):
    return agent.tail != agent.goal


def test_a_wrong_meaning_is_noticed(example, monkeypatch):
    instance, planner = example("square-swap"), resolve_planner("causal-pibt")
    steps, _ = kinds_of_step(instance, planner)
    assert any(after[agent]["mode"] == MODE_NAMES.index("extended") for _, agent, after in steps)
    monkeypatch.setattr(Activation, "extend", lambda self, agent: None)
    assert exact_mismatch(planner, instance, [state for state, *_ in steps]) == "fewer steps"
    with pytest.raises(Unconfirmed, match="leave out a step"):
        hold_against_real_steps(Greedy)


def test_a_relation_with_no_steps_proves_nothing(monkeypatch):
    def blocked(self, agent):
        self.assumptions.append(self.me != self.me)

    monkeypatch.setattr(Activation, "finish_move", blocked)
    found = prove(planner="greedy").properties["collision-freedom"]
    assert found.verdict == "unknown" and "not-vacuous (extended)" in found.reason


@pytest.mark.parametrize("name", BREAK_AN_INVARIANT)
def test_a_mutant_fails_the_proof_of_the_invariant_that_it_breaks(name):
    induction, broken = Induction(Relation(mutant(name)), Oracle(3600)), MUTANTS[name][2]
    induction.prove(list(BUILT_IN.values())[:7])
    assert BUILT_IN[broken] not in induction.invariants
    assert any(o.name == broken and o.status == "failed" for o in induction.obligations.values())


def test_bounded_search_refutes_a_mutant_with_a_run_of_the_real_mutant(example):
    broken, instance = MUTANTS["priority-not-inherited"][2:]
    result = prove(example(instance), planner=mutant("priority-not-inherited"), properties=[broken])
    assert result.properties[broken].trace.violates == broken and result.depth is not None
