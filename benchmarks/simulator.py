"""The simulator's speed and memory: TIPLAN_DATA=FOLDER python benchmarks/simulator.py"""

import tempfile
from pathlib import Path
from statistics import median

from measure import data_folder, heading, measure, programs, row, tiplan

PAPER = (
    "random-32-32-10_even-1_35agents",
    "random-64-64-20_even-1_200agents",
    "den312d_even-1_200agents",
)
WAREHOUSE = "warehouse-20-40-10-2-2.map"


def the_papers_instances(data: Path) -> None:
    """Versions take turns, and noise only ever adds time, so the least are compared."""
    versions = programs()
    heading("Causal-PIBT on one core: ms a run, the least of 9 rounds of 30", "Instance", *versions)
    for name in PAPER:
        file = data / "paper" / "instances" / f"{name}.txt"
        command = ("simulate", file, "--jobs", 1, "--json", "--runs", 30)
        rounds = [
            [measure(*program, *command).json["seconds"] for program in versions.values()]
            for _ in range(9)
        ]
        row(name, *(1000 * min(times) / 30 for times in zip(*rounds, strict=True)))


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
