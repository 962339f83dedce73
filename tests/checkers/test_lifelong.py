"""Checking over every sequence of orders."""

from dataclasses import replace

import brute_force
import pytest
from known_answers import EXAMPLES, verdicts
from lifelong_model import Model

import tiplan
from tiplan import Graph, Instance, check, replay
from tiplan.runtime.narration import what_changed

REPAIRED = {"planner": "causal-pibt-repaired", "lifelong": True}


def site(edges, stations, starts, goals):
    graph = Graph.from_edges(edges, nodes=range(1 + max(map(max, edges))))
    return Instance(replace(graph, given_stations=stations), starts, goals)


TRIANGLE = site([(0, 1), (1, 2), (2, 0)], (0, 1, 2), (0, 1), (1, 0))
SQUARE = site([(0, 1), (1, 2), (2, 3), (3, 0)], (0, 2), (0, 1), (0, 3))
SPUR = site([(0, 1), (1, 2), (2, 0), (2, 3)], (0, 3), (0, 1), (1, 0))
LINE = site([(0, 1), (1, 2)], (0, 2), (0, 2), (1, 2))


@pytest.mark.parametrize(
    ("instance", "weak", "random"),
    [
        (TRIANGLE, "holds", "holds"),
        (SQUARE, "holds", "holds"),
        (SPUR, "violated", "holds"),
        (LINE, "violated", "violated"),
    ],
)
def test_a_separate_model_agrees(instance, weak, random):
    graph = instance.graph
    model = Model({node: graph.neighbours(node) for node in range(len(graph))}, graph.stations)
    space = brute_force.state_space(model.start(instance.starts, instance.goals), model.steps_from)
    waits = [{state for state in space if not state[agent].fresh} for agent in range(2)]
    for fairness, expected in (("weak", weak), ("random", random)):
        starves = any(brute_force.can_stay(space, bad, 2, fairness) for bad in waits)
        result = check(instance, **REPAIRED, fairness=fairness)
        assert result.states == len(space)
        assert verdicts(result)["reachability"] == ("violated" if starves else "holds") == expected


def test_a_trace_records_the_orders(tmp_path):
    assert verdicts(check(SPUR, planner="causal-pibt-repaired"))["reachability"] == "holds"
    trace = check(SPUR, **REPAIRED).properties["reachability"].trace
    again = tiplan.read_trace(tiplan.write_trace(tmp_path / "spur.itf.json", trace))
    assert again == trace and replay(again).valid
    assert trace.goals(0) == SPUR.goals and 3 in trace.goals(-1)
    assert any("is sent to 3" in what_changed(trace, k) for k in range(len(trace.steps)))
    assert not replay(replace(trace, lifelong=False)).valid


def test_a_hunt_finds_the_gridlock_and_its_test_keeps_the_stations():
    result, names = tiplan.fuzz(SPUR, **REPAIRED, look_ahead=0, examples=5), {}
    assert replay(result.properties["reachability"].trace).valid
    exec(result.tests["reachability"], names)
    with pytest.raises(AssertionError, match="never reaches its goal"):
        names["test_reachability"]()
    assert not tiplan.fuzz(SQUARE, **REPAIRED, examples=5).tests


def test_a_census():
    assert set(verdicts(tiplan.census(nodes=3, agents=2, **REPAIRED, jobs=1)).values()) == {"holds"}
    lines = tiplan.census(nodes=3, agents=2, connected=True, **REPAIRED, jobs=1)
    assert lines.violations["reachability"] == lines.instances - 6


class Calculates(tiplan.CausalPIBTRepaired):
    def when_extended(self):
        if self.own_priority % 1000 != 999:
            super().when_extended()


def test_arithmetic_on_priorities_gets_no_holds():
    checked = check(TRIANGLE, planner=Calculates, lifelong=True)
    counted = tiplan.census(nodes=3, agents=1, planner=Calculates, lifelong=True, jobs=1)
    for result in (checked, counted):
        assert set(verdicts(result).values()) == {"unknown"}
        assert "more than copy and compare" in result.properties["reachability"].reason


@pytest.mark.parametrize(
    ("options", "message"),
    [("--priority counting", "waiting"), ("--property strong-termination", "nobody rests")],
)
def test_what_lifelong_refuses(cli, options, message):
    refused = cli("check", EXAMPLES / "square-3.yaml", "--lifelong", *options.split())
    assert refused.status == 2 and message in refused.err
