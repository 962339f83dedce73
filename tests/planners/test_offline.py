from heapq import heappop, heappush
from itertools import combinations, count, product
from pathlib import Path

import networkx
import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st

from tiplan.formats import read_instance, read_plan
from tiplan.generation import generate
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.validation import validate
from tiplan.planners.offline import cbs, effort, pibt, plan, router
from tiplan.planners.offline.guide import new_guide

EXAMPLES = Path(__file__).parents[2] / "examples"


def solved(instance, *, no_following=False, **options):
    result = plan(instance, no_following=no_following, **options)
    assert result.solved, result.reason
    assert validate(instance, result.plan, no_following=no_following).conflicts == ()
    return result


def least_cost(instance, no_following):
    """Dijkstra over joint states. An agent on its goal may retire; the others pay each step."""
    queue, seen = [(0, instance.starts, ())], set()
    while queue:
        cost, places, retired = heappop(queue)
        if len(retired) == len(places):
            return cost
        if (places, retired) in seen:
            continue
        seen.add((places, retired))
        options = []
        for agent, place in enumerate(places):
            options.append([place] + ([] if agent in retired else instance.graph.neighbours(place)))
            if place == instance.goals[agent]:
                heappush(queue, (cost, places, tuple(sorted({*retired, agent}))))
        for after in product(*options):
            if all(
                after[a] != after[b]
                and (after[a] == places[b]) + (after[b] == places[a]) < (1 if no_following else 2)
                for a, b in combinations(range(len(places)), 2)
            ):
                heappush(queue, (cost + len(places) - len(retired), after, retired))
    return None


@st.composite
def small_instances(draw, most_nodes, most_agents):
    size = draw(st.integers(3, most_nodes))
    nodes = st.integers(0, size - 1)
    tree = [(node, draw(st.integers(max(0, node - 3), node - 1))) for node in range(1, size)]
    edges = tree + draw(st.lists(st.tuples(nodes, nodes), max_size=4))
    agents = draw(st.integers(2, min(most_agents, size)))
    starts, goals = (draw(st.permutations(range(size)))[:agents] for _ in range(2))
    return Instance(Graph.from_edges(edges, nodes=range(size)), starts, goals)


@settings(max_examples=150)
@given(small_instances(most_nodes=7, most_agents=3), st.booleans())
def test_cbs_and_ecbs_agree_with_brute_force(instance, no_following):
    best = least_cost(instance, no_following)
    # CBS takes time exponential in the waiting that a plan needs.
    alone = networkx.floyd_warshall_numpy(instance.graph.to_networkx())
    assume(best is not None and best <= alone[instance.starts, instance.goals].sum() + 12)
    optimal = solved(instance, solver="cbs", no_following=no_following)
    assert optimal.soc == optimal.lower_bound == best
    bounded = solved(instance, solver="ecbs", suboptimality=1.5, no_following=no_following)
    assert bounded.lower_bound <= best <= bounded.soc <= 1.5 * bounded.lower_bound


@pytest.mark.parametrize(
    ("name", "soc"),
    [
        ("6x6_collision_8agents", 51),
        ("three-bridge_collision_6agents", 43),
        ("random-32-32-10_even-1_10agents", 242),
        ("random-32-32-10_even-1_20agents", 437),
    ],
)
def test_cbs_without_following_finds_the_authors_optima(data, name, soc):
    instance = read_instance(data / "paper" / "instances" / f"{name}.txt")
    assert solved(instance, solver="cbs", no_following=True).soc == soc


@pytest.mark.parametrize("no_following", [False, True])
def test_ecbs_keeps_its_bound_in_a_crowd(no_following):
    result = solved(generate("random", agents=70), no_following=no_following)
    assert result.lower_bound <= result.soc <= 1.1 * result.lower_bound


def test_growing_the_search_buffers_does_not_change_the_plan(monkeypatch):
    instance = generate("room", agents=15)
    roomy = solved(instance, solver="cbs")
    monkeypatch.setattr(router, "_FIRST_CAPACITY", 4)
    assert solved(instance, solver="cbs").plan == roomy.plan


def test_agents_on_their_goals_need_no_move():
    instance = Instance(Graph.from_edges([], nodes="ab"), (0, 1), (0, 1))
    for solver, no_following in product(("cbs", "ecbs", "pibt"), (False, True)):
        assert solved(instance, solver=solver, no_following=no_following).makespan == 0


@pytest.mark.parametrize("luck", range(5))
def test_pibt_takes_the_step_of_the_papers_first_figure(luck):
    """a7 pushes a6, a5, a4 and a3, who is stuck; a5 chooses again, and pushes a1 and a2."""
    before = [(1, 1), (0, 1), (3, 0), (3, 1), (2, 1), (2, 0), (1, 0)]
    wishes = [(0, 1), (0, 0), (1, 0), (3, 0), (3, 1), (2, 1), (2, 0)]
    after = [(0, 1), (0, 0), (3, 0), (3, 1), (1, 1), (2, 1), (2, 0)]
    graph = Graph.from_grid(np.ones((2, 4)))
    guide = new_guide(Instance.from_labels(graph, before, wishes), effort.Clock(np.inf))
    crowd = pibt.new_crowd(guide, no_rotation=False)
    crowd.order = np.arange(6, -1, -1, dtype=np.int32)
    crowd.luck = np.random.default_rng(luck).integers(2**30, size=7, dtype=np.int32)
    pibt.step(crowd)
    assert list(crowd.place) == [graph.node(cell) for cell in after]


@settings(max_examples=60)
@given(small_instances(most_nodes=12, most_agents=6), st.booleans())
def test_any_plan_of_pibt_is_valid(instance, no_following):
    result = plan(instance, solver="pibt", no_following=no_following)
    assume(result.solved)
    assert validate(instance, result.plan, no_following=no_following).conflicts == ()


def test_pibt_lets_agents_change_order_in_a_dead_end():
    fork = networkx.Graph(["ab", "bc", "cd", "de", "df"])
    assert solved(Instance.from_networkx(fork, "ab", "ba"), solver="pibt").soc >= 12


@pytest.mark.parametrize("no_following", [False, True])
def test_pibt_plans_for_a_thousand_agents_repeatably(no_following):
    instance = generate("warehouse", agents=1000)
    options = {"solver": "pibt", "no_following": no_following}
    first = solved(instance, **options, seed=1).plan
    assert first == plan(instance, **options, seed=1).plan != plan(instance, **options).plan


def test_every_way_of_giving_up_says_why(monkeypatch):
    swap = Instance.from_networkx(networkx.path_graph(2), [0, 1], [1, 0])
    assert "stopped making progress" in plan(swap, solver="pibt").reason
    monkeypatch.setattr(cbs, "MOST_BRANCHES", 50)
    monkeypatch.setattr("tiplan.planners.offline.joint._MOST_AGENTS", 0)
    assert "passed 50 branches" in plan(swap).reason
    monkeypatch.setattr(router, "_FIRST_CAPACITY", 2)
    monkeypatch.setattr(router, "MOST_STATES", 2)
    assert "passed 2 states" in plan(swap).reason


@pytest.mark.parametrize("solver", ["cbs", "ecbs", "pibt"])
def test_a_time_limit_ends_in_unsolved(cli, tmp_path, monkeypatch, solver):
    class TickingTime:
        perf_counter = count().__next__

    monkeypatch.setattr(effort, "time", TickingTime)
    options = ("--solver", solver, "--time-limit", 20, "-o", tmp_path / "plan", "--json")
    result = cli("plan", EXAMPLES / "corridor-swap.yaml", *options)
    assert (result.status, result.json["solved"], result.json["soc"]) == (1, False, None)
    assert "the time limit of 20 s" in result.json["reason"] and not (tmp_path / "plan").exists()


def test_the_command_writes_a_plan_that_validate_accepts(cli, tmp_path):
    file, out = EXAMPLES / "crossing.yaml", tmp_path / "plan"
    result = cli("plan", file, "--solver", "cbs", "--no-following", "-o", out, "--json")
    instance = read_instance(file)
    assert result.status == 0 and result.json["soc"] == least_cost(instance, no_following=True)
    assert read_plan(out, instance).makespan == result.json["makespan"]
    assert cli("validate", file, out, "--no-following").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--solver astar", "choose from cbs, ecbs, pibt"),
        ("--suboptimality 0.9", "from 1 to 100"),
        ("--suboptimality nan", "from 1 to 100"),
        ("--solver cbs --suboptimality 1.5", "choose ecbs"),
        ("--time-limit 0", "more than 0"),
        ("--seed -1", "at least 0"),
    ],
)
def test_bad_options_are_refused(cli, arguments, cause):
    result = cli("plan", EXAMPLES / "crossing.yaml", *arguments.split())
    assert result.status == 2 and cause in result.err


@pytest.mark.parametrize("no_following", [False, True])
def test_a_small_puzzle_is_searched_jointly(no_following):
    graph = Graph.from_edges(["ab", "bc", "cj", "jn", "js", "nm", "st"])
    instance = Instance.from_labels(graph, "abc", "cba")
    result = plan(instance, no_following=no_following)
    assert validate(instance, result.plan, no_following=no_following).valid
    assert result.soc == result.lower_bound and (no_following or result.soc == 23)
    stuck = plan(Instance.from_labels(Graph.from_edges(["ab", "bc"]), "ac", "ca"))
    assert stuck.reason.startswith("there is no plan")
