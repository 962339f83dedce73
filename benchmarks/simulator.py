"""The simulator's speed and memory: TIPLAN_DATA=FOLDER python benchmarks/simulator.py"""

import tempfile
from pathlib import Path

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
        "Causal-PIBT, one core, 100 runs",
        *("Instance", "Sum of costs", "ms a run", "Authors' ms", "Ratio", "MB"),
    )
    for name, theirs in AUTHORS.items():
        command = ("simulate", data / "paper" / "instances" / f"{name}.txt", "--jobs", 1, "--json")
        tiplan(*command)
        result = tiplan(*command, "--runs", 100)
        ours = result.json["seconds"] / 100
        row(
            name,
            result.json["soc_mean"],
            1000 * ours,
            1000 * theirs,
            theirs / ours,
            result.megabytes,
        )


def at_scale(data: Path) -> None:
    depot = (data / "maps" / WAREHOUSE).resolve()
    heading(
        f"1,000 timesteps on {WAREHOUSE}, delays up to 0.1 (set-up included)",
        *("Goals", "Agents", "Activations", "ns each", "Whole command", "MB", "Arrivals"),
    )
    for lifelong in ([], ["--lifelong"]):
        for agents in (1000, 10_000):
            with tempfile.TemporaryDirectory() as folder:
                # The public scenarios have 1,000 agents; this format draws any number.
                file = Path(folder, "instance.txt")
                file.write_text(f"map_file={depot}\nagents={agents}\nrandom_problem=1\n")
                command = ("simulate", file, "--max-delay", 0.1, *lifelong, "--json", "--timesteps")
                setup, result = tiplan(*command, 1), tiplan(*command, 1000)
            (run,), seconds = result.json["results"], result.json["seconds"] - setup.json["seconds"]
            each = 1e9 * seconds / run["activations"]
            goals = "lifelong" if lifelong else "one each"
            row(
                goals,
                agents,
                run["activations"],
                each,
                result.seconds,
                result.megabytes,
                run["arrivals"],
            )


def main() -> None:
    against_the_authors(data_folder())
    at_scale(data_folder())


if __name__ == "__main__":
    main()
