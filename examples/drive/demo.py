"""Three virtual robots serve orders in the workshop, through a real broker and `tiplan drive`."""

import json
import random
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import stage
from paho.mqtt import publish

import tiplan

SITE = Path(__file__).parent.parent / "workshop.building.yaml"
STARTS = {"acme/r1": "goods_in", "acme/r2": "charger", "acme/r3": "lathe"}
STATIONS, ORDERS = ["goods_in", "charger", "lathe", "packing"], 12


def orders() -> list[dict]:
    chance, robots = random.Random(1), list(STARTS)
    made = [
        {"id": f"o{k}", "robot": robots[k % len(robots)], "to": chance.choice(STATIONS)}
        for k in range(ORDERS)
    ]
    return [{"topic": "tiplan/orders", "payload": json.dumps(order), "qos": 1} for order in made]


def main(page: str = "results/drive.html") -> int:
    if advice := stage.missing():
        sys.exit(advice)
    port, served = stage.free_port(), 0
    command = [sys.executable, "-m", "tiplan", "drive", SITE, "--record", page]
    command += ["--broker", f"mqtt://127.0.0.1:{port}", *(f"--robot={name}" for name in STARTS)]
    with ExitStack() as running:

        def keep(process: subprocess.Popen) -> subprocess.Popen:
            running.enter_context(process)
            running.callback(process.terminate)
            return process

        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        keep(stage.start_broker(folder, port))
        keep(stage.start_robots(port, tiplan.describe(SITE).graph, STARTS, time_lapse=20))
        master = keep(
            subprocess.Popen([*command, "--state", folder], stdout=subprocess.PIPE, text=True)
        )
        for line in master.stdout:
            print(line, end="", flush=True)
            if line.startswith("ready"):
                publish.multiple(orders(), "127.0.0.1", port)
            served += line.startswith("arrived")
            if served == ORDERS and line.startswith("arrived"):
                master.terminate()
        return master.wait()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
