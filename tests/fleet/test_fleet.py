"""`Fleet`: whatever the delays and the planner, no two robots are given places that clash."""

import json
import random
from dataclasses import replace

import pytest
from fleet_monitor import Monitor
from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from known_answers import EXAMPLES

import tiplan
from tiplan import Fleet, Graph, InputError
from tiplan.messages.notes import Note
from tiplan.model.groups import Group

WORKSHOP = tiplan.describe(EXAMPLES / "workshop.building.yaml").graph
AISLE = Group("aisle", frozenset(map(WORKSHOP.node, ["north", "middle", "south"])))
SITES = {
    "points": WORKSHOP,
    "group": replace(WORKSHOP, groups=(AISLE,)),
    "discs": tiplan.describe(EXAMPLES / "workshop.building.yaml", radius=1.3).graph,
}
STATIONS = ["goods_in", "charger", "lathe", "packing"]
STARTS = {"r1": "goods_in", "r2": "charger", "r3": "lathe"}
LINE = Graph.from_edges(zip("abcde", "bcdef", strict=True))


class Reckless(tiplan.Planner):
    def when_contracted(self):
        node = self.nearest(self.nearby_nodes())
        if node != self.tail:
            self.request(node)

    def when_requesting(self):
        self.extend()


class Failing(Reckless):
    def when_extended(self):
        self.finish_move()
        if self.tail == self.node("c"):
            raise ValueError("not here")


class Floor:
    """Robots that do as they are told, and know only what the fleet's events return."""

    def __init__(self, graph, starts=STARTS, **options):
        self.graph, self.fleet = graph, Fleet(graph, starts, **options)
        self.monitor = Monitor(graph, starts)
        self.paths, self.goals, self.served = self.monitor.paths, {}, 0

    def tell(self, event, *arguments, **options):
        grants = getattr(self.fleet, event)(*arguments, **options)
        for robot, node in grants:
            assert not self.has_arrived(robot), f"{robot} was moved before it was done"
            self.monitor.grant(robot, node)
        return grants

    def has_arrived(self, robot):
        return self.paths[robot] == [self.goals.get(robot)]

    def order(self, robot, goal):
        if robot not in self.goals:
            self.goals[robot] = goal
            self.tell("order", robot, goal)

    def step(self, robot):
        if self.has_arrived(robot):
            del self.goals[robot]
            self.served += 1
            self.tell("done", robot)
        elif len(self.paths[robot]) > 1:
            del self.paths[robot][0]
            self.tell("reached", robot, self.paths[robot][0])
        else:
            return False
        return True

    def finish(self):
        for _ in range(1000):
            if not sum(self.step(robot) for robot in self.paths):
                return
        raise AssertionError("the robots never come to rest")

    def work(self, steps, seed=0):
        chance = random.Random(seed)
        for _ in range(steps):
            robot = chance.choice(list(self.paths))
            self.order(robot, chance.choice(STATIONS))
            self.step(robot)


robots = st.sampled_from(list(STARTS))


class AnyDelays(RuleBasedStateMachine):
    @initialize(site=st.sampled_from(list(SITES)), ahead=st.integers(1, 4), seed=st.integers(0, 9))
    def begin(self, site, ahead, seed):
        self.floor, self.ahead = Floor(SITES[site], look_ahead=ahead, seed=seed), ahead
        self.floor.work(10 * seed, seed)

    @rule(robot=robots, goal=st.sampled_from(STATIONS))
    def order(self, robot, goal):
        self.floor.order(robot, goal)

    @rule(turns=st.lists(robots, min_size=1, max_size=8))
    def drive(self, turns):
        for robot in turns:
            self.floor.step(robot)

    @rule(robot=robots)
    def lose_a_report(self, robot):
        path, fleet = self.floor.paths[robot], self.floor.fleet
        if len(path) > 2 and path[2] != path[0]:
            trail = fleet.save()["robots"][list(STARTS).index(robot)]["trail"]
            if self.floor.graph.node(path[2]) not in trail:
                del path[:2]
                self.floor.tell("reached", robot, path[0])

    @rule(robot=robots)
    def repeat(self, robot):
        fleet, before = self.floor.fleet, self.floor.fleet.save()
        assert fleet.reached(robot, self.floor.paths[robot][0]) == []
        assert robot not in self.floor.goals or fleet.order(robot, self.floor.goals[robot]) == []
        assert fleet.save() == before

    @rule(robot=robots, node=st.sampled_from(WORKSHOP.names))
    def report_what_was_not_granted(self, robot, node):
        fleet, before = self.floor.fleet, self.floor.fleet.save()
        if node not in self.floor.paths[robot]:
            try:
                assert fleet.reached(robot, node) == []
            except InputError as error:
                assert "was not granted" in str(error)
            assert fleet.save() == before

    @rule(robot=robots, event=st.sampled_from(["halt", "resume"]))
    def halt_or_resume(self, robot, event):
        self.floor.tell(event, robot)

    @rule()
    def restart(self):
        saved = json.loads(json.dumps(self.floor.fleet.save()))
        self.floor.fleet = Fleet.restore(self.floor.graph, saved)
        assert self.floor.fleet.save() == saved

    @invariant()
    def both_sides_agree(self):
        for robot, path in self.floor.paths.items():
            status = self.floor.fleet.status(robot)
            assert [status.node, *status.granted] == path and len(path) <= self.ahead + 1

    def teardown(self):
        if hasattr(self, "floor"):
            for robot in STARTS:
                self.floor.tell("resume", robot)
            self.floor.finish()
            assert not self.floor.goals or self.floor.graph is SITES["discs"]  # Too few havens.


TestAnyDelays = AnyDelays.TestCase
TestAnyDelays.settings = settings(max_examples=25, stateful_step_count=25)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("planner", ["banker", "causal-pibt-swap", "fixed-route", Reckless])
def test_no_planner_makes_robots_clash(planner, site):
    floor = Floor(SITES[site], planner=planner, look_ahead=3)
    floor.work(600)
    assert floor.served >= (30 if planner == "banker" and site != "discs" else 1)


def test_the_monitor_sees_a_fleet_that_knows_nothing_of_groups():
    floor = Floor(WORKSHOP)
    floor.monitor = Monitor(SITES["group"], STARTS)
    floor.paths = floor.monitor.paths
    with pytest.raises(AssertionError, match="holds"):
        floor.work(600)


def test_grants_are_guarded_even_if_the_run_is_not(monkeypatch):
    monkeypatch.setattr(Fleet, "_veto", lambda *_: "")
    floor = Floor(SITES["discs"], planner="causal-pibt-swap", look_ahead=3)
    floor.work(300)
    assert floor.paths != {robot: [node] for robot, node in STARTS.items()}


def test_a_rule_that_breaks_the_model_is_held_back_and_named():
    fleet = Fleet(LINE, {"r": "a", "s": "c"}, planner=Reckless, look_ahead=3)
    with pytest.warns(Note, match="Reckless was held back: an agent extended to an occupied"):
        assert fleet.order("r", "d") == [("r", "b")]


def test_an_error_in_a_rule_is_its_authors():
    fleet = Fleet(LINE, {"r": "a"}, planner=Failing, look_ahead=3)
    with pytest.raises(tiplan.PlannerError, match="not here"):
        fleet.order("r", "d")
    assert fleet.status("r").granted == ()


def test_a_robot_follows_another_only_onto_what_that_has_really_left():
    fleet = Fleet(LINE, {"r": "b", "s": "a"}, planner="greedy", look_ahead=3)
    assert fleet.order("r", "f") == [("r", "c"), ("r", "d"), ("r", "e")]
    assert fleet.order("s", "e") == []
    assert sorted(fleet.reached("r", "c")) == [("r", "f"), ("s", "b")]
    assert fleet.reached("r", "b") == []
    assert fleet.reached("r", "e") == [("s", "c"), ("s", "d")]


def test_orders_queue_and_a_robot_stays_until_it_is_done():
    fleet = Fleet(LINE, {"r": "a"}, planner="greedy")
    assert fleet.order("r", "a") == fleet.order("r", "b") == fleet.poll() == []
    assert fleet.status("r") == ("a", (), ("a", "b"), True, False)
    assert fleet.done("r") == [("r", "b")] and fleet.done("r") == []


def test_cells_are_nodes_too():
    fleet = Fleet(Graph.from_grid([[1, 1, 1]]), {"r": (0, 0)}, planner="greedy", look_ahead=1)
    (grant,) = fleet.order("r", (2, 0))
    assert fleet.reached("r", grant.node) == [("r", "(2,0)")]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (("order", "x", "a"), "no robot 'x'"),
        (("order", "r", "z"), "no node 'z'"),
        (("order", "r", "a"), "no lanes lead r from c to a"),
        (("reached", "r", "d"), "r was not granted d"),
        (("done", "r"), "has not arrived"),
    ],
)
def test_an_impossible_event_changes_nothing(event, message):
    fleet = Fleet(Graph.from_edges(["ab", "bc", "cd"], directed=True), {"r": "a"}, planner="greedy")
    fleet.order("r", "c")
    before = fleet.save()
    with pytest.raises(InputError, match=message):
        getattr(fleet, event[0])(*event[1:])
    assert fleet.save() == before


@pytest.mark.parametrize(
    ("starts", "options", "message"),
    [
        ({"r": "north", "s": "south"}, {}, "one group, or too close"),
        ({"r": "north", "s": "north"}, {}, "share the start"),
        ({}, {}, "at least one"),
        (STARTS, {"look_ahead": 0}, "look-ahead"),
        (STARTS, {"planner": "mcp"}, "executes a plan"),
    ],
)
def test_a_bad_start_is_refused(starts, options, message):
    with pytest.raises(InputError, match=message):
        Fleet(SITES["group"], starts, **options)


def test_a_stray_robot_closes_what_is_near_it_until_it_is_put_back():
    fleet = Fleet(LINE, {"r": "a", "s": "f"}, planner="greedy", look_ahead=4)
    fleet.halt("s", anywhere=True)
    assert fleet.order("r", "d") == []
    assert fleet.halt("s", seen_at="d") == [("r", "b")]
    fleet.halt("s", seen_at="c")
    assert fleet.status("r").is_endangered
    with pytest.raises(InputError, match="what r holds"):
        fleet.resume("s", at="b")
    assert fleet.resume("s", at="e") == [("r", "c"), ("r", "d")]
    assert fleet.status("s").node == "e"


@pytest.mark.parametrize("planner", ["banker", "causal-pibt-swap", "fixed-route"])
def test_a_restored_fleet_does_just_what_the_first_does(planner):
    first, second = Floor(WORKSHOP, planner=planner), Floor(WORKSHOP, planner=planner)
    for seed in range(4):
        first.work(25, seed)
        second.work(25, seed)
        second.fleet = Fleet.restore(WORKSHOP, json.loads(json.dumps(second.fleet.save())))
        assert first.fleet.save() == second.fleet.save()


def test_another_rule_takes_over_the_grants_and_orders():
    floor = Floor(WORKSHOP, planner="causal-pibt-swap")
    floor.work(4)
    with pytest.warns(Note, match="starts over"):
        floor.fleet = Fleet.restore(WORKSHOP, floor.fleet.save(), planner="banker")
    floor.tell("poll")
    floor.finish()
    assert floor.served and not floor.goals


def test_what_cannot_be_restored_is_refused():
    saved = Fleet(WORKSHOP, STARTS).save()
    for graph, state, message in [
        (SITES["discs"], saved, "other nodes, lanes, groups or radius"),
        (WORKSHOP, saved | {"turns": 1}, "damaged"),
        (WORKSHOP, saved | {"tiplan_format": 2}, "upgrade"),
        (WORKSHOP, "text", "tiplan_format"),
        (LINE, Fleet(LINE, {"r": "a"}, planner=Reckless).save(), "Reckless; pass it"),
    ]:
        with pytest.raises(InputError, match=message):
            Fleet.restore(graph, state)
