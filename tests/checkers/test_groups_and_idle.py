"""Groups, conflicts and idle robots in the checkers, and what a verdict says of waiting."""

from dataclasses import replace
from pathlib import Path

import brute_force
import pytest
from small_sites import small_site, start_apart
from zone_model import Model

import tiplan
from tiplan import Graph, InputError, Instance, Planner, check, simulate
from tiplan.model.groups import Group

STORED = Path(__file__).parents[1] / "stored"
ENDLESS = {"lifelong": True, "idle": True}


def site(edges, starts, goals, stations=None, directed=False, **marks):
    graph = Graph.from_edges(edges.split(), directed=directed)
    given = stations and tuple(map(graph.node, stations))
    return Instance.from_labels(replace(graph, given_stations=given, **marks), starts, goals)


@pytest.mark.parametrize("planner", ["greedy", "fixed-route"])
def test_a_model_in_plain_values_agrees(planner):
    seen = set()
    for seed in range(14):
        instance = small_site(seed, core=(3, 4), bays=(0, 2))
        model = Model(instance, keeps_apart=planner == "fixed-route")
        space = brute_force.state_space(model.start, model.steps_from)
        waiting = [{state for state in space if k in state[1]} for k in range(2)]
        for fairness in ("weak", "random"):
            expected = {
                "separation": all(map(model.is_apart, space)),
                "deadlock-freedom": not any(map(model.has_cycle, space)),
                "reachability": not any(
                    brute_force.can_stay(space, w, 2, fairness) for w in waiting
                ),
            }
            result = check(
                instance, planner=planner, properties=expected, fairness=fairness, **ENDLESS
            )
            assert {k: f.verdict == "holds" for k, f in result.properties.items()} == expected
            assert result.states == len(space)
            stands = [s for s in space if s[1] and all(after == s for _, after in space[s])]
            assert result.standstill == bool(stands)
            seen |= set(expected.items())
        assert planner == "greedy" or expected["separation"] == start_apart(instance)
    assert len(seen) >= 5


def test_separation_is_a_default_exactly_where_there_is_something_to_keep():
    plain = site("ab bc cd de", "ae", "bd")
    assert "separation" not in check(plain).properties
    dock = site("ab bc cd de", "ae", "bd", groups=(Group("dock", frozenset({1, 3})),))
    found = check(dock).properties["separation"]
    assert found.verdict == "violated" and "banker and fixed-route" in found.reason
    assert check(dock, planner="fixed-route").properties["separation"].verdict == "holds"


def test_a_counterexample_names_the_group():
    from tiplan.runtime.narration import diagnosis

    dock = site("ab bc cd de", "ae", "bd", groups=(Group("dock", frozenset({1, 3})),))
    trace = check(dock, planner="greedy").properties["separation"].trace
    assert diagnosis(trace) == "a0 on b and a1 on d are in the group dock at once."


def test_a_users_property_may_still_be_named_separation():
    @tiplan.invariant
    def separation(agent):
        return agent.tail != agent.goal

    found = check(site("ab bc", "a", "c"), properties=[separation]).properties
    assert found["separation"].verdict == "violated" and not found["separation"].reason


class Polite(Planner):
    def when_contracted(self):
        node = self.nearest(self.nearby_nodes())
        if not self.occupied(node) and not self.is_requested(node):
            self.request(node)


def test_a_standstill_without_a_cycle_is_reported():
    result = check(site("ab bc cd", "ad", "da"), planner=Polite, properties="deadlock-recovery")
    found = result.properties["deadlock-recovery"]
    assert result.standstill and found.verdict == "holds" and "standstill" in found.reason
    assert not check(site("ab bc cd", "ab", "cd"), planner=Polite).standstill
    family = tiplan.census(
        nodes=3, agents=2, planner=Polite, properties="deadlock-recovery", jobs=1
    )
    assert "standstill" in family.properties["deadlock-recovery"].reason


def test_a_trap_is_told_from_bad_luck():
    trapped = check(site("ab bc cd", "ad", "da"), planner="greedy").properties["reachability"]
    assert "there is a trap" in trapped.reason
    crossing = site("ac cb dc ce", "ad", "be", "abde")

    class Dithering(Planner):
        def when_contracted(self):
            if self.tail != self.goal and self.choose(2):
                self.request(self.nearest(self.nearby_nodes()))

    unlucky = check(crossing, planner=Dithering).properties["reachability"]
    assert unlucky.verdict == "violated" and "endless bad luck" in unlucky.reason


def test_an_idle_robot_can_block_what_endless_orders_would_free():
    star = site("ha hb hc", "ab", "bc", "abc")
    options = {"planner": "causal-pibt-repaired", "fairness": "random", "lifelong": True}
    busy = check(star, **options).properties["reachability"]
    assert busy.verdict == "holds" and "orders never stop" in busy.reason
    assert check(star, idle=True, **options).properties["reachability"].verdict == "violated"
    assert tiplan.fuzz(star, idle=True, examples=200, **options).properties["reachability"].trace


def test_the_repair_serves_idle_robots_on_a_ring():
    result = check(site("ab bc cd da", "ab", "cd"), planner="causal-pibt-repaired", **ENDLESS)
    assert {found.verdict for found in result.properties.values()} == {"holds"}


def test_idle_needs_lifelong():
    with pytest.raises(InputError, match="add --lifelong"):
        check(site("ab", "a", "b"), idle=True)


def test_a_station_that_is_left_out_is_named():
    cut = site("ab ba bc", "a", "b", "abc", directed=True)
    assert "orders to c are left out" in check(cut, lifelong=True).properties["reachability"].reason


def test_a_same_direction_block_lets_a_convoy_in_but_no_oncoming_robot():
    aisle = (Group("aisle", frozenset({2, 3}), same_direction=True),)

    @tiplan.invariant
    def alone(agent):
        return (
            sum(other.in_group("aisle", (other.tail, other.tail)) for other in agent.all_agents())
            < 2
        )

    def verdict(starts, goals):
        instance = site("ab bc cd de ef", starts, goals, groups=aisle)
        return (
            check(instance, planner="fixed-route", properties=[alone]).properties["alone"].verdict
        )

    assert (verdict("ab", "ef"), verdict("af", "eb")) == ("violated", "holds")


def test_a_stored_trace_with_groups_waits_and_idle_robots_replays(tmp_path):
    trace = tiplan.read_trace(STORED / "locks-idle.itf.json")
    assert trace.idle and trace.waits and trace.instance.graph.groups
    assert tiplan.replay(trace).valid
    assert tiplan.read_trace(tiplan.write_trace(tmp_path / "again.itf.json", trace)) == trace
    assert not tiplan.replay(replace(trace, waits=trace.waits[:1])).valid


def test_speed_and_dwell_give_orders_an_hour():
    graph = Graph.from_edges(["ab", "bc"], lengths=[10, 20])
    shuttle = Instance(replace(graph, given_stations=(0, 2)), (0,), (2,))
    result = simulate(shuttle, lifelong=True, speed=2, dwell=22, timesteps=20_000)
    assert result.orders_an_hour == pytest.approx(3600 / (15 + 22), rel=0.002)
    assert result.wait_mean == result.wait_longest == 0
    idle = simulate(shuttle, lifelong=True, idle=True, speed=2, dwell=22, timesteps=20_000)
    assert idle.solved and 0.3 < idle.orders_an_hour / result.orders_an_hour < 0.9


def test_a_deadlock_serves_no_orders_for_the_rest_of_the_time():
    result = simulate(
        site("ab bc cd", "ad", "bc", "abcd"), planner="fixed-route", lifelong=True, speed=1
    )
    assert result.runs[0].outcome == "deadlock" and result.runs[0].cycles
    assert result.orders_an_hour == pytest.approx(3.6 * result.runs[0].arrivals)
    assert result.wait_longest > 900


def test_a_simulation_with_idle_robots_gives_a_trace():
    dock = site("ab bc cd da", "ac", "ac", groups=(Group("dock", frozenset({1, 3})),))
    result = simulate(dock, planner="causal-pibt-repaired", properties=["separation"], **ENDLESS)
    trace = result.properties["separation"].trace
    assert trace.idle and tiplan.replay(trace).valid
