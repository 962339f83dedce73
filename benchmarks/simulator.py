"""The simulator's speed and memory: TIPLAN_DATA=FOLDER python benchmarks/simulator.py"""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from measure import data_folder, heading, measure, programs, row, tiplan

RUNS = {
    "random-32-32-10_even-1_35agents": 1500,
    "random-64-64-20_even-1_200agents": 400,
    "den312d_even-1_200agents": 150,
}
WAREHOUSE = "warehouse-20-40-10-2-2.map"


def the_papers_instances(data: Path) -> None:
    """The versions run at once on one core, so that the machine's noise falls on both alike."""
    versions, cores = programs(), os.sched_getaffinity(0)

    def seconds(name: str, runs: int) -> list[float]:
        file = data / "paper" / "instances" / f"{name}.txt"
        command = ("simulate", file, "--jobs", 1, "--runs", runs)
        with ThreadPoolExecutor() as pool:
            return list(pool.map(lambda p: measure(*p, *command).cpu_seconds, versions.values()))

    heading("Causal-PIBT: CPU ms a run, without start-up", "Instance", "Runs", *versions)
    os.sched_setaffinity(0, {max(cores)})
    seconds(min(RUNS), 1)  # To compile.
    for name, runs in RUNS.items():
        times = zip(seconds(name, 1), seconds(name, 1 + runs), strict=True)
        row(name, runs, *(1000 * (long - short) / runs for short, long in times))
    os.sched_setaffinity(0, cores)


def at_scale(data: Path) -> None:
    depot = (data / "maps" / WAREHOUSE).resolve()
    heading(
        f"1,000 timesteps on {WAREHOUSE}, delays up to 0.1",
        *("Goals", "Agents", "Activations", "ns each", "Whole command", "MB", "Arrivals"),
    )
    for lifelong in ([], ["--lifelong"]):
        for agents in (1000, 10_000):
            with tempfile.TemporaryDirectory() as folder:
                # The public scenarios have 1,000 agents; this format draws any number.
                file = Path(folder, "instance.txt")
                file.write_text(f"map_file={depot}\nagents={agents}\nrandom_problem=1\n")
                goals = "lifelong" if lifelong else "one each"
                row(goals, agents, *_timed("simulate", file, "--max-delay", 0.1, *lifelong))


def _timed(*command: object) -> tuple[int, float, float, float, int]:
    """An activation's cost leaves out the set-up, which is what a run of one timestep takes."""
    rounds = [
        [tiplan(*command, "--json", "--timesteps", count) for count in (1, 1000)] for _ in range(7)
    ]
    short, long = zip(*rounds, strict=True)
    # Noise only ever adds time, and a difference would double it, so the least are compared.
    setup, seconds = (min(run.json["seconds"] for run in runs) for runs in (short, long))
    (first,), (last,) = short[0].json["results"], long[0].json["results"]
    each = 1e9 * (seconds - setup) / (last["activations"] - first["activations"])
    whole = median(run.seconds for run in long)
    return last["activations"], each, whole, long[-1].megabytes, last["arrivals"]


def main() -> None:
    the_papers_instances(data_folder())
    at_scale(data_folder())


if __name__ == "__main__":
    main()
