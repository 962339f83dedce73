"""The fuzzer, and what it exports for users' own suites."""

import os
import shlex
import signal
from dataclasses import replace

import brute_force
import networkx
import pytest
from faulty import RandomBackoff, is_extended, is_home, request_leads_to_move
from hypothesis import Phase, given, settings
from hypothesis.stateful import run_state_machine_as_test
from known_answers import EXAMPLES, verdicts
from mutants import BREAK_AN_INVARIANT, MUTANTS, mutant

import tiplan
from tiplan import fuzz, replay
from tiplan.checkers.fuzz.shrink import shortened
from tiplan.checkers.replay import counterexample
from tiplan.planners import make_system
from tiplan.properties.standard import MODEL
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
    result = fuzz(planner="greedy", max_nodes=5, look_ahead=0, examples=10, seed=3, jobs=3)
    trace = result.properties["deadlock-recovery"].trace
    assert (trace.instance.agent_count, len(trace.steps)) == (2, 4)
    again = fuzz(planner="greedy", max_nodes=5, look_ahead=0, examples=10, seed=3, jobs=1)
    assert (again.properties, again.activations) == (result.properties, result.activations)
    source, names = result.tests["deadlock-recovery"], {}
    exec(source, names)
    with pytest.raises(AssertionError, match="wait for each other"):
        names["test_deadlock_recovery"]()
    exec(source.replace("'greedy'", "'causal-pibt'"), names)
    names["test_deadlock_recovery"]()


@pytest.fixture(scope="module")
def crowd():
    starts, goals = (9, 5, 3, 8, 10, 11, 13, 2, 15, 7), (9, 0, 5, 6, 2, 11, 4, 1, 13, 10)
    return tiplan.Instance(tiplan.Graph.from_grid([[1] * 4] * 4), starts, goals)


def test_the_orphan_deadlock_is_found_in_a_crowd_and_told_briefly(crowd, cli, tmp_path):
    file = tiplan.write_instance(tmp_path / "crowd.yaml", crowd)
    result = cli("fuzz", file, "--property", "deadlock-recovery", "--out", tmp_path)
    assert result.status == 1 and "is an orphan" in result.out.replace("\n", " ")
    trace = tiplan.read_trace(tmp_path / "deadlock-recovery.itf.json")
    assert replay(trace).valid and len(trace.steps) < 200
    assert all(trace.states[k] != trace.states[k + 1] for k in range(trace.loop))
    assert len(result.out.splitlines()) < 130


def test_the_repair_survives_the_crowd(crowd):
    result = fuzz(crowd, planner="causal-pibt-repaired", examples=10)
    assert set(verdicts(result).values()) == {"unknown"} and result.activations >= 1_000_000


@tiplan.invariant
def last_agent_stays_put(agent):
    return agent.index != 69 or agent.mode != tiplan.EXTENDED


def test_a_given_run_is_shortened(crowd):
    system, steps = (
        make_system(crowd, mutant("no-occupancy-test")),
        [tiplan.Step(k) for k in range(10)],
    )
    short = shortened(system, MODEL, steps * 9)
    assert len(short) == 2 and counterexample(system, MODEL[0], short)


def test_more_agents_than_a_word_has_bits():
    grid = tiplan.Graph.from_grid([[1] * 12] * 12)
    fleet = tiplan.Instance(grid, range(70), range(143, 73, -1))
    found = fuzz(fleet, properties=[last_agent_stays_put]).properties["last-agent-stays-put"]
    assert found.trace.culprits == (69,) and len(found.trace.steps) <= 5


def test_a_fleets_trace_is_stored_sparsely(tmp_path):
    grid = tiplan.Graph.from_grid([[1] * 20] * 20)
    fleet = tiplan.Instance(grid, range(0, 400, 5), range(399, 0, -5))
    found = fuzz(fleet, planner="greedy", properties=["reachability"], examples=1)
    trace = found.properties["reachability"].trace
    file = tiplan.write_trace(tmp_path / "fleet.itf.json", trace)
    assert '"sparse": true' in file.read_text() and tiplan.read_trace(file) == trace
    assert replay(trace).valid


@pytest.mark.parametrize("fairness", ["weak", "random"])
@pytest.mark.parametrize("planner", [RandomBackoff, "greedy", "causal-pibt"])
@pytest.mark.parametrize("name", ["square-swap", "corridor-swap"])
def test_walks_alone_agree_with_a_brute_force(example, name, planner, fairness):
    wanted = [request_leads_to_move, tiplan.eventually(is_extended)]
    wanted += [tiplan.always_eventually(is_home)]
    options = {"planner": planner, "properties": wanted, "fairness": fairness}
    found = verdicts(fuzz(example(name), **options, look_ahead=0, examples=8))
    system = make_system(example(name), planner)
    for prop in wanted:
        holds = brute_force.verdict(system, prop, fairness) == "holds"
        assert found[prop.name] == ("unknown" if holds else "violated")


def test_walks_alone_refute_lemma_3(example):
    result = fuzz(example("diamond-dominant"), properties=["dominant-progress"], look_ahead=0)
    assert replay(result.properties["dominant-progress"].trace).valid


def test_ctrl_c_and_the_time_limit_end_a_hunt(crowd):
    def interrupt(message):
        if message.startswith("hunting"):
            os.kill(os.getpid(), signal.SIGINT)

    options = {"planner": "causal-pibt-repaired", "examples": 10**9}
    with tiplan.on_progress(interrupt):
        assert "interrupted" in fuzz(crowd, **options).properties["reachability"].reason
    assert fuzz(crowd, **options, max_seconds=0.05).examples < 10**9


def test_check_names_the_hunt_that_goes_on(cli):
    options = ["--planner", "greedy", "--property", "reachability", "--fairness", "random"]
    cut_short = cli("check", EXAMPLES / "square-swap.yaml", *options, "--max-states", 2, "--json")
    assert cut_short.status == 3
    hunt = cli(*shlex.split(cut_short.json["next"])[1:], "--json").json
    assert hunt["properties"]["reachability"]["reason"] == "under random fairness"
    assert cli("check", EXAMPLES / "square-swap.yaml", "--json").json["next"] is None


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
    quick = settings(
        max_examples=20, stateful_step_count=20, report_multiple_bugs=False, phases=[Phase.generate]
    )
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


def test_a_starvation_that_takes_the_other_robot_a_whole_round():
    """At a merge, it looks only when the other is passing."""
    ring = [(k, (k + 1) % 20) for k in range(20)]
    graph = tiplan.Graph.from_edges([*ring, (20, 0), (5, 20)], directed=True)
    instance = tiplan.Instance(replace(graph, given_stations=(9, 15, 20)), (20, 8), (9, 15))
    asked = {"planner": "greedy", "lifelong": True, "properties": ["reachability"]}
    trace = fuzz(instance, examples=5000, look_ahead=0, **asked).properties["reachability"].trace
    assert len(trace.steps) - trace.loop >= 60
