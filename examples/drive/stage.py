"""A broker and virtual robots on this machine, for the demonstration and the tests."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH')}{os.pathsep}/usr/sbin")
NODE_MODULES = Path(sys.prefix) / "node_modules"


def missing() -> str:
    """What has to be installed first, if anything."""
    if not MOSQUITTO or not shutil.which("node"):
        return "install the packages mosquitto and npm"
    is_there = (NODE_MODULES / "vda-5050-lib").is_dir()
    return "" if is_there else f"run: npm install --prefix {sys.prefix} vda-5050-lib"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def start_broker(
    folder: Path, port: int, settings: str = "allow_anonymous true"
) -> subprocess.Popen:
    """On the loopback address only. Returns once it listens."""
    file = folder / f"mosquitto-{port}.conf"
    file.write_text(f"user root\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n")
    broker = subprocess.Popen([MOSQUITTO, "-c", file], stderr=subprocess.DEVNULL)
    while broker.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return broker
        time.sleep(0.02)
    raise RuntimeError(f"mosquitto did not start with {file}")


def start_robots(port: int, graph, starts: dict[str, str], time_lapse: float) -> subprocess.Popen:
    """Each is faster than the one before."""
    robots = []
    for index, (name, node) in enumerate(starts.items()):
        x, y = graph.positions[graph.node(node)].tolist()
        robots.append({"name": name, "node": node, "x": x, "y": y, "speed": 0.8 + 0.4 * index})
    script, url = Path(__file__).with_name("robots.js"), f"mqtt://127.0.0.1:{port}"
    return subprocess.Popen(
        ["node", script, url, str(time_lapse), json.dumps(robots)],
        env=os.environ | {"NODE_PATH": str(NODE_MODULES)},
        stdin=subprocess.PIPE,
        text=True,
    )
