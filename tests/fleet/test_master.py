"""The VDA 5050 state machine, with every fault as a plain test."""

import json
import random
from pathlib import Path

import pytest
from known_answers import EXAMPLES
from vda import Robot, Wiretap, validator

import tiplan
from tiplan import InputError
from tiplan.fleet.vda5050.drive import stamped
from tiplan.fleet.vda5050.master import Master

WORKSHOP = tiplan.describe(EXAMPLES / "workshop.building.yaml").graph
STARTS = {"a/1": "goods_in", "a/2": "charger", "a/3": "lathe"}
STATIONS = ["goods_in", "charger", "lathe", "packing"]
STORED = Path(__file__).parent.parent / "stored" / "drive.json"
PICK = [{"actionType": "pick", "actionParameters": [{"key": "height", "value": 0.4}]}]


class Site:
    def __init__(self, starts=STARTS, version="2.1.0", trouble=0.0, seed=0, look_ahead=2):
        self.robots = {name: Robot(name, node, version) for name, node in starts.items()}
        self.trouble, self.chance, self.look_ahead = trouble, random.Random(seed), look_ahead
        self.now, self.runs, self.disk = 0.0, 0, None
        self.events, self.sent, self.late, self.deaf = [], [], [], set()
        self.tap = Wiretap(WORKSHOP, starts)
        self.restart()

    def restart(self):
        self.runs += 1
        self.master = Master(
            WORKSHOP, list(self.robots), "banker", self.look_ahead, f"r{self.runs}"
        )
        if self.disk:
            self.master.load(json.loads(self.disk))

    def hear(self, topic, message):
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        self.master.receive(topic, payload, self.now)

    def order(self, name, robot, goal, **more):
        self.hear("tiplan/orders", {"id": name, "robot": robot, "to": goal, **more})
        self.flush()

    def copies(self):
        """How often the network delivers a message."""
        return self.chance.choice([0, 0, 2]) if self.chance.random() < self.trouble else 1

    def flush(self):
        master = self.master
        master.tick(self.now)
        self.events += master.events
        master.events.clear()
        if master.must_save:
            self.disk, master.must_save = json.dumps(master.save()), False
        for topic, message in master.outbox:
            robot, kind = "/".join(topic.split("/")[2:4]), topic.split("/")[4]
            self.sent.append((kind, message))
            if kind == "order":
                self.tap.order(robot, message)
            for _ in range(0 if robot in self.deaf else self.copies()):
                self.robots[robot].take(kind, json.loads(json.dumps(message)))
        master.outbox.clear()

    def run(self, rounds=150, *, moving=True, until=lambda: False):
        for _ in range(rounds):
            self.now += 0.5
            for name, robot in self.robots.items():
                if moving and name not in self.deaf and self.chance.random() < 0.7:
                    robot.step()
                said, robot.said = robot.said, []
                for message in said:
                    self.tap.state(name, message)
                    self.late += [(name, message)] * (self.chance.random() < self.trouble)
                    for _ in range(self.copies()):
                        self.hear(f"uagv/v2/{name}/state", message)
            if self.late and self.chance.random() < 0.3:
                name, message = self.late.pop(self.chance.randrange(len(self.late)))
                self.hear(f"uagv/v2/{name}/state", message)
            self.flush()
            if until():
                return

    def told(self, event, key="id"):
        return [each.get(key) for each in self.events if each["event"] == event]

    def on_its_way(self, robot="a/1", goal="packing"):
        self.run(3)
        self.order("o", robot, goal)
        self.run(until=lambda: len(self.tap.monitor.paths[robot]) > 2)
        self.run(2, moving=False)
        return self.robots[robot]


@pytest.mark.parametrize("seed", range(6))
def test_lost_repeated_and_late_messages_and_restarts_lose_nothing(seed):
    site, chance = Site(trouble=0.25, seed=seed, look_ahead=1 + seed % 4), random.Random(seed)
    goals = {f"o{k}": chance.choice(STATIONS) for k in range(24)}
    for k, (name, goal) in enumerate(goals.items()):
        site.order(name, [*STARTS][k % 3], goal, actions=PICK * (k % 2))
        site.run(chance.randrange(12))
        if k % 4 == 3:
            site.restart()
    site.run(3000, until=lambda: len(site.told("arrived")) == len(goals))
    assert sorted(site.told("arrived")) == sorted(goals)
    assert site.told("halted", "reason") == site.told("refused", "reason") == []
    performed = sorted(done for robot in site.robots.values() for done in robot.performed)
    assert performed == sorted((f"{name}.0", goals[name]) for name in [*goals][1::2])


@pytest.mark.parametrize("version", ["2.0.0", "2.1.0"])
def test_all_that_is_sent_is_valid_under_the_schemas(version, data):
    site = Site(version=version)
    site.run(3)
    del site.sent[:]  # Until a robot has spoken, its version is not known.
    site.order("here", "a/3", "lathe", actions=PICK)
    site.order("o", "a/1", "packing", actions=PICK)
    site.run(6, moving=False)
    site.run()
    assert {kind for kind, _ in site.sent} == {"order", "instantActions"}
    for kind, message in site.sent:
        assert message["version"] == version
        validator(data, version, kind).validate(stamped(message))


def test_nothing_moves_until_every_robot_is_seen_at_rest():
    site = Site()
    site.deaf, site.robots["a/2"].nodes = {"a/3"}, [{"nodeId": "west", "sequenceId": 2}]
    site.order("early", "a/1", "packing")
    site.run(5, moving=False)
    assert site.master.awaited == "a/2 to stand on a node, with no order; a/3 to report"
    assert {kind for kind, _ in site.sent} == {"instantActions"}
    site.deaf, site.robots["a/2"].nodes = set(), []
    site.robots["a/2"].report()
    site.run()
    assert (site.told("ready", "guaranteed"), site.told("arrived")) == ([True], ["early"])


def test_a_robot_that_has_just_booted_is_placed_by_its_position():
    site = Site()
    place = {"x": -2.4, "y": 5.1, "theta": 0, "mapId": "hall", "positionInitialized": True}
    site.robots["a/1"].more = {"lastNodeId": "", "agvPosition": place}
    site.run(3)
    site.order("o", "a/1", "packing")
    assert site.told("ready", "robots") == [STARTS]
    assert site.sent[-1][1]["nodes"][0]["nodePosition"] == {
        "x": -2.5,
        "y": 5.0,
        "mapId": "hall",
        "allowedDeviationXY": 2,
    }


def test_a_fleet_beyond_the_theorem_is_told_so():
    nodes = [*STATIONS, "middle", "east", "west", "north"]
    site = Site({f"a/{k}": node for k, node in enumerate(nodes)})
    site.run(3, moving=False)
    assert site.told("ready", "guaranteed") == [False]
    assert "8 robots need 9 havens" in site.told("ready", "reasons")[0][0]


@pytest.mark.parametrize("how", ["silent", "offline"])
def test_a_robot_that_is_gone_keeps_all_that_it_was_granted(how):
    site = Site()
    robot = site.on_its_way()
    site.deaf, held = {"a/1"}, list(site.tap.monitor.paths["a/1"])
    if how == "offline":
        site.hear(
            "uagv/v2/a/1/connection", robot.header() | {"connectionState": "CONNECTIONBROKEN"}
        )
    site.order("into it", "a/2", held[-1])
    site.run(100)
    assert f"a/1 is {how}" in site.told("halted", "reason")
    assert site.tap.monitor.paths["a/1"] == held and not site.told("arrived")
    site.deaf = set()
    robot.report()
    site.run()
    assert sorted(site.told("arrived")) == ["into it", "o"]


def test_a_stray_closes_what_is_near_it_and_those_in_danger_are_paused():
    site = Site()
    driver, stray = site.on_its_way(), site.robots["a/2"]
    stray.node = site.tap.monitor.paths["a/1"][-1]
    stray.report()
    site.run(20, moving=False)
    site.run(20)
    (halted,) = [event for event in site.events if event["event"] == "halted"]
    assert (halted["robot"], halted["node"]) == ("a/2", stray.node)
    assert driver.paused and driver.node != stray.node and not site.told("arrived")
    stray.node = "charger"
    stray.report()
    site.run()
    assert (site.told("resumed", "robot"), site.told("arrived")) == (["a/2"], ["o"])


def test_a_robot_in_manual_mode_is_followed_and_rejoins_where_it_is_left():
    site = Site()
    robot = site.on_its_way()
    robot.clear()
    robot.mode, robot.node = "MANUAL", "south_east"
    robot.report()
    site.run(2)
    count = len(site.sent)
    site.order("past it", "a/3", "packing")
    site.run(40)
    assert site.told("halted", "reason") == ["a/1 is in MANUAL mode"]
    given = {node["nodeId"] for _, sent in site.sent[count:] for node in sent.get("nodes", ())}
    assert not given & {"east", "south", "south_east", "packing"}
    assert all(sent["serialNumber"] != "1" for _, sent in site.sent[count:])
    robot.mode, robot.node = "AUTOMATIC", "middle"
    site.tap.put("a/1", "middle")
    robot.report()
    site.run()
    assert sorted(site.told("arrived")) == ["o", "past it"]


def test_a_robot_that_may_be_anywhere_halts_all_grants():
    site = Site()
    site.run(3)
    site.robots["a/2"].mode, site.robots["a/2"].node = "SERVICE", ""
    site.robots["a/2"].report()
    site.run(2)
    site.order("o", "a/3", "packing")
    site.run(20)
    assert "order" not in {kind for kind, _ in site.sent}


def test_a_robot_that_stops_between_nodes_is_not_taken_to_be_on_one():
    site = Site()
    robot = site.on_its_way()
    held = list(site.tap.monitor.paths["a/1"])
    robot.clear()
    robot.more = {"agvPosition": {"x": 2, "y": 5, "mapId": "m", "positionInitialized": True}}
    robot.report()
    site.run(20)
    assert site.told("halted", "reason") == ["a/1 is on no node"] and not site.told("resumed")
    assert site.tap.monitor.paths["a/1"] == held


def test_a_rejected_order_halts_the_robot_until_it_takes_it():
    site = Site()
    site.run(3)
    site.robots["a/1"].refuses = True
    site.order("o", "a/1", "packing")
    site.run(30)
    assert site.told("halted", "reason") == ["a/1 has rejected an order (orderError)"]
    assert len({json.dumps(m["nodes"]) for kind, m in site.sent if kind == "order"}) == 1
    site.robots["a/1"].refuses = False
    site.run()
    assert site.told("arrived") == ["o"]


def test_actions_that_are_rejected_or_fail_do_not_block_the_robot():
    site = Site()
    for name, goal in [("fly", "packing"), ("slip", "packing"), ("pick", "goods_in")]:
        site.order(name, "a/1", goal, actions=[{"actionType": name}])
    site.run()
    assert (site.told("refused"), site.told("arrived")) == (["fly"], ["slip", "pick"])
    assert site.told("arrived", "failed") == [["slip.0"], None]


@pytest.mark.parametrize("at_goal", [False, True])
def test_a_robot_that_reboots_goes_on_and_repeats_no_action(at_goal):
    site = Site()
    site.order("o", "a/1", "packing", actions=PICK)
    robot = site.robots["a/1"]
    site.run(until=lambda: robot.node == ("packing" if at_goal else "north_west"))
    site.hear("uagv/v2/a/1/connection", robot.header() | {"connectionState": "OFFLINE"})
    robot = site.robots["a/1"] = Robot("a/1", robot.node)
    site.hear("uagv/v2/a/1/connection", robot.header() | {"connectionState": "ONLINE"})
    site.tap.put("a/1", robot.node)
    site.run()
    assert site.told("arrived", "failed") == [["o.0"] if at_goal else None]
    assert len(robot.performed) == (not at_goal)


def at(x, y, is_sure=True):
    return {"agvPosition": {"x": x, "y": y, "mapId": "m", "positionInitialized": is_sure}}


def connection(site, robot, *states):
    for state in states:
        site.hear(f"uagv/v2/{robot.name}/connection", robot.header() | {"connectionState": state})


@pytest.mark.parametrize(
    ("mode", "node", "is_sure"),
    [("MANUAL", "garage", True), ("AUTOMATIC", "charger", True), ("AUTOMATIC", "charger", False)],
)
def test_a_robot_that_was_moved_by_hand_is_where_its_position_says(mode, node, is_sure):
    site = Site()
    site.run(3)
    robot = site.robots["a/2"]
    robot.mode, robot.node, robot.more = "MANUAL", node, at(10.5, 0)
    robot.report()
    site.run(2)
    robot.mode, robot.more = mode, at(10.5, 0, is_sure)
    site.tap.put("a/2", "packing")
    robot.report()
    site.run(2, moving=False)
    site.deaf = {"a/2"}
    site.order("o", "a/3", "packing")
    site.run(40)
    assert site.robots["a/3"].node != "packing" and site.told("halted", "node")[0] == "packing"


def test_a_robot_may_stand_off_its_node_to_reach_a_load():
    site = Site()
    site.order("o", "a/1", "packing", actions=[{"actionType": "finePositioning"}])
    site.run(until=lambda: site.robots["a/1"].node == "packing")
    site.robots["a/1"].more = at(11.9, 0)
    site.run(20)
    assert site.told("arrived") == ["o"] and not site.told("halted")


def test_a_late_state_is_late_after_a_broken_connection_too():
    site = Site()
    site.run(3)
    robot, old = site.robots["a/1"], site.robots["a/1"].state()
    site.order("o", "a/1", "packing")
    site.run()
    connection(site, robot, "CONNECTIONBROKEN", "ONLINE")
    site.hear("uagv/v2/a/1/state", old)
    site.run(5)
    assert site.told("resumed", "node") == ["packing"]


def test_a_robot_whose_counter_and_clock_go_back_is_heard_once_it_answers():
    site = Site()
    site.robots["a/1"].count = 50_000
    site.run(3)
    site.robots["a/1"].count = 0
    site.order("o", "a/1", "packing")
    site.run()
    assert site.told("arrived") == ["o"]


def test_a_grant_that_a_stray_stands_on_is_not_sent():
    site = Site()
    site.run(3)
    site.hear("tiplan/orders", {"id": "o", "robot": "a/1", "to": "packing"})
    site.robots["a/2"].mode, site.robots["a/2"].node = "MANUAL", "north_west"
    site.hear("uagv/v2/a/2/state", site.robots["a/2"].state())
    site.run(10)
    assert "order" not in {kind for kind, _ in site.sent}


@pytest.mark.parametrize("has_picked", [False, True])
def test_manual_mode_at_the_goal_neither_repeats_an_action_nor_waits_for_it(has_picked):
    site = Site()
    site.order("o", "a/1", "packing", actions=PICK)
    robot = site.robots["a/1"]
    site.run(until=lambda: robot.node == "packing")
    robot.mode = "MANUAL"
    if has_picked:
        robot.step()
        robot.node = "south_east"
        site.tap.put("a/1", robot.node)
    robot.clear()
    robot.report()
    robot.mode = "AUTOMATIC"
    robot.report()
    site.run()
    assert site.told("arrived", "failed") == [None if has_picked else ["o.0"]]
    assert len(robot.performed) == has_picked


def test_an_action_whose_reports_were_lost_in_a_reboot_is_not_repeated():
    site = Site()
    site.robots["a/1"].count = 100
    site.run(3)
    site.order("o", "a/1", "goods_in", actions=PICK)
    robot = site.robots["a/1"] = Robot("a/1", "goods_in")
    connection(site, robot, "ONLINE")
    site.run()
    assert site.told("arrived", "failed") == [["o.0"]] and not robot.performed


def test_a_robot_that_waits_is_asked_ever_less():
    site = Site()
    site.order("o", "a/1", "goods_in", actions=[{"actionType": "waitForTrigger"}])
    for _ in range(40):
        site.run(60, moving=False)
        site.robots["a/1"].report()
    assert len(site.robots["a/1"].instant) < 10


def test_a_repeated_order_is_served_once():
    site = Site()
    for _ in range(3):
        site.order("o", "a/1", "packing", actions=PICK)
        site.run(60)
        site.restart()
    site.order("o", "a/1", "lathe")
    assert (site.told("accepted", "done"), site.told("arrived")) == ([None, True, True], ["o"])
    assert site.told("refused", "reason") == ["another order has this id"]


def an_order(**changes):
    return "tiplan/orders", {"id": "bad", "robot": "a/2", "to": "lathe"} | changes


def a_state(topic="uagv/v2/a/2/state", **changes):
    return topic, Robot("a/2", "charger").state() | {"headerId": 10**6} | changes


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (("tiplan/orders", b"{"), "not JSON"),
        (("tiplan/orders", b"\xff\xfe"), "not JSON"),
        (("tiplan/orders", b"[" * 60_000), "not JSON"),
        (("tiplan/orders", b'{"id": NaN}'), "not JSON"),
        (("tiplan/orders", b"[]"), "not a JSON object"),
        (("uagv/v2/a/2/state", b" " * 2**21), "the limit is 1,048,576"),
        (an_order(id=7), "id must be text"),
        (an_order(id="x" * 101), "1 to 100"),
        (an_order(robot="b/9"), "no robot 'b/9'"),
        (an_order(to="moon"), "no node 'moon'"),
        (an_order(action=[]), "unknown key 'action'"),
        (an_order(actions=[{}]), "actionType is missing"),
        (an_order(actions=[{"actionType": "a", "blockingType": "x"}]), "unknown blockingType"),
        (an_order(actions=[{"actionType": "a", "actionId": "1"}] * 2), "same actionId"),
        (an_order(actions=[{"actionType": "a", "actionParameters": [{"key": "k"}]}]), "a value"),
        (a_state(version="3.0.0"), "only 2.0 and 2.1"),
        (a_state("uagv/v1/a/2/state"), "only 2.0 and 2.1"),
        (a_state("uagv/v2/b/9/state"), "no robot 'b/9'"),
        (a_state("uagv/v2/a/3/state"), "another robot"),
        (a_state(lastNodeId="moon"), "no node 'moon'"),
        (a_state(nodeStates=[3]), "a list of objects"),
        (a_state(timestamp="noon"), "ISO 8601"),
        (a_state(headerId=10**400), "too large"),
        (a_state(driving="no"), "true or false"),
    ],
)
def test_a_bad_message_is_refused_and_the_rest_go_on(message, reason):
    site = Site()
    site.on_its_way()
    site.hear(*message)
    site.order("other", "a/2", "goods_in")
    site.run()
    (refusal,) = site.told("refused", "reason")
    assert reason in refusal and sorted(site.told("arrived")) == ["o", "other"]


def test_a_stored_state_goes_on():
    saved = json.loads(STORED.read_text())
    site = Site()
    site.disk = json.dumps(saved)
    site.restart()
    site.run()
    assert sorted(site.told("arrived")) == ["o1", "o2"]
    assert site.robots["a/1"].performed == [("o1.0", "packing")]


def test_a_state_that_does_not_fit_is_refused():
    saved = json.loads(STORED.read_text())
    for robots, state, cause in [
        (["a/1"], saved, "with the robots a/1, a/2, a/3"),
        (STARTS, saved | {"finished": [["x", "y"]]}, "damaged"),
        (STARTS, saved | {"tiplan_format": 2}, "upgrade"),
    ]:
        with pytest.raises(InputError, match=cause):
            Master(WORKSHOP, list(robots), "banker", 2, "r").load(state)
