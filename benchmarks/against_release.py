"""`check` beside an older release, in turn: python benchmarks/against_release.py COMMAND [ROUNDS]

COMMAND is the `tiplan` of the other installation.
"""

import resource
import sys
import tempfile
from pathlib import Path
from statistics import median

from measure import EXAMPLES, heading, measure, row

INSTANCE = Path(__file__).parent / "instances" / "grid-4x3-corners.yaml"


def checked(command: list[str], file: Path, jobs: int) -> tuple[int, float, float, float]:
    """States, seconds of the search, processor seconds of the whole command, and MB."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    own = {"PYTHONPATH": ""} if len(command) == 1 else {}
    with tempfile.TemporaryDirectory() as folder:
        options = ["--jobs", jobs, "--json"]
        run = measure(*command, "check", file.resolve(), *options, folder=Path(folder), **own)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return run.json["states"], run.json["seconds"], used, run.megabytes


def main(older: str, rounds: str = "3") -> None:
    commands = {"older": [older], "this": [sys.executable, "-m", "tiplan"]}
    for command in commands.values():
        checked(command, EXAMPLES / "grid-3x2-freeze.yaml", 2)  # Fills the cache.
    heading(INSTANCE.stem, "Version", "Threads", "States", "Seconds", "Processor seconds", "MB")
    for jobs in (2, 1):
        runs = [[checked(c, INSTANCE, jobs) for c in commands.values()] for _ in range(int(rounds))]
        for name, own in zip(commands, zip(*runs, strict=True), strict=True):
            row(name, jobs, *map(median, zip(*own, strict=True)))


if __name__ == "__main__":
    main(*sys.argv[1:])
