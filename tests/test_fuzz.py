"""The fuzzer, and what it exports for users' own suites."""

import networkx
import pytest
from hypothesis import given, settings
from hypothesis.stateful import run_state_machine_as_test
from known_answers import EXAMPLES, verdicts
from mutants import BREAK_AN_INVARIANT, MUTANTS, mutant

import tiplan
from tiplan import fuzz, replay
from tiplan.testing import assert_run_satisfies, instances, state_machine


@given(instances())
def test_generated_instances_meet_the_premises(instance):
    assert networkx.is_biconnected(instance.graph.to_networkx())
    assert len(set(instance.goals)) == instance.agent_count < len(instance.graph) <= 12


@pytest.mark.parametrize("name", BREAK_AN_INVARIANT)
def test_every_broken_invariant_is_caught_by_sampling_alone(name):
    violated = MUTANTS[name][2]
    result = fuzz(planner=mutant(name), properties=[violated], look_ahead=0)
    trace = result.properties[violated].trace
    assert replay(trace, planner=mutant(name)).valid
    assert trace.instance.agent_count <= 4 and len(trace.steps) <= 25


def test_a_lasting_deadlock_shrinks_and_its_test_fails_until_it_is_fixed():
    result = fuzz(planner="greedy", look_ahead=0, examples=50, seed=3)
    trace = result.properties["deadlock-recovery"].trace
    assert (trace.instance.agent_count, len(trace.steps)) == (2, 4)
    assert fuzz(planner="greedy", look_ahead=0, examples=50, seed=3).properties == result.properties
    source, names = result.tests["deadlock-recovery"], {}
    exec(source, names)
    with pytest.raises(AssertionError, match="wait for each other"):
        names["test_deadlock_recovery"]()
    exec(source.replace("'greedy'", "'causal-pibt'"), names)
    names["test_deadlock_recovery"]()


def test_looking_ahead_finds_the_orphan_deadlock(example):
    options = {"properties": ["deadlock-recovery"], "examples": 20}
    assert verdicts(fuzz(example("book-5-deadlock"), **options, look_ahead=0)) == {
        "deadlock-recovery": "unknown"
    }
    found = fuzz(example("book-5-deadlock"), **options).properties["deadlock-recovery"]
    assert replay(found.trace).valid


def test_finding_nothing_is_unknown(cli):
    result = cli("fuzz", "--planner", "causal-pibt-repaired", "--examples", 20, "--json")
    assert result.status == 0 and result.json["examples"] == 20
    assert {entry["verdict"] for entry in result.json["properties"].values()} == {"unknown"}


def test_command_saves_a_trace(cli, tmp_path):
    result = cli(
        "fuzz", EXAMPLES / "square-swap.yaml", "--planner", "greedy", "--out", tmp_path, "--json"
    )
    assert result.status == 1
    assert cli("replay", result.json["properties"]["reachability"]["trace"]).status == 0


def test_policies_can_be_fuzzed(example):
    instance = example("paper/6x6")
    plan = tiplan.plan(instance, no_following=True).plan
    result = fuzz(
        instance, planner="mcp", plan=plan, properties=["strong-termination"], examples=10
    )
    assert verdicts(result) == {"strong-termination": "unknown"}


def test_the_state_machine():
    quick = settings(max_examples=20, stateful_step_count=20, report_multiple_bugs=False)
    run_state_machine_as_test(
        state_machine(instances(), planner="causal-pibt-repaired"), settings=quick
    )
    with pytest.raises(AssertionError, match="is violated"):
        run_state_machine_as_test(
            state_machine(instances(max_nodes=4), planner="greedy"), settings=quick
        )


def test_a_schedule_is_validated(example):
    with pytest.raises(tiplan.InputError, match="from 0 to 1"):
        assert_run_satisfies(example("crossing"), [2])
    with pytest.raises(tiplan.InputError, match="every agent"):
        assert_run_satisfies(example("crossing"), [0, 1], loop=1)
