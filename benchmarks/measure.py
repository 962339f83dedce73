"""Running a whole command, and timing it from outside."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"


@dataclass(frozen=True)
class Measured:
    output: str
    seconds: float
    megabytes: float
    """The peak resident size."""
    cpu_seconds: float

    @property
    def json(self) -> dict:
        return json.loads(self.output)


def measure(*command: object, folder: Path | None = None, **environment: str) -> Measured:
    """Linux counts the parent's size at the fork into a child's peak, so callers stay small."""
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        words, variables = list(map(str, command)), os.environ | environment
        child = subprocess.Popen(words, cwd=folder, env=variables, stdout=output, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0), errors.seek(0)
        if child.returncode not in (0, 1, 3):
            sys.exit(f"{' '.join(words)} ended with {child.returncode}:\n{errors.read()}")
        cpu = usage.ru_utime + usage.ru_stime
        return Measured(output.read(), seconds, usage.ru_maxrss / 1024, cpu)


def tiplan(*arguments: object, cold: bool = False) -> Measured:
    """A cold run starts from an empty cache of compiled code."""
    with tempfile.TemporaryDirectory() as empty:
        cache = {"TIPLAN_CACHE_DIR": empty} if cold else {}
        return measure(sys.executable, "-m", "tiplan", *arguments, **cache)


def programs() -> dict[str, list[str]]:
    """This tiplan, and that in TIPLAN_BASELINE, the `tiplan` command of another version."""
    other = os.environ.get("TIPLAN_BASELINE")
    # The other must not find this one on the path.
    theirs = {"Baseline": ["env", "-u", "PYTHONPATH", other]} if other else {}
    return {"This version": [sys.executable, "-m", "tiplan"]} | theirs


def data_folder() -> Path:
    if "TIPLAN_DATA" not in os.environ:
        sys.exit("set TIPLAN_DATA to the folder of public data; see docs/benchmarks.md")
    return Path(os.environ["TIPLAN_DATA"])


def row(*cells: object) -> None:
    """A line of a Markdown table."""
    print("|", " | ".join(map(_shown, cells)), "|", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row("---", *["--:"] * (len(columns) - 1))


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:,.{0 if cell >= 100 else 1 if cell >= 10 else 2}f}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)
