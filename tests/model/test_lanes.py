"""One-way lanes, lengths and marks, in the model and in the files that we write."""

import json
from dataclasses import replace

import networkx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import tiplan
from tiplan import Graph, Instance
from tiplan.formats.records.instance_json import instance_from, instance_json
from tiplan.runtime.state.distances import OUT_OF_REACH, acquire_table, new_distances

lanes = st.dictionaries(
    st.tuples(st.integers(0, 7), st.integers(0, 7)).filter(lambda ends: ends[0] != ends[1]),
    st.integers(1, 9),
    min_size=1,
)


def site(lengths):
    tenths = [length / 10 for length in lengths.values()]
    return Graph.from_edges(lengths, nodes=range(8), directed=True, lengths=tenths)


@settings(max_examples=60, deadline=None)
@given(lanes, st.integers(0, 7))
def test_detours_agree_with_networkx(lengths, goal):
    graph, shape = site(lengths), networkx.empty_graph(8, networkx.DiGraph)
    unit = np.gcd.reduce(list(lengths.values()))
    shape.add_weighted_edges_from((a, b, length // unit) for (a, b), length in lengths.items())
    left = networkx.shortest_path_length(shape, target=goal, weight="weight")
    tables = new_distances(graph, 1)
    begin, shortest = acquire_table(tables, goal), min(lengths.values()) // unit
    for a, b, length in shape.edges(data="weight"):
        if b in left:
            assert tables.detour(begin, a, b) == length + left[b] - left[a] - shortest
        elif tables.is_full:
            assert tables.detour(begin, a, b) == OUT_OF_REACH
    assert [graph.reaches(node, goal) for node in shape] == [node in left for node in shape]
    assert set(map(tuple, graph.one_way)) == {(a, b) for a, b in lengths if (b, a) not in lengths}
    assert set(map(tuple, graph.edges)) == {tuple(sorted(ends)) for ends in lengths}
    assert graph.undirected.is_two_way


def test_equal_sums_of_decimals_tie():
    graph = Graph.from_edges(["ab", "bc", "ac"], lengths=[0.1, 0.2, 0.3])
    tables = new_distances(graph, 1)
    begin = acquire_table(tables, 2)
    assert tables.detour(begin, 0, 1) == tables.detour(begin, 0, 2) < 0


def test_equally_long_two_way_lanes_keep_the_small_tables():
    assert not new_distances(Graph.from_edges(["ab", "bc"], lengths=[2.5, 2.5]), 1).is_full


@pytest.mark.parametrize(
    "graph",
    [
        Graph.from_grid(np.ones((2, 4))),
        replace(site({(0, 1): 3, (1, 2): 4, (2, 1): 5}), positions=np.arange(16.0).reshape(8, 2)),
        site({(0, 1): 3, (1, 0): 3, (1, 2): 4, (2, 1): 4}),
    ],
)
def test_files_and_traces_keep_everything(graph, tmp_path):
    marks = {"zones": {"bay 1": frozenset({1, 5})}, "numbers": {"toll": (0, -2, 0, 0, 0, 7, 0, 0)}}
    instance = Instance(replace(graph, given_stations=(2, 0), **marks), (0,), (2,))
    written = tiplan.read_instance(tiplan.write_instance(tmp_path / "i.yaml", instance))
    for again in (written, instance_from(json.loads(json.dumps(instance_json(instance))))):
        assert again == instance and np.array_equal(again.graph.positions, graph.positions)


@pytest.mark.filterwarnings("ignore:a plan counts steps")
@pytest.mark.parametrize("solver", ["ecbs", "pibt"])
@settings(max_examples=40)
@given(lengths=lanes, order=st.permutations(range(8)))
def test_offline_plans_keep_to_the_lanes(solver, lengths, order):
    graph = site({(node, (node + 1) % 7): 1 for node in range(7)} | lengths)
    goals = [node for node in order if node != 7][:3]
    instance = Instance(graph, (0, 2, 4), goals)
    if (plan := tiplan.plan(instance, solver=solver, time_limit=0.1).plan) is not None:
        assert tiplan.validate(instance, plan).valid


@settings(max_examples=30)
@given(lengths=lanes, scheduler=st.sampled_from(["mapf-dp", "async"]))
def test_simulated_agents_keep_to_the_lanes(lengths, scheduler):
    instance = Instance(site({(v, (v + 1) % 7): 2 for v in range(7)} | lengths), (0, 2), (3, 5))
    options = {"lifelong": True, "timesteps": 200, "scheduler": scheduler, "record": True}
    plan = tiplan.simulate(instance, **options).runs[0].recording.to_plan()
    assert tiplan.validate(instance, plan, no_following=True, unfinished=True).valid


def test_a_move_against_a_one_way_lane_is_a_conflict():
    instance = Instance(Graph.from_edges(["ab", "bc", "ca"], directed=True), (1,), (0,))
    (conflict,) = tiplan.validate(instance, tiplan.Plan.from_paths([[1, 0]])).conflicts
    assert str(conflict) == "timestep 1: a0 goes from b to a, against a one-way lane"
    assert tiplan.plan(instance).soc == 2
