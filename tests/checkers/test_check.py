"""The explicit-state checker."""

import os
import signal
import threading

import networkx
import pytest
from known_answers import EXAMPLES, rows, verdicts
from mutants import MUTANTS, mutant

import tiplan
from tiplan import Instance, check
from tiplan.checkers.explicit import space
from tiplan.planners import make_system
from tiplan.properties import PROPERTIES
from tiplan.runtime.narration import diagnosis
from tiplan.runtime.stepping.execution import Execution


@pytest.mark.parametrize("row", rows("checks"), ids=lambda row: row["instance"])
def test_known_answers(example, row):
    expected = dict.fromkeys(
        ["collision-freedom", "legal-moves", "forest", "tree-priority"], "holds"
    )
    expected |= {name: row[name] for name in row if name in PROPERTIES}
    result = check(example(row["instance"]), planner=row["planner"], properties=expected)
    assert (result.states, result.complete) == (int(row["states"]), True)
    assert verdicts(result) == expected


@pytest.mark.parametrize("name", ["grid-3x2-freeze", "book-5-deadlock", "wheel-5-starve"])
def test_the_repair_passes_where_the_published_rule_fails(example, name):
    assert set(verdicts(check(example(name), planner="causal-pibt-repaired")).values()) == {"holds"}


def test_greedy_deadlocks_on_a_swap(example):
    trace = check(example("square-swap"), planner="greedy").properties["deadlock-recovery"].trace
    assert (len(trace.steps), trace.loop) == (4, 2)
    assert "a0 and a1 wait for each other: a0 at v0 wants v1, a1 at v1 wants v0" in diagnosis(trace)


def naive_graph(system):
    execution, graph = Execution(system), networkx.MultiDiGraph()
    queue = [execution.rows.copy()]
    graph.add_node(queue[0].tobytes(), state=execution.state())
    for source in queue:
        execution.restore(source)
        for step in execution.outcomes():
            if (target := execution.rows.tobytes()) not in graph:
                graph.add_node(target, state=execution.state())
                queue.append(execution.rows.copy())
            graph.add_edge(source.tobytes(), target, agent=step.agent)
    return graph, queue[0].tobytes()


@pytest.mark.parametrize("name", ["square-swap", "square-3", "corridor-swap"])
def test_counterexamples_to_invariants_are_shortest(example, name):
    from tiplan.runtime.narration import request_cycles

    graph, initial = naive_graph(make_system(example(name)))
    depths = networkx.single_source_shortest_path_length(graph, initial)
    result = check(example(name), properties=["deadlock-freedom"])
    shortest = min(d for node, d in depths.items() if request_cycles(graph.nodes[node]["state"]))
    assert len(result.properties["deadlock-freedom"].trace.steps) == shortest
    assert (result.states, result.depth) == (len(graph), max(depths.values()))


@pytest.mark.parametrize("max_states", [None, 70_001])
def test_results_do_not_depend_on_threads(example, max_states):
    def outcome(jobs):
        result = check(
            example("grid-3x2-freeze"), properties=PROPERTIES, jobs=jobs, max_states=max_states
        )
        return result.states, result.depth, result.properties

    assert outcome(1) == outcome(2) == outcome(5)


def test_tables_grow_and_keys_widen_without_loss(monkeypatch):
    line = Instance.from_networkx(
        networkx.path_graph(45), range(0, 45, 5), [3, 6, 11, 16, 21, 25, 30, 35, 41]
    )
    expected = check(line, properties=PROPERTIES)
    monkeypatch.setattr(space, "_FIRST_CAPACITY", 8)
    monkeypatch.setattr(space, "_FIRST_AGENT_BITS", 1)
    grown = check(line, properties=PROPERTIES)
    # Nobody meets anybody: each agent has three states a move, and one to end in.
    assert grown.states == expected.states == 10 * 4**5
    assert grown.properties == expected.properties


def test_keys_widen_midway(example, monkeypatch):
    instance = example("square-3")
    graph = instance.graph.to_networkx()
    graph.add_nodes_from(range(4, 12))
    idle = tuple(range(4, 12))
    crowd = Instance.from_networkx(graph, idle + instance.starts, idle + instance.goals)
    monkeypatch.setattr(space, "_FIRST_AGENT_BITS", 2)
    result = check(crowd, properties=["strong-termination", "deadlock-freedom"])
    assert result.states == 381
    assert verdicts(result) == {"strong-termination": "holds", "deadlock-freedom": "violated"}


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ({"max_states": 1}, "limit of 1 states"),
        ({"max_states": 5000}, "limit of 5,000 states"),
        ({"max_seconds": 0.001}, "time limit"),
        ({"max_memory": 8}, "memory limit of 8 MB"),
    ],
)
def test_a_limit_gives_unknown(example, limit, reason):
    result = check(example("grid-3x3-corners"), **limit)
    assert not result.complete and result.states == limit.get("max_states", result.states)
    assert all(f.verdict == "unknown" and reason in f.reason for f in result.properties.values())


def test_a_limit_that_is_just_enough(example):
    assert check(example("crossing"), max_states=41).complete
    assert not check(example("crossing"), max_states=40).complete


def test_a_violation_is_found_in_part_of_the_states(example):
    result = check(example("grid-3x2-freeze"), max_states=100_000)
    assert (verdicts(result)["reachability"], verdicts(result)["forest"]) == ("violated", "unknown")


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_gives_unknown(example, jobs):
    sent = threading.Event()

    def interrupt(message):
        if message.startswith("searching") and not sent.is_set():
            sent.set()
            os.kill(os.getpid(), signal.SIGINT)

    with tiplan.on_progress(interrupt):
        result = check(example("grid-3x3-corners"), jobs=jobs)
    assert not result.complete and set(verdicts(result).values()) == {"unknown"}
    assert "interrupted" in result.properties["forest"].reason


def test_counting_is_bounded(example):
    bounded = check(example("square-swap"), priority="counting")
    assert not bounded.complete
    assert all(
        f.verdict == "unknown" and "bounded" in f.reason for f in bounded.properties.values()
    )
    assert (
        check(example("square-swap"), priority="counting", max_arrivals=3).states > bounded.states
    )


def test_the_freeze_is_refuted_under_counting(example):
    result = check(example("grid-3x2-freeze"), priority="counting")
    assert verdicts(result)["reachability"] == verdicts(result)["deadlock-recovery"] == "violated"


def test_dominant_progress(example):
    def finding(name, planner="causal-pibt"):
        return check(example(name), planner=planner, properties="dominant-progress").properties[
            "dominant-progress"
        ]

    assert finding("square-3").verdict == "holds"
    assert "sent back" in diagnosis(finding("corridor-swap").trace)
    assert "never extends" in diagnosis(finding("square-swap", "greedy").trace)


def test_premises_are_reported(example):
    assert check(example("square-3")).unmet_premises == ()
    assert check(example("corridor-swap")).unmet_premises == ("the graph is not biconnected",)
    full = Instance.from_networkx(networkx.cycle_graph(3), [0, 1, 2], [1, 2, 0])
    assert check(full).unmet_premises == ("there are not fewer agents than nodes",)


def test_coverage_shows_a_vacuous_pass(example):
    planner = "causal-pibt-repaired"
    thin = check(example("crossing"), planner=planner, coverage=True)
    missed = {
        (branch.condition, branch.outcome) for branch, taken in thin.coverage.items() if not taken
    }
    assert ("self.parent == self and self.priority != self.own_priority", True) in missed
    full = check(example("grid-3x2-freeze"), planner=planner, coverage=True)
    assert len(full.coverage) == 26 and all(full.coverage.values())
    assert full.states == check(example("grid-3x2-freeze"), planner=planner).states


@pytest.mark.parametrize("name", MUTANTS)
def test_mutants_are_caught(example, name):
    *_, violated, instance = MUTANTS[name]
    assert verdicts(check(example(instance), properties=[violated])) == {violated: "holds"}
    assert (
        verdicts(check(example(instance), planner=mutant(name), properties=[violated]))[violated]
        == "violated"
    )


def test_command(cli, tmp_path):
    found = cli("check", EXAMPLES / "book-5-deadlock.yaml", "--out", tmp_path, "--json")
    assert (found.status, found.json["states"], found.json["complete"]) == (1, 9418, True)
    assert found.json["properties"]["forest"]["trace"] is None
    assert cli("replay", found.json["properties"]["deadlock-recovery"]["trace"]).status == 0
    assert cli("check", EXAMPLES / "square-3.yaml").status == 0
    assert cli("check", EXAMPLES / "square-3.yaml", "--max-states", 9).status == 3
    text = cli("check", EXAMPLES / "corridor-swap.yaml").out
    assert "never reaches its goal" in text and "not biconnected" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--planner nope", "choose from greedy, causal-pibt"),
        ("--property nope", "choose from collision-freedom"),
        ("--priority nope", "choose from once, counting"),
        ("--planner greedy --property forest", "which greedy does not have"),
        ("--planner mcp", "--plan"),
        ("--max-states 0", "at least 1"),
        ("--max-seconds nan", "at least"),
        (f"--out {__file__}/x", "cannot write here"),
        ("--jobs 0", "at least 1"),
        ("--agents 0", "at least 1"),
    ],
)
def test_bad_options(cli, options, message):
    refused = cli("check", EXAMPLES / "square-3.yaml", *options.split())
    assert refused.status == 2 and message in refused.err
