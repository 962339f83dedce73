"""Watching invariants in a simulation, and the runs that come with what goes wrong."""

import numpy as np
import pytest
from known_answers import EXAMPLES
from mutants import mutant

import tiplan
from tiplan import Graph, InputError, PlannerError, invariant, replay, simulate
from tiplan.generation import draw_agents
from tiplan.planners.greedy import Greedy
from tiplan.simulator import evidence, room

pytestmark = pytest.mark.filterwarnings("ignore::tiplan.messages.notes.Note")


@pytest.fixture(autouse=True)
def shorten_briefly(monkeypatch):
    monkeypatch.setattr("tiplan.checkers.fuzz.shrink._SECONDS", 0.2)


def crowd(side, agents):
    return draw_agents(Graph.from_grid(np.ones((side, side))), agents, 0)


class Counter(tiplan.CausalPIBT):
    trips = tiplan.Integer(0, 1000)

    def when_extended(self):
        if self.choose(2):
            self.trips += int(self.head == self.goal)
            super().when_extended()


@invariant
def few_trips(agent):
    return agent.trips < 4


class Fragile(Greedy):
    moves = tiplan.Integer(0, 2)

    def when_extended(self):
        self.moves += 1
        self.finish_move()


def test_a_broken_invariant_is_traced_and_an_unbroken_one_is_unknown(cli, tmp_path):
    file, watch = EXAMPLES / "paper/6x6.yaml", "--property=deadlock-freedom"
    result = cli(
        "simulate",
        file,
        watch,
        "--runs=20",
        "--max-delay=0.5",
        "--property=forest",
        "--out",
        tmp_path,
        "--json",
    )
    found = result.json["properties"]
    assert (result.status, result.json["solved"]) == (1, 20)
    assert [finding["verdict"] for finding in found.values()] == ["violated", "unknown"]
    assert cli("replay", found["deadlock-freedom"]["trace"]).status == 0
    assert cli("simulate", file, "--property=forest").status == 0
    assert "is no invariant" in cli("simulate", file, "--property=reachability").err


@pytest.mark.parametrize("scheduler", ["mapf-dp", "async"])
def test_watching_does_not_change_a_run(scheduler):
    options = {"scheduler": scheduler, "max_delay": 0.4, "runs": 3, "timesteps": 60}
    for instance in (crowd(6, 12), crowd(40, 300)):
        watched = simulate(instance, properties=["forest", "collision-freedom"], **options)
        assert watched.runs == simulate(instance, **options).runs


def test_a_lifelong_trace_holds_the_orders():
    result = simulate(crowd(4, 3), planner=Counter, lifelong=True, properties=[few_trips])
    trace = result.properties["few-trips"].trace
    assert trace.lifelong and trace.states[-1][trace.culprits[0]]["trips"] == 4
    assert replay(trace, planner=Counter, property=few_trips).valid


def test_a_run_that_can_have_no_trace_is_replayed_all_the_same(monkeypatch):
    options = {"planner": Counter, "lifelong": True, "properties": [few_trips]}
    finding = simulate(crowd(4, 3), priority="counting", **options).properties["few-trips"]
    assert finding.verdict == "violated" and "--priority waiting" in finding.reason
    monkeypatch.setattr(evidence, "_MOST_STEPS", 0)
    finding = simulate(crowd(40, 300), properties=["deadlock-freedom"], timesteps=5).properties
    assert "replayed, but no trace" in finding["deadlock-freedom"].reason


def test_an_error_in_a_rule_comes_with_its_run():
    with pytest.raises(PlannerError, match="moves") as caught:
        simulate(crowd(9, 2), planner=Fragile)
    trace = caught.value.trace
    assert trace.error and len(trace.steps) == 9 and replay(trace, planner=Fragile).valid


def test_a_breach_of_the_model_is_a_violation_if_it_is_watched():
    options = {"planner": mutant("no-occupancy-test"), "max_delay": 0.5}
    result = simulate(crowd(4, 8), properties=["collision-freedom"], **options)
    assert result.runs[0].outcome == "breach" and result.properties["collision-freedom"].trace
    with pytest.raises(PlannerError, match="breaks the model") as caught:
        simulate(crowd(4, 8), **options)
    assert caught.value.trace.violates == "legal-moves"


def test_a_fleet_that_does_not_fit_is_refused_with_its_whole_need(monkeypatch):
    instance = crowd(200, 10_000)
    monkeypatch.setattr(room, "free_memory", lambda: 150 * 2**20)
    with pytest.raises(InputError, match=r"need 191 MB: 95 for distance tables and 96 .* only 135"):
        simulate(instance)
    monkeypatch.setattr(room, "free_memory", lambda: 2**30)
    with pytest.raises(InputError, match="add --distance-memory 96"):
        simulate(instance, distance_memory=50)
