"""The fewest robots that can deadlock under fixed-route, against known answers and the explorer."""

from dataclasses import replace
from itertools import combinations, pairwise, product
from pathlib import Path
from random import Random

import networkx as nx
import pytest

from tiplan import Graph, Instance, check, describe, replay
from tiplan.checkers.deadlock.least import least_deadlock
from tiplan.checkers.deadlock.poses import served
from tiplan.model.groups import Group, conflicts_among, place_between

PLANTS = Path(__file__).parents[1] / "known/plants"
ANSWERS = {
    "ring": 7,
    "ring-crossing": 4,
    "ring-spur": 2,
    "two-locks": 2,
    "guarded-loop": 2,
    "two-loops": 6,
    "streets": 12,
}


def assert_deadlocks(graph, robots):
    found = least_deadlock(graph)
    trace = found.finding.trace
    assert (found.robots, found.finding.verdict) == (robots, "violated")
    assert len(trace.culprits) == robots == len(found.waiters)
    assert set(trace.instance.starts) <= {*graph.stations, *graph.parking}
    assert replay(trace).valid
    return found


@pytest.mark.parametrize("name", ANSWERS)
def test_the_known_plants(name):
    assert_deadlocks(describe(PLANTS / f"{name}.yaml").graph, ANSWERS[name])


def test_the_opentcs_demo(data):
    assert_deadlocks(describe(data / "sites/opentcs/Demo-01.xml").graph, 10)


def test_a_wait_for_a_group_names_it():
    waiters = assert_deadlocks(describe(PLANTS / "two-locks.yaml").graph, 2).waiters
    assert {waiter.groups for waiter in waiters} == {("east",), ("west",)}


def test_a_large_map_is_settled_by_a_few_stations():
    assert_deadlocks(Graph.from_grid([[1] * 40] * 40), 2)


def ring(size, **more):
    return replace(Graph.from_networkx(nx.cycle_graph(size, nx.DiGraph)), **more)


def test_no_number_deadlocks_where_only_one_robot_fits():
    found = least_deadlock(ring(4, groups=(Group("all", frozenset(range(4))),)))
    assert (found.robots, found.finding.verdict) == (None, "holds")


def test_a_candidate_without_a_run_is_unknown():
    found = least_deadlock(ring(5, given_stations=(0, 2)))
    assert (found.robots, found.finding.verdict, len(found.waiters)) == (5, "unknown", 5)
    assert "only 2 stations" in found.finding.reason


def test_without_time_nothing_is_claimed():
    found = least_deadlock(ring(5), max_seconds=-1)
    assert (found.robots, found.finding.verdict) == (2, "unknown")


def small_site(seed):
    """A one-way loop with chords and a feeder, and groups of both kinds on it."""
    random = Random(seed)
    size = random.randint(4, 6)
    lanes = {*pairwise([*range(size), 0])}
    lanes |= {tuple(random.sample(range(size), 2)) for _ in range(random.randint(0, 2))}
    for node in range(size, size + random.randint(0, 1)):
        lanes |= {(node, random.randrange(size)), (random.choice([node, *range(size)]), node)}
    lanes = sorted(lane for lane in lanes if lane[0] != lane[1])
    lengths = [random.choice([1, 1, 2]) for _ in lanes]
    nodes = range(max(map(max, lanes)) + 1)
    graph = Graph.from_edges(lanes, nodes=nodes, directed=True, lengths=lengths)
    places = [(v, v) for v in nodes] + 2 * [place_between(*lane) for lane in lanes]

    def group(name):
        members, is_directed = random.sample(places, random.randint(2, 3)), random.random() < 0.6
        return Group(
            name,
            frozenset(a for a, b in members if a == b),
            frozenset((a, b) for a, b in members if a != b),
            is_directed,
            tuple((*lane, "in") for lane in random.sample(lanes, 3 * is_directed)),
        )

    return replace(
        graph,
        given_stations=tuple(random.sample(range(size), random.randint(2, 4))),
        parking=tuple(nodes[size:]),
        groups=tuple(map(group, "AB"[: random.randint(0, 2)])),
        conflicts=conflicts_among(random.sample(places, 2) for _ in range(random.randint(0, 1))),
    )


def explorer_finds_a_deadlock(graph, robots):
    """From any starts that are kept apart. One that starts on its goal tries every order."""
    goals = served(graph)
    for starts in combinations({*graph.stations, *graph.parking}, robots):
        shared = [len(g.nodes & {*starts}) > 1 for g in graph.groups if not g.same_direction]
        close = [((a, a), (b, b)) in graph.conflicts for a, b in combinations(sorted(starts), 2)]
        firsts = [[start] if start in goals else goals for start in starts]
        for first in () if any(shared + close) else product(*firsts):
            result = check(
                Instance(graph, starts, first),
                planner="fixed-route",
                properties=["deadlock-freedom"],
                lifelong=True,
                jobs=1,
            )
            if (verdict := result.properties["deadlock-freedom"].verdict) != "holds":
                assert verdict == "violated"
                return True
    return False


@pytest.mark.parametrize("seed", range(40))
def test_the_explorer_agrees(seed):
    found = least_deadlock(graph := small_site(seed))
    for robots in range(2, min(found.robots or 4, 4)):
        assert not explorer_finds_a_deadlock(graph, robots)
    if found.robots in (2, 3):
        assert explorer_finds_a_deadlock(graph, found.robots) == bool(found.finding.trace)
