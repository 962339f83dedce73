"""Figures that were obtained without tiplan, and how a simulation is compared with them."""

import csv
import math
from pathlib import Path
from statistics import variance

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def rows(name):
    with (ROOT / "tests" / "known" / f"{name}.csv").open() as table:
        return list(csv.DictReader(table))


def verdicts(result):
    return {name: finding.verdict for name, finding in result.properties.items()}


def costs_agree(result, row):
    """Within 5 %, or three standard errors of the difference of the two means."""
    costs = [run.soc for run in result.runs if run.soc is not None]
    if int(row["solved"]) == 0 or len(costs) < 2:
        return int(row["solved"]) == len(costs) == 0
    error = math.sqrt(float(row["soc_sd"]) ** 2 / int(row["solved"]) + variance(costs) / len(costs))
    return abs(result.soc_mean - float(row["soc_mean"])) <= max(
        0.05 * float(row["soc_mean"]), 3 * error
    )


def success_agrees(result, row):
    theirs, ours = int(row["solved"]) / int(row["runs"]), result.solved / len(result.runs)
    error = math.sqrt(
        theirs * (1 - theirs) / int(row["runs"]) + ours * (1 - ours) / len(result.runs)
    )
    return abs(ours - theirs) <= max(0.05 * theirs, 3 * error)
