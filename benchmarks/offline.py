"""Times ECBS at 1.1 on each instance that the paper's authors solved with it.

    TIPLAN_DATA=FOLDER python benchmarks/offline.py

The authors' times are those in their plan files, so they come from the authors' machine.
"""

import os
import sys
from pathlib import Path

from tiplan.formats import read_instance, read_text
from tiplan.model.validation import validate
from tiplan.planners.offline import plan

BOUND = 1.1
LEAST_ALLOWANCE = 2.0
ROW = "{:34} {:>9} {:>7} {:>7} {:>8} {:>8} {:>9}  {}"


def header_of(plan_file: Path) -> dict[str, str]:
    pairs = (line.split("=", 1) for line in read_text(plan_file).splitlines() if "=" in line)
    return dict(pairs)


def measure(file: Path) -> bool:
    """Print a row if the authors used ECBS here. False if we do worse than they did."""
    instance = read_instance(file)
    theirs = header_of(instance.defaults.plan) if instance.defaults.plan else {}
    if "ECBS" not in theirs.get("solver", ""):
        return True
    no_following = theirs["solver"].startswith("Robust")
    their_seconds = int(theirs["comp_time"]) / 1000
    limit = max(their_seconds, LEAST_ALLOWANCE)
    ours = plan(instance, no_following=no_following, suboptimality=BOUND, time_limit=limit)
    passed = (
        ours.plan is not None
        and validate(instance, ours.plan, no_following=no_following).valid
        # Their plan is valid too, so it must not beat our lower bound.
        and ours.lower_bound <= int(theirs["soc"])
        and ours.soc <= BOUND * ours.lower_bound
        and ours.seconds <= limit
    )
    costs = (str(ours.soc), str(ours.lower_bound), theirs["soc"])
    times = (f"{ours.seconds:.2f}", f"{their_seconds:.2f}")
    following = "no" if no_following else "yes"
    print(ROW.format(file.stem, following, *costs, *times, "ok" if passed else "MISS"), flush=True)
    return passed


def main() -> int:
    files = sorted(Path(os.environ.get("TIPLAN_DATA", ""), "paper", "instances").glob("*.txt"))
    if not files:
        print("set TIPLAN_DATA to the folder that holds paper/instances", file=sys.stderr)
        return 2
    print(ROW.format("instance", "following", "soc", "bound", "theirs", "seconds", "theirs", ""))
    misses = [file for file in files if not measure(file)]
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
