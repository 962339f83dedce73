"""The census behind docs/finding.md: python benchmarks/census.py [FOLDER]

It takes most of an hour on two cores. FOLDER keeps the checkpoints, so that it can be resumed.
"""

import sys
from pathlib import Path

from measure import heading, row, tiplan

FAMILIES = [
    ("--nodes", 5, 3),
    *(("--grid", "3x2", n) for n in (1, 2, 3)),
    ("--nodes", 5, 4),
    ("--grid", "3x2", 4),
]
LIVENESS = ("deadlock-recovery", "reachability")


def main(folder: str = "results/census") -> None:
    tiplan("census", "--nodes", 4, "--agents", 3)  # Fills the cache.
    heading(
        "Instances that violate each property",
        *("Family", "Agents", "Planner", "Instances", "States", "Invariants", *LIVENESS, "Seconds"),
    )
    for option, size, agents in FAMILIES:
        for planner in ("causal-pibt", "causal-pibt-repaired"):
            out = Path(folder, f"{size}-{agents}-{planner}")
            family = (option, size, "--agents", agents)
            run = tiplan("census", *family, "--planner", planner, "--out", out, "--json")
            result = run.json
            assert not any(result["unknown"].values())
            counts = [result["violations"].pop(name) for name in LIVENESS]
            sizes = result["instances"], result["states"]
            invariants = sum(result["violations"].values())
            row(f"{option} {size}", agents, planner, *sizes, invariants, *counts, run.seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
