"""tiplan and SPIN, in turn, on the same instances: python benchmarks/against_spin.py [STATES]

STATES leaves out the instances that are larger. Needs spin and gcc, and 14 GB for all of them.
"""

import math
import re
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from measure import EXAMPLES, heading, measure, row, tiplan

LARGE = Path(__file__).parent / "instances"
INSTANCES = {
    EXAMPLES / "grid-3x2-freeze.yaml": 1.1e5,
    LARGE / "grid-4x2-corners.yaml": 1.5e6,
    EXAMPLES / "grid-3x3-corners.yaml": 4.8e6,
    LARGE / "grid-4x3-corners.yaml": 1.6e7,
    LARGE / "grid-5x4-corners.yaml": 2e8,
}
INVARIANTS = ("collision-freedom", "legal-moves", "forest", "tree-priority")
LIVENESS = ("deadlock-recovery", "reachability")
HUGE = 1e8
"""From this size on each command runs once, and SPIN's liveness searches are left out."""

# The fastest exact settings that we found. Every step touches shared variables, so partial-order
# reduction saves nothing; on grid-3x3-corners -DCOLLAPSE doubles both time and memory, and
# -DNOCOMP and -DSFH are no faster.
GCC = ("gcc", "-O3", "-march=native", "-w", "-DNOREDUCE", "-DNOBOUNDCHECK", "-DMEMLIM=22000")


class Search(NamedTuple):
    states: int
    violations: int
    seconds: float
    whole: float
    """For SPIN, with generating and compiling the verifier, which it does for every model."""
    megabytes: float


def ours(file: Path, properties: tuple[str, ...], threads: int, cold: bool = False) -> Search:
    asked = [word for name in properties for word in ("--property", name)]
    run = tiplan("check", file, *asked, "--jobs", threads, "--json", cold=cold)
    verdicts = [found["verdict"] for found in run.json["properties"].values()]
    assert run.json["complete"] and "unknown" not in verdicts
    violations = verdicts.count("violated")
    return Search(run.json["states"], violations, run.json["seconds"], run.seconds, run.megabytes)


def spin(file: Path, liveness: str | None = None) -> Search:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tiplan("export", "--promela", file, "-o", folder / "model.pml")
        chosen = [f"-D{liveness.upper().replace('-', '_')}"] if liveness else []
        generating = measure("spin", *chosen, "-a", "model.pml", folder=folder)
        kind = ["-DNFAIR=2"] if liveness else ["-DSAFETY", "-DNOFAIR"]
        compiling = measure(*GCC, *kind, "-o", "pan", "pan.c", folder=folder)
        # SPIN is told the size of the answer: a table that never grows, and a stack that fits.
        table, stack = math.ceil(math.log2(INSTANCES[file])), 10**6 if liveness else 10**5
        fairly = ["-a", "-f"] if liveness else []
        pan = measure("./pan", "-n", f"-w{table}", f"-m{stack}", *fairly, folder=folder)
    if re.search("too small|out of memory|MEMLIM", pan.output):
        sys.exit(f"SPIN did not finish:\n{pan.output}")
    return Search(
        states=round(float(re.search(r"([\d.e+]+) states, stored", pan.output)[1])),
        violations=int(re.search(r"errors: (\d+)", pan.output)[1]),
        seconds=float(re.findall(r"elapsed time ([\d.e+]+)", pan.output)[-1]),
        whole=generating.seconds + compiling.seconds + pan.seconds,
        megabytes=pan.megabytes,
    )


def in_turn(file: Path, *searches: Callable[[Path], Search]) -> list[Search]:
    """Medians of three rounds, so that a slow spell of the machine hits all alike."""
    rounds = [[run(file) for run in searches] for _ in range(3 if INSTANCES[file] < HUGE else 1)]
    return [Search(*map(median, zip(*runs, strict=True))) for runs in zip(*rounds, strict=True)]


def invariants(files: list[Path]) -> dict[Path, Search]:
    heading(
        "The four invariants (seconds and MB)",
        *("Instance", "States", "SPIN", "1 thread", "2 threads", "SPIN / 1", "SPIN / 2", "1 / 2"),
        *("SPIN whole", "Cold", "Warm", "SPIN MB", "MB", "MB / SPIN"),
    )
    results, threaded = {}, [partial(ours, properties=INVARIANTS, threads=n) for n in (1, 2)]
    for file in files:
        one, two, theirs = in_turn(file, *threaded, spin)
        cold, results[file] = ours(file, INVARIANTS, 2, cold=True), theirs
        assert one.states == two.states and one.violations == theirs.violations == 0
        assert abs(theirs.states - 1 - one.states) < one.states / 1e7  # SPIN prints eight digits.
        row(
            *(file.stem, one.states, theirs.seconds, one.seconds, two.seconds),
            *(theirs.seconds / one.seconds, theirs.seconds / two.seconds),
            *(one.seconds / two.seconds, theirs.whole, cold.whole, two.whole),
            *(theirs.megabytes, two.megabytes, two.megabytes / theirs.megabytes),
        )
    return results


def all_defaults(safety: dict[Path, Search]) -> None:
    heading(
        "All default properties (SPIN: the sum of three searches, and the largest's memory)",
        *("Instance", "Violated", "SPIN", "1 thread", "2 threads", "SPIN / 1", "SPIN / 2"),
        *("SPIN MB", "MB"),
    )
    threaded = [partial(ours, properties=INVARIANTS + LIVENESS, threads=n) for n in (1, 2)]
    for file, first in safety.items():
        if INSTANCES[file] >= HUGE:
            two = threaded[1](file)
            row(file.stem, two.violations, "not run", "", two.seconds, "", "", "", two.megabytes)
            continue
        one, two = in_turn(file, *threaded)
        theirs = [first, *(spin(file, name) for name in LIVENESS)]
        assert sum(run.violations for run in theirs) == one.violations == two.violations
        total = sum(run.seconds for run in theirs)
        row(
            *(file.stem, two.violations, total, one.seconds, two.seconds),
            *(total / one.seconds, total / two.seconds),
            *(max(run.megabytes for run in theirs), two.megabytes),
        )


def main(most_states: float = math.inf) -> None:
    tiplan("check", EXAMPLES / "grid-3x2-freeze.yaml")  # Fills the cache.
    all_defaults(invariants([file for file, size in INSTANCES.items() if size <= most_states]))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
