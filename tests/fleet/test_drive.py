"""`tiplan drive` against mosquitto and the virtual robots of vda-5050-lib."""

import json
import os
import queue
import random
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import pairwise

import demo
import pytest
import stage
from paho.mqtt.client import CallbackAPIVersion, Client
from vda import Wiretap, validator

import tiplan

pytestmark = pytest.mark.skipif(bool(stage.missing()), reason=stage.missing())
PASSWORD = "open-sesame"


class Plant:
    """All the processes, and a listener that knows only what goes through the broker."""

    def __init__(self, running, folder, site, starts, data, *options):
        self.running, self.folder, self.starts, self.data = running, folder, starts, data
        self.graph, self.port = tiplan.describe(site).graph, stage.free_port()
        self.command = [sys.executable, "-m", "tiplan", "drive", site, "--state", folder, *options]
        self.command += [f"--broker=mqtt://127.0.0.1:{self.port}"]
        self.command += [f"--robot={name}" for name in starts]
        self.tap, self.inbox, self.events = Wiretap(self.graph, starts), queue.Queue(), []
        self.start_broker()
        self.client = Client(CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        self.client.on_message = lambda _, __, message: self.inbox.put(message)
        self.client.on_connect = lambda client, *_: client.subscribe("#", 1)
        self.client.reconnect_delay_set(0.05, 0.05)
        self.client.connect("127.0.0.1", self.port)
        self.client.loop_start()
        running.callback(self.client.loop_stop)
        running.callback(self.client.disconnect)
        self.robots = self.keep(stage.start_robots(self.port, self.graph, starts, time_lapse=400))
        self.start_master()
        self.wait_for("ready")

    def keep(self, process):
        self.running.enter_context(process)
        self.running.callback(process.kill)
        return process

    def start_broker(self):
        self.broker = self.keep(stage.start_broker(self.folder, self.port))

    def start_master(self):
        self.master = self.keep(subprocess.Popen(self.command, stdout=subprocess.DEVNULL))

    def order(self, count):
        chance, stations = random.Random(1), [*map(self.graph.name, self.graph.stations)]
        orders = {}
        for k in range(count):
            order = {"id": f"o{k}", "robot": [*self.starts][k % len(self.starts)]}
            order |= {"to": chance.choice(stations), "actions": [{"actionType": "noop"}] * (k % 2)}
            orders[order["id"]] = order["to"]
            self.client.publish("tiplan/orders", json.dumps(order), 1)
        return orders

    def told(self, event):
        return [each for each in self.events if each["event"] == event]

    def listen(self):
        """Take one message. The limit only ends a test that hangs."""
        message = self.inbox.get(timeout=120)
        *_, kind = parts = message.topic.split("/")
        robot, body = "/".join(parts[2:4]), json.loads(message.payload)
        if kind in ("order", "instantActions"):
            validator(self.data, "2.0.0", kind).validate(body)
        if kind in ("order", "state"):
            getattr(self.tap, kind)(robot, body)
        if kind == "events":
            self.events.append(body)
        return kind

    def wait_for(self, event, count=1):
        deadline = time.monotonic() + 300
        while len({each.get("id", k) for k, each in enumerate(self.told(event))}) < count:
            self.listen()
            assert self.master.poll() is None and time.monotonic() < deadline, self.events[-5:]

    def served(self, orders):
        self.wait_for("arrived", len(orders))
        return {event["id"]: event["node"] for event in self.told("arrived")} == orders


@pytest.fixture
def running():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def workshop(running, tmp_path, data):
    return Plant(running, tmp_path, demo.SITE, demo.STARTS, data)


def lif_site(folder):
    """A one-way ring with a two-way short cut, and six stations on spurs."""
    ring = [(0, 0), (4, 0), (8, 0), (8, 4), (4, 4), (0, 4)]
    places = {f"N{k}": place for k, place in enumerate(ring)}
    places |= {f"S{k}": (x, 7 if y else -3) for k, (x, y) in enumerate(ring)}
    both = [("N1", "N4"), *((f"N{k}", f"S{k}") for k in range(6))]
    lanes = [*pairwise(f"N{k % 6}" for k in range(7)), *both, *(lane[::-1] for lane in both)]
    kind = [{"vehicleTypeId": "cart"}]
    nodes = [
        {"nodeId": name, "mapId": "floor", "nodePosition": {"x": x, "y": y}}
        | {"vehicleTypeNodeProperties": kind}
        for name, (x, y) in places.items()
    ]
    edges = [
        {"edgeId": a + b, "startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": kind}
        for a, b in lanes
    ]
    stations = [{"stationId": f"T{k}", "interactionNodeIds": [f"S{k}"]} for k in range(6)]
    layout = {"layoutId": "L", "nodes": nodes, "edges": edges, "stations": stations}
    (file := folder / "ring.lif.json").write_text(json.dumps({"layouts": [layout]}))
    return file


@pytest.mark.parametrize("name", ["office", "lif"])
def test_four_robots_serve_200_orders(name, running, tmp_path, data):
    site = data / "sites/open-rmf/office.building.yaml" if name == "office" else lif_site(tmp_path)
    graph = tiplan.describe(site).graph
    starts = {f"acme/r{k}": graph.name(node) for k, node in enumerate(graph.stations[:4])}
    plant = Plant(running, tmp_path, site, starts, data, "--look-ahead=3")
    assert plant.served(plant.order(200))
    assert len(plant.told("arrived")) == 200 and plant.told("ready")[0]["guaranteed"]
    assert not plant.told("halted") and not plant.told("refused")


def test_killed_at_20_random_moments(workshop):
    orders, chance = workshop.order(80), random.Random(2)
    for kills in range(1, 21):
        for _ in range(chance.randrange(1, 25)):
            workshop.listen()
        time.sleep(chance.random() / 200)
        workshop.master.kill()
        workshop.master.wait()
        while not workshop.inbox.empty():
            workshop.listen()
        assert len(workshop.told("arrived")) < len(orders)
        workshop.start_master()
        workshop.wait_for("ready", len(workshop.told("ready")) + 1)
        assert len(workshop.told("ready")) > kills
    assert workshop.served(orders) and not workshop.told("halted")


def test_a_broker_that_restarts(workshop):
    orders = workshop.order(30)
    workshop.wait_for("accepted", len(orders))
    workshop.wait_for("arrived", 5)
    workshop.broker.kill()
    workshop.broker.wait()
    workshop.start_broker()
    assert workshop.served(orders)


def test_manual_mode_and_a_second_master(workshop):
    orders = workshop.order(12)
    print("acme/r2 MANUAL", file=workshop.robots.stdin, flush=True)
    workshop.wait_for("halted")
    assert workshop.told("halted")[0]["reason"] == "acme/r2 is in MANUAL mode"
    second = subprocess.run(workshop.command, capture_output=True, text=True, timeout=120)
    assert (second.returncode, "another `tiplan drive`" in second.stderr) == (2, True)
    print("acme/r2 AUTOMATIC", file=workshop.robots.stdin, flush=True)
    assert workshop.served(orders)


def test_the_demonstration_records_its_run(tmp_path, capsys):
    assert demo.main(str(tmp_path / "run.html")) == 0
    assert capsys.readouterr().out.count("arrived ") == demo.ORDERS
    assert "acme/r3" in (tmp_path / "run.html").read_text()


def test_tls_and_a_password(running, tmp_path):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "cert.pem", "users"))
    made = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=broker"]
    made += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(made, check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "ops", PASSWORD], check=True)
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {users}"
    broker = running.enter_context(
        stage.start_broker(tmp_path, port := stage.free_port(), settings)
    )
    running.callback(broker.kill)

    def first_words(password, *options):
        command = [sys.executable, "-m", "tiplan", "drive", demo.SITE, "--robot=a/1", *options]
        command += [f"--broker=mqtts://ops@127.0.0.1:{port}"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(
            command, env=os.environ | {"TIPLAN_PASSWORD": password}, **pipes
        ) as p:
            if line := p.stdout.readline():
                p.terminate()
            words = line + p.stdout.read() + p.stderr.read()
        assert password not in words
        return p.returncode, words

    status, words = first_words(PASSWORD, "--ca-file", certificate)
    assert status == 0 and "the banker's theorem covers 1 robot here" in words
    status, words = first_words("not-the-one", "--ca-file", certificate)
    assert status == 2 and "not authorized" in words
    status, words = first_words(PASSWORD)
    assert status == 2 and "CERTIFICATE_VERIFY_FAILED" in words


@pytest.mark.parametrize(
    ("broker", "robot", "cause"),
    [
        (f"mqtt://ops:{PASSWORD}@127.0.0.1:1", "a/1", "TIPLAN_PASSWORD"),
        (f"http://ops:{PASSWORD}@127.0.0.1:1", "a/1", "mqtt://HOST:PORT"),
        ("mqtt://127.0.0.1:port", "a/1", "mqtt://HOST:PORT"),
        ("mqtt://127.0.0.1:1", "a/#", "MANUFACTURER/SERIAL"),
    ],
)
def test_bad_options_are_refused_before_any_connection(cli, broker, robot, cause):
    result = cli("drive", demo.SITE, "--broker", broker, "--robot", robot)
    assert result.status == 2 and cause in result.err and PASSWORD not in result.err
