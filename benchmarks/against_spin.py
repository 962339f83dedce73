"""tiplan and SPIN, in turn, on the same instances: python benchmarks/against_spin.py [STATES]

STATES leaves out the instances that are larger. Needs spin and gcc, and 14 GB for all of them.
"""

import math
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measure import EXAMPLES, heading, measure, row, tiplan

INSTANCES = {
    EXAMPLES / "grid-3x2-freeze.yaml": 1.1e5,
    Path(__file__).parent / "instances" / "grid-4x2-corners.yaml": 1.5e6,
    EXAMPLES / "grid-3x3-corners.yaml": 4.8e6,
    Path(__file__).parent / "instances" / "grid-4x3-corners.yaml": 1e8,
}
INVARIANTS = ("collision-freedom", "legal-moves", "forest", "tree-priority")
ONLY_INVARIANTS = [word for name in INVARIANTS for word in ("--property", name)]
SPIN_LIVENESS_UP_TO = 1e7

# The fastest exact settings that we found. Every step touches shared variables, so partial-order
# reduction saves nothing; on grid-3x3-corners -DCOLLAPSE doubles both time and memory, and
# -DNOCOMP and -DSFH are no faster.
GCC = ("gcc", "-O3", "-march=native", "-w", "-DNOREDUCE", "-DNOBOUNDCHECK", "-DMEMLIM=22000")


@dataclass(frozen=True)
class Spin:
    states: int
    holds: bool
    search: float
    whole: float
    """With generating and compiling the verifier, which SPIN does for every model."""
    megabytes: float


def spin(instance: Path, states: int, liveness: str | None = None) -> Spin:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tiplan("export", "--promela", instance, "-o", folder / "model.pml")
        chosen = [f"-D{liveness}"] if liveness else []
        generating = measure("spin", *chosen, "-a", "model.pml", folder=folder)
        kind = ["-DNFAIR=2"] if liveness else ["-DSAFETY", "-DNOFAIR"]
        compiling = measure(*GCC, *kind, "-o", "pan", "pan.c", folder=folder)
        # SPIN is told the size of the answer: a table that never grows, and a stack that fits.
        sizes = [f"-w{math.ceil(math.log2(states))}", f"-m{1_000_000 if liveness else 100_000}"]
        pan = measure("./pan", "-n", *sizes, *(["-a", "-f"] if liveness else []), folder=folder)
    if "too small" in pan.output or "out of memory" in pan.output or "MEMLIM" in pan.output:
        sys.exit(f"SPIN did not finish:\n{pan.output}")
    return Spin(
        states=round(float(re.search(r"([\d.e+]+) states, stored", pan.output)[1])),
        holds="errors: 0" in pan.output,
        search=float(re.findall(r"elapsed time ([\d.e+]+)", pan.output)[-1]),
        whole=generating.seconds + compiling.seconds + pan.seconds,
        megabytes=pan.megabytes,
    )


def invariants(files: list[Path]) -> dict[Path, Spin]:
    heading(
        "The four invariants (seconds and MB)",
        *("Instance", "States", "SPIN", "1 thread", "2 threads", "SPIN / 1", "SPIN / 2", "1 / 2"),
        *("SPIN whole", "Cold", "Warm", "SPIN MB", "MB", "MB / SPIN"),
    )
    results = {}
    for file in files:
        command = ("check", file, *ONLY_INVARIANTS, "--json", "--jobs")
        one, two, cold = tiplan(*command, 1), tiplan(*command, 2), tiplan(*command, 2, cold=True)
        states, ours = one.json["states"], (one.json["seconds"], two.json["seconds"])
        theirs = results[file] = spin(file, states)
        # SPIN prints eight digits.
        assert (
            theirs.holds and one.json["complete"] and abs(theirs.states - states - 1) < states / 1e7
        )
        row(
            *(file.stem, states, theirs.search, *ours),
            *(theirs.search / ours[0], theirs.search / ours[1], ours[0] / ours[1]),
            *(theirs.whole, cold.seconds, two.seconds),
            *(theirs.megabytes, two.megabytes, two.megabytes / theirs.megabytes),
        )
    return results


def all_defaults(safety: dict[Path, Spin]) -> None:
    heading(
        "All default properties (SPIN: the sum of three searches, and the largest's memory)",
        *("Instance", "Violated", "SPIN", "1 thread", "2 threads", "SPIN / 1", "SPIN / 2"),
        *("SPIN MB", "MB"),
    )
    for file, first in safety.items():
        one, two = (tiplan("check", file, "--json", "--jobs", jobs) for jobs in (1, 2))
        ours, verdicts = (one.json["seconds"], two.json["seconds"]), two.json["properties"]
        assert two.json["complete"] and all(v["verdict"] != "unknown" for v in verdicts.values())
        violated = sum(entry["verdict"] == "violated" for entry in verdicts.values())
        if first.states > SPIN_LIVENESS_UP_TO:
            row(file.stem, violated, "not run", *ours, "", "", "", two.megabytes)
            continue
        runs = [first]
        for name in ("deadlock-recovery", "reachability"):
            runs.append(spin(file, first.states, name.upper().replace("-", "_")))
            assert runs[-1].holds == (verdicts[name]["verdict"] == "holds")
        total, largest = sum(run.search for run in runs), max(run.megabytes for run in runs)
        row(
            file.stem,
            violated,
            total,
            *ours,
            total / ours[0],
            total / ours[1],
            largest,
            two.megabytes,
        )


def main(most_states: float = math.inf) -> None:
    tiplan("check", EXAMPLES / "grid-3x2-freeze.yaml")  # Fills the cache.
    all_defaults(invariants([file for file, size in INSTANCES.items() if size <= most_states]))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
