"""Simulating on sites: lengths, stations, and honest reports of runs that stop delivering."""

from dataclasses import replace

import networkx
import numpy as np
import pytest

from tiplan import Graph, InputError, Instance, Stall, simulate
from tiplan.generation import draw_agents

pytestmark = pytest.mark.filterwarnings("ignore::tiplan.messages.notes.Note")

REPAIRED = {"planner": "causal-pibt-repaired"}
SPUR = Graph.from_edges(["ab", "bc", "cd", "da", "ce", "ef"])
LOCKED = Instance.from_labels(SPUR, "fe", "af")


def open_grid(side, agents):
    return draw_agents(Graph.from_grid(np.ones((side, side))), agents, 0)


def test_agents_take_the_shortest_route_and_time_is_in_step_with_length():
    graph = Graph.from_edges(["AB", "BC", "AD", "DE", "EC"], lengths=[2, 100, 3, 3, 3])
    (run,) = simulate(Instance.from_labels(graph, "A", "C"), record=True).runs
    assert [(time, graph.name(node)) for time, _, node in run.recording.moves] == [
        (2, "D"),
        (3, "E"),
        (5, "C"),
    ]


def test_lifelong_goals_are_stations():
    ring = replace(Graph.from_networkx(networkx.cycle_graph(8)), given_stations=(6, 1, 4))
    (run,) = simulate(Instance(ring, (0, 2), (3, 4)), lifelong=True, record=True).runs
    assert set(run.recording.new_goals[:, 2]) == {1, 4, 6}
    with pytest.raises(InputError, match="two stations"):
        simulate(Instance(replace(ring, given_stations=(1,)), (0,), (1,)), lifelong=True)


def test_a_fleet_that_stops_arriving_is_in_gridlock():
    (run,) = simulate(LOCKED, lifelong=True, **REPAIRED).runs
    assert (run.outcome, run.stuck, run.dead_end) == ("gridlock", ("a0", "a1"), "f")
    assert simulate(LOCKED, lifelong=True, timesteps=20, **REPAIRED).solved == 1


def test_a_gridlock_of_some_agents_is_found_while_others_go_on():
    edges = ["ab", "bc", "xy", "yz", "zx"]
    instance = Instance.from_labels(Graph.from_edges(edges), "abx", "cay")
    (run,) = simulate(instance, lifelong=True, record=True, **REPAIRED).runs
    assert (run.outcome, run.stuck) == ("gridlock", ("a0", "a1")) and run.arrivals > 500
    goals = run.recording.new_goals
    assert (run.last_arrival or 0) == goals[goals[:, 1] < 2, 0].max(initial=0)


@pytest.mark.parametrize(
    "options",
    [
        {"max_delay": 0.9},
        {"scheduler": "async"},
        {"timesteps": 3},
        {"stalls": [Stall(agent, 5, 990) for agent in range(6)]},
    ],
)
def test_a_healthy_run_raises_no_gridlock(options):
    for instance in (open_grid(3, 6), open_grid(30, 6)):
        result = simulate(instance, lifelong=True, runs=20, **REPAIRED, **options)
        assert result.solved == 20
        assert "stalls" in options or not any(run.collapse for run in result.runs)


def test_a_collapse_of_throughput_is_noted(cli, tmp_path):
    (tmp_path / "map").write_text("60,60\n" + ("." * 60 + "\n") * 60)
    crowded, roomy = (
        cli("simulate", tmp_path / "map", "--agents", agents, "--lifelong", "--json").json
        for agents in (500, 50)
    )
    best, last = crowded["results"][0]["collapse"]
    assert best > 5 and last < 1 and "throughput collapsed" in crowded["notes"][0]
    assert roomy["notes"] == []


def test_the_command_names_the_dead_end_and_what_does_finish(cli, tmp_path):
    (tmp_path / "tee").write_text("a b\nb c\nc d\nd e\nc f\n")
    swap = "--start=a", "--goal=e", "--start=e", "--goal=a", "--planner=causal-pibt-repaired"
    once = cli("simulate", tmp_path / "tee", *swap)
    assert once.status == 1 and "at the dead end" in once.out and "finish" in once.out
    assert "--max-activations" not in once.out
    endless = cli("simulate", tmp_path / "tee", *swap, "--lifelong")
    assert endless.status == 1 and "gridlock at timestep 1,000: a0, a1 never" in endless.out


def test_a_file_that_cannot_be_saved_does_not_cost_the_result(cli, tmp_path):
    (tmp_path / "pair").write_text("a b\n")
    files = "--record", tmp_path / "pair" / "run", "--html", tmp_path / "run.html"
    result = cli("simulate", tmp_path / "pair", "--agents", 1, *files, "--json")
    assert (result.status, result.json["solved"]) == (2, 1) and (tmp_path / "run.html").exists()
