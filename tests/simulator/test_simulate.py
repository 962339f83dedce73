"""The simulator, the execution policies and plans as hints."""

import tracemalloc
from dataclasses import replace

import networkx
import numpy as np
import pytest
from known_answers import EXAMPLES, costs_agree, rows, success_agrees, verdicts
from mutants import mutant

import tiplan
from tiplan import Graph, InputError, Instance, Plan, Stall, check, simulate, validate
from tiplan.checkers.explicit.limits import Limits
from tiplan.checkers.explicit.paths import edges_from
from tiplan.checkers.explicit.search import Search
from tiplan.compiler.primitives import functions_by_handle
from tiplan.planners import make_system
from tiplan.properties import PROPERTIES
from tiplan.simulator import run as running

SCHEDULERS = ["mapf-dp", "async"]
REFERENCE = [row for row in rows("simulations") if row["planner"] != "mcp-conservative"]


@pytest.fixture(scope="module")
def warehouse():
    return tiplan.generate("warehouse", agents=40, seed=1)


@pytest.mark.parametrize(
    "row", REFERENCE, ids=lambda r: f"{r['instance']}-{r['planner']}-{r['max_delay']}"
)
def test_costs_match_the_reference(data, row):
    instance = tiplan.read_instance(data / "paper" / "instances" / f"{row['instance']}.txt")
    planner, plan = row["planner"].removesuffix("+plan"), None
    if row["planner"] not in ("greedy", "causal-pibt"):
        plan = tiplan.read_plan(instance.defaults.plan, instance)
    runs = 2 * int(row["runs"])
    result = simulate(
        instance, planner=planner, plan=plan, max_delay=float(row["max_delay"]), runs=runs
    )
    assert success_agrees(result, row) and costs_agree(result, row)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_every_simulated_step_is_an_edge_of_the_checked_graph(example, scheduler, monkeypatch):
    instance = example("grid-3x2-3")
    search = Search(make_system(instance), [PROPERTIES["reachability"]], Limits())
    search.run()
    number = {search.space.rows_of(k).tobytes(): k for k in range(search.space.store.count)}
    options = {
        "priority": "once",
        "scheduler": scheduler,
        "max_delay": 0.6,
        "runs": 30,
        "timesteps": 60,
    }
    compiled = simulate(instance, **options)
    rule, steps = functions_by_handle[search._rule], []

    def watched(world, agent):
        source = number[bytes(world.rows)]
        rule(world, agent)
        steps.append((source, agent, number[bytes(world.rows)]))

    monkeypatch.setitem(functions_by_handle, search._rule, watched)
    monkeypatch.setattr(running, "advance", running.advance.function)
    assert simulate(instance, **options, jobs=1).runs == compiled.runs
    assert len(steps) == sum(run.activations for run in compiled.runs) > 1000
    assert all((agent, to) in edges_from(search.space.store.graph, at) for at, agent, to in steps)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_recorded_run_is_a_plan_without_conflicts(warehouse, scheduler):
    (run,) = simulate(warehouse, scheduler=scheduler, max_delay=0.5, record=True).runs
    plan = run.recording.to_plan()
    assert run.outcome == "solved" and validate(warehouse, plan, no_following=True).valid
    assert scheduler == "async" or (plan.soc, plan.makespan) == (run.soc, run.makespan)


def test_a_run_depends_on_its_seed_alone(warehouse):
    many = simulate(warehouse, max_delay=0.5, runs=6, seed=10, jobs=3).runs
    assert simulate(warehouse, max_delay=0.5, seed=14).runs == (many[4],)
    assert len({run.soc for run in many}) > 1


def test_costs_of_a_lone_agent():
    line = Instance.from_networkx(networkx.path_graph(11), [0], [10])
    assert (simulate(line).soc_mean, simulate(line).makespan_mean) == (10, 10)
    assert simulate(line, delays=[0.5], runs=500).soc_mean == pytest.approx(20, rel=0.05)
    assert simulate(line, stalls=[Stall(0, 3, 1000)]).soc_mean == 1010
    assert simulate(replace(line, goals=(0,))).soc_mean == 0


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_failure_says_why(example, scheduler):
    (frozen,) = simulate(example("square-swap"), planner="greedy", scheduler=scheduler).runs
    assert (frozen.outcome, frozen.cycles, frozen.soc) == ("deadlock", (("a0", "a1"),), None)
    (restless,) = simulate(example("corridor-swap"), scheduler=scheduler).runs
    assert restless.outcome == "out-of-budget" and restless.stuck
    assert (
        simulate(example("corridor-swap"), scheduler=scheduler, timesteps=7).runs[0].timesteps == 7
    )


def test_weak_termination_allows_a_shared_goal():
    shared = Instance.from_networkx(networkx.cycle_graph(6), [0, 1], [3, 3])
    assert simulate(shared, termination="weak", runs=20, max_delay=0.5).solved == 20
    with pytest.raises(InputError, match="share the goal"):
        simulate(shared)


def test_a_crash_stops_policies_but_not_causal_pibt():
    grid = Graph.from_grid(np.ones((3, 5)))
    instance = Instance.from_labels(grid, [(2, 1), (0, 1), (0, 2)], [(2, 0), (4, 1), (4, 2)])
    plan = tiplan.plan(instance, solver="cbs", no_following=True).plan

    def arrived(planner, plan):
        return simulate(instance, planner=planner, plan=plan, stalls=[Stall(0, 0)]).runs[0].arrived

    assert (arrived("fsp", plan), arrived("mcp", plan)) == (0, 1)
    # It waits for a crashed agent in its way, like the others, but for no other.
    assert arrived("causal-pibt", None) == 1


def test_lifelong_goals_and_the_budget_for_distances(warehouse):
    options = {"lifelong": True, "timesteps": 300, "max_delay": 0.2, "record": True}
    (roomy,) = simulate(warehouse, **options).runs
    just_enough = 41 * -(-len(warehouse.graph) // 4) / 2**20
    (tight,) = simulate(warehouse, **options, distance_memory=just_enough).runs
    assert np.array_equal(roomy.recording.moves, tight.recording.moves)
    assert (roomy.outcome, roomy.timesteps) == ("solved", 300) and roomy.arrivals > 200
    positions, goals = roomy.recording.to_plan().positions, list(warehouse.goals)
    for time, agent, goal in roomy.recording.new_goals:
        assert positions[time, agent] == goals[agent] != goal
        goals[agent] = goal
    with pytest.raises(InputError, match="--distance-memory"):
        simulate(warehouse, **options, distance_memory=0.001)


def test_memory_does_not_grow_with_the_run(warehouse):
    def peak(timesteps):
        tracemalloc.start()
        simulate(warehouse, lifelong=True, timesteps=timesteps)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(30_000) < 1.2 * peak(100)


def test_a_rule_that_breaks_the_model_is_named(example):
    with pytest.raises(tiplan.PlannerError, match=r"breaks the model: a\d extended to an occupied"):
        simulate(
            example("square-swap"), planner=mutant("no-occupancy-test"), max_delay=0.5, runs=20
        )


@pytest.mark.parametrize("policy", ["fsp", "mcp"])
@pytest.mark.parametrize("name", ["square-swap", "crossing", "grid-3x2-3", "grid-3x3-corners"])
def test_policies_end_with_everyone_home(example, policy, name):
    plan = tiplan.plan(example(name), solver="cbs", no_following=True).plan
    wanted = ["collision-freedom", "legal-moves", "deadlock-freedom", "strong-termination"]
    assert set(
        verdicts(check(example(name), planner=policy, plan=plan, properties=wanted)).values()
    ) == {"holds"}
    assert simulate(example(name), planner=policy, plan=plan).soc_mean == plan.soc


def test_policies_refuse_following_but_hints_take_it():
    line = Instance.from_networkx(networkx.path_graph(3), [0, 1], [1, 2])
    plan = Plan.from_paths([[0, 1], [1, 2]])
    with pytest.raises(InputError, match=r"a0.*a1|a1.*a0"):
        simulate(line, planner="mcp", plan=plan)
    assert simulate(line, plan=plan).solved == 1


@pytest.mark.parametrize("planner", ["greedy", "causal-pibt", "causal-pibt-repaired"])
def test_hints_are_followed(planner):
    ring = Instance.from_networkx(networkx.cycle_graph(7), [0], [1])
    assert (
        simulate(ring, planner=planner, plan=Plan.from_paths([[0, 0, 6, 5, 4, 3, 2, 1]])).soc_mean
        == 6
    )


def test_command(cli, tmp_path):
    file = EXAMPLES / "paper" / "6x6.yaml"
    good = cli(
        "simulate",
        file,
        "--runs",
        5,
        "--max-delay",
        0.5,
        "--record",
        tmp_path / "run.txt",
        "--json",
    )
    assert (good.status, good.json["runs"], good.json["solved"]) == (0, 5, 5)
    valid = cli("validate", file, tmp_path / "run.txt", "--no-following", "--json").json
    assert (valid["valid"], valid["soc"]) == (True, good.json["results"][0]["soc"])
    bad = cli("simulate", EXAMPLES / "square-swap.yaml", "--planner", "greedy")
    assert bad.status == 1 and "a0, a1 wait for each other" in bad.out
    assert (
        cli("simulate", file, "--crash", "a3:2", "--stall", "1:0:5", "--json").json["arrived_mean"]
        < 8
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--max-delay 1", "not including 1"),
        ("--max-delay nan", "not including 1"),
        ("--delays 0.1", "each of the 3 agents"),
        ("--delays a,b", "numbers with commas"),
        ("--runs 0", "at least 1"),
        ("--seed -1", "at least 0"),
        ("--scheduler fast", "mapf-dp, async"),
        ("--termination soon", "strong, weak"),
        ("--crash bob:3", "a0, a1, a2"),
        ("--crash 7:3", "0 to 2"),
        ("--stall a0:3", "AGENT:TIME:LENGTH"),
    ],
)
def test_bad_options(cli, options, message):
    refused = cli("simulate", EXAMPLES / "square-3.yaml", *options.split())
    assert refused.status == 2 and message in refused.err
