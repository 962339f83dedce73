"""The simulator's speed and memory: TIPLAN_DATA=FOLDER python benchmarks/simulator.py"""

import tempfile
from pathlib import Path
from statistics import median

from measure import data_folder, heading, row, tiplan

# Seconds a run of the authors' C++ program, measured on one core of the same kind of machine.
AUTHORS = {
    "random-32-32-10_even-1_35agents": 0.016,
    "random-64-64-20_even-1_200agents": 1.2,
    "den312d_even-1_200agents": 5.6,
}
WAREHOUSE = "warehouse-20-40-10-2-2.map"


def against_the_authors(data: Path) -> None:
    heading(
        "Causal-PIBT, one core, 100 runs (the median of 15 rounds)",
        *("Instance", "Sum of costs", "ms a run", "Least", "Most", "Authors' ms", "Ratio", "MB"),
    )
    for name, theirs in AUTHORS.items():
        command = ("simulate", data / "paper" / "instances" / f"{name}.txt", "--jobs", 1, "--json")
        tiplan(*command)
        # The peer is a fixed figure, so the machine's noise does not cancel out of the ratio.
        rounds = [tiplan(*command, "--runs", 100) for _ in range(15)]
        ours = [result.json["seconds"] / 100 for result in rounds]
        row(
            name,
            rounds[0].json["soc_mean"],
            *(1000 * summary(ours) for summary in (median, min, max)),
            1000 * theirs,
            theirs / median(ours),
            rounds[0].megabytes,
        )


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
    against_the_authors(data_folder())
    at_scale(data_folder())


if __name__ == "__main__":
    main()
