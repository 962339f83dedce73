"""An error in a rule or a property comes with the run that led to it."""

from dataclasses import replace

import faulty
import pytest
from faulty import Asserts, Counts, asks_about_a_free_node, fails_late
from known_answers import EXAMPLES

import tiplan
from tiplan import PlannerError, check, replay


def raised(engine, *arguments, **options):
    with pytest.raises(PlannerError) as caught:
        engine(*arguments, **options)
    assert str(caught.value.path) == faulty.__file__ and caught.value.line
    return caught.value


@pytest.mark.parametrize("engine", [check, tiplan.fuzz])
@pytest.mark.parametrize(
    ("planner", "cause", "length"), [(Asserts, "head is taken", 4), (Counts, "overflows", 6)]
)
def test_a_rule_fails_at_the_end_of_its_shortest_run(example, engine, planner, cause, length):
    trace = raised(engine, example("crossing"), planner=planner).trace
    assert cause in trace.error and len(trace.steps) == length
    assert trace.culprits == (trace.steps[-1].agent,)
    assert cause in replay(trace, planner=planner).reason
    assert not replay(trace, planner="greedy").valid
    shorter = replace(trace, steps=trace.steps[:-1], states=trace.states[:-1])
    assert not replay(shorter, planner=planner).valid


def test_the_choice_that_fails_is_recorded(example):
    assert raised(check, example("crossing"), planner=Asserts).trace.steps[-1].choices == (2,)


@pytest.mark.parametrize("engine", [check, tiplan.fuzz])
def test_a_property_fails(example, engine):
    trace = raised(engine, example("crossing"), properties=[asks_about_a_free_node]).trace
    assert (trace.violates, len(trace.steps)) == ("asks-about-a-free-node", 1)
    assert replay(trace, property=asks_about_a_free_node).valid


def test_in_a_census():
    trace = raised(tiplan.census, nodes=4, agents=2, planner=Counts, jobs=2).trace
    assert len(trace.steps) == 6 and replay(trace, planner=Counts).valid


def test_threads_report_the_same_run(example):
    def trace(jobs):
        with pytest.raises(PlannerError) as caught:
            check(example("grid-3x3-corners"), properties=[fails_late], jobs=jobs)
        return caught.value.trace

    assert trace(1) == trace(3)


@pytest.mark.parametrize("command", ["check", "fuzz"])
def test_the_run_is_printed_saved_and_replayed(cli, tmp_path, command):
    planner = ["--planner", f"{faulty.__file__}:Asserts"]
    result = cli(command, EXAMPLES / "crossing.yaml", *planner, "--out", tmp_path)
    assert result.status == 2 and "faulty.py:" in result.err and "raises an error" in result.out
    assert (tmp_path / "error.html").exists()
    assert cli("replay", tmp_path / "error.itf.json", *planner).status == 0
    as_json = cli(command, EXAMPLES / "crossing.yaml", *planner, "--json")
    assert (as_json.status, as_json.json["error"]["activations"]) == (2, 4)


def test_a_hunt_alone_finds_and_shrinks_an_error():
    trace = raised(tiplan.fuzz, planner=Asserts, look_ahead=0).trace
    assert (trace.instance.agent_count, len(trace.instance.graph), len(trace.steps)) == (2, 3, 2)
    assert replay(trace, planner=Asserts).valid
