"""Large fleets, long plans and hubs: python benchmarks/large.py [AGENTS]"""

import sys
import tempfile
from pathlib import Path

from measure import Measured, heading, row, tiplan


def show(what: str, run: Measured) -> None:
    row(what, run.seconds, run.megabytes)


def fleet(folder: Path, agents: int) -> None:
    tiplan("generate", "random", "--agents", agents, "-o", folder / "fleet")
    options = "--timesteps", 1000, "--distance-memory", 10**6
    show(f"{agents:,} agents, 1,000 timesteps", tiplan("simulate", folder / "fleet.scen", *options))


def long_page(folder: Path) -> None:
    tiplan("generate", "random", "--agents", 1000, "-o", folder / "crowd")
    run = tiplan("simulate", folder / "crowd.scen", "--html", folder / "run.html", "--json")
    show(f"A page of 1,000 agents, {run.json['results'][0]['timesteps']:,} timesteps", run)


def recording(folder: Path) -> None:
    edges = [(v, v + 1) for v in range(3600) if v % 60 < 59] + [(v, v + 60) for v in range(3540)]
    roadmap, record = folder / "roadmap", folder / "run.yaml"
    roadmap.write_text("".join(f"n{a} n{b}\n" for a, b in edges))
    options = "--agents", 500, "--lifelong", "--timesteps", 4100, "--record", record
    tiplan("simulate", roadmap, *options)
    run = tiplan("validate", roadmap, record, "--unfinished", "--no-following", "--json")
    assert run.json["valid"]
    show("Validating 500 agents on a roadmap, 4,100 timesteps", run)


def long_plan(folder: Path) -> None:
    (folder / "square").write_text("2,2\n..\n..\n")
    with (folder / "plan").open("w") as plan:
        plan.writelines(f"{t}:({t % 2},0),({t % 2},1),\n" for t in range(10**6))
    run = tiplan("validate", folder / "square", folder / "plan", "--json")
    assert run.json["valid"]
    show("Validating 2 agents, a million timesteps", run)


def hub(folder: Path, degree: int) -> None:
    (folder / "hub").write_text("".join(f"hub n{k}\n" for k in range(degree)))
    swap = "--start", "n1", "--goal", "n2", "--start", "n2", "--goal", "n1"
    run = tiplan("simulate", folder / "hub", *swap, "--runs", 20, "--jobs", 1, "--json")
    row(f"20 runs past a hub of degree {degree:,}, without start-up", run.json["seconds"], "")


if __name__ == "__main__":
    heading("Large runs", "", "seconds", "MB")
    with tempfile.TemporaryDirectory() as name:
        hub(Path(name), 1000)
        hub(Path(name), 10_000)
        long_plan(Path(name))
        recording(Path(name))
        long_page(Path(name))
        fleet(Path(name), int(sys.argv[1]) if sys.argv[1:] else 10_000)
