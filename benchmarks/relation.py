"""Hold the prover against real steps, on so many generated rules.

Usage: python benchmarks/relation.py [RULES [FIRST_SEED]]
"""

import faulthandler
import sys
import traceback
from collections import Counter
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))

from conformance import compare

from tiplan.checkers.smt.guards import steps

steps._DRAWS, steps._MOST_STEPS, steps._MOST_ANSWERS = 240, 12, 6

BATCH = 20


def batch(seeds):
    tally = Counter()
    for seed in seeds:
        faulthandler.dump_traceback_later(150, exit=True)  # z3 can overrun its own time limit.
        try:
            tally += compare(seed)
        except Exception:
            tally["FAULT"] += 1
            print(f"seed {seed}: {traceback.format_exc(-3)[-900:]}", flush=True)
    return tally


if __name__ == "__main__":
    rules, first = map(int, [*sys.argv[1:], *["200", "0"][len(sys.argv) - 1 :]])
    seeds, total = range(first, first + rules), Counter()
    # z3 keeps every term, and slows down, so each batch gets a new process.
    for done in range(0, rules, BATCH):
        part = seeds[done : done + BATCH]
        with ProcessPoolExecutor(1) as pool:
            try:
                total += pool.submit(batch, part).result()
            except BrokenExecutor:
                total["in a batch that hung"] += len(part)
        print(f"{done + len(part):,} rules:", dict(total), flush=True)
    sys.exit(1 if total["FAULT"] else 0)
