"""`causal-pibt-swap`, mostly beside the repair. benchmarks/swap.py has the long runs."""

import inspect
import random
import re

import numpy as np
import pytest
from programs import names_in

from tiplan import (
    Graph,
    Instance,
    Planner,
    census,
    check,
    invariant,
    plan,
    prove,
    read_instance,
    simulate,
)
from tiplan.messages.errors import PlannerError
from tiplan.planners import swap

SWAP, REPAIR = "causal-pibt-swap", "causal-pibt-repaired"
FINISHING = {"properties": ["strong-termination"], "fairness": "random"}
FORK = "ab bc cd ce"


def on(lanes, starts, goals):
    """Nodes are letters. "ab" is a lane each way, and "a>b" is one."""
    pairs = [(lane[0], lane[-1]) for lane in lanes.split()]
    pairs += [(lane[1], lane[0]) for lane in lanes.split() if ">" not in lane]
    graph = Graph.from_edges(pairs, directed=True)
    return Instance(graph, tuple(map(graph.node, starts)), tuple(map(graph.node, goals)))


def drawn(free, agents, seed=0):
    graph, draw = Graph.from_grid(free), random.Random(seed)
    starts, goals = (tuple(draw.sample(range(len(graph)), agents)) for _ in range(2))
    return Instance(graph, starts, goals)


def verdicts(result):
    return {finding.verdict for finding in result.properties.values()}


@pytest.mark.parametrize(
    ("lanes", "starts", "goals"),
    [
        pytest.param(FORK, "ab", "ba", id="out of a dead end"),
        pytest.param(FORK, "ba", "ab", id="the stronger one inside"),
        pytest.param("ab bc cd de ea", "ab", "cb", id="past a stronger one on its goal"),
        pytest.param("ab ac bc ae cd", "abc", "ace", id="a swap that only brings the next agent"),
        pytest.param("ab bd be cd ce", "cad", "dbc", id="a ring whose one side way is full"),
        pytest.param("ab b>c c>d d>b", "ab", "ba", id="a dead end off a one-way ring"),
    ],
)
def test_all_reach_their_goals_where_pushing_does_not_get_them_there(lanes, starts, goals):
    instance = on(lanes, starts, goals)
    assert verdicts(check(instance, planner=REPAIR, **FINISHING)) == {"violated"}
    assert verdicts(check(instance, planner=SWAP, **FINISHING)) == {"holds"}


@pytest.mark.parametrize(
    ("lanes", "starts", "goals"),
    [
        pytest.param("ab ac ad bc de df ef", "acd", "dbc", id="two triangles and a bridge"),
        pytest.param("ad ae bc bd be cf cg", "deac", "egca", id="a square, a bridge and a fork"),
    ],
)
def test_a_small_cycle_behind_a_bridge_is_no_trap(lanes, starts, goals):
    asked = {"planner": SWAP, "properties": ["reachability"], "fairness": "random"}
    assert verdicts(check(on(lanes, starts, goals), **asked)) == {"holds"}


def test_the_plant_does_not_gridlock(data):
    instance = read_instance(data / "sites/opentcs/plant.xml", agents=12)
    settings = {"lifelong": True, "timesteps": 100_000, "max_delay": 0.3}
    assert simulate(instance, planner=SWAP, runs=5, **settings).solved == 5


def test_every_solvable_instance_of_four_nodes_and_two_agents_finishes():
    result = census(nodes=4, agents=2, connected=True, solvable=True, planner=SWAP, **FINISHING)
    assert (result.instances, verdicts(result)) == (200, {"holds"})


def test_a_users_copy_needs_only_public_names_and_has_its_invariants_proved():
    source = re.sub(r"from tiplan\S* import", "from tiplan import", inspect.getsource(swap))
    result = prove(planner=names_in(source, "<swap>")["CausalPIBTSwap"], timeout=3600)
    assert (len(result.properties), verdicts(result)) == (4, {"holds"})


def test_it_finishes_with_a_plan_as_hints():
    instance = on(FORK, "ab", "ba")
    hints = plan(instance, no_following=True).plan
    assert verdicts(check(instance, planner=SWAP, plan=hints, **FINISHING)) == {"holds"}


def test_an_unsolvable_instance_is_still_safe():
    result = check(on("ab bc", "ac", "ca"), planner=SWAP, fairness="random")
    broken = [name for name, finding in result.properties.items() if finding.verdict != "holds"]
    assert broken == ["reachability"]


def test_on_biconnected_graphs_no_choice_keeps_an_agent_from_its_goal():
    assert verdicts(census(nodes=4, agents=3, planner=SWAP, fairness="weak")) == {"holds"}


def test_two_robots_serve_every_sequence_of_orders():
    instance, endless = on(FORK, "ab", "de"), {"lifelong": True, "fairness": "random"}
    assert check(instance, planner=REPAIR, **endless).properties["reachability"].trace
    assert verdicts(check(instance, planner=SWAP, **endless)) == {"holds"}


def test_a_pushed_agent_takes_a_lane_with_no_way_back_last():
    instance = on("ab bc cd da b>x", "ba", "ac")
    assert verdicts(check(instance, planner=SWAP, **FINISHING)) == {"holds"}


@pytest.mark.parametrize("starts", ["ab", "ba"])
def test_a_long_dead_end_is_left_on_purpose_and_not_by_luck(starts):
    instance = on("ab bc cd de ef fg gh hi ij jk jl", starts, starts[::-1])
    result = simulate(instance, planner=SWAP, runs=20, timesteps=200)
    assert result.solved == 20
    assert result.makespan_mean < 80


def test_blind_aisles_are_filled_in_the_right_order():
    free = np.zeros((8, 40), bool)
    free[:2], free[:, ::2] = True, True
    instance, settings = drawn(free, 40), {"runs": 10, "max_delay": 0.1, "timesteps": 2000}
    assert simulate(instance, planner=REPAIR, **settings).solved == 0
    assert simulate(instance, planner=SWAP, **settings).solved == 10


def test_a_crowd_on_an_open_floor_keeps_flowing():
    instance = drawn(np.ones((60, 60)), 500)
    old, new = (
        simulate(instance, planner=rule, lifelong=True, max_delay=0.1, timesteps=1000).throughput
        for rule in (REPAIR, SWAP)
    )
    assert new > 8 > 4 * old


def test_the_searches_of_two_partners_do_not_wait_for_each_other(data):
    name = "maze-32-32-2"
    scen = data / "scen" / f"{name}-random-1.scen"
    instance = read_instance(data / "maps" / f"{name}.map", scen=scen, agents=100)
    assert simulate(instance, planner=SWAP, runs=50, max_delay=0.1, timesteps=3000).solved == 50


class Idle(Planner):
    def when_contracted(self):
        pass


def test_nears_goal_is_true_of_the_lanes_towards_the_goal_and_of_nothing_else():
    @invariant
    def as_listed(agent):
        wanted = [(0, 1), (1, 2), (2, 3), (4, 2)]
        return all(agent.nears_goal(a, b) == ((a, b) in wanted) for a in range(5) for b in range(5))

    @invariant
    def of_no_node(agent):
        return agent.nears_goal(0, 5)

    instance = on(FORK, "a", "d")
    assert verdicts(check(instance, planner=Idle, properties=[as_listed])) == {"holds"}
    with pytest.raises(PlannerError, match="not a node"):
        check(instance, planner=Idle, properties=[of_no_node])
