"""Compare compiled rules with plain Python on generated programs, for so many seconds.

Usage: python benchmarks/differential.py [SECONDS [FIRST_SEED]]
"""

import faulthandler
import os
import resource
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))
os.environ["TIPLAN_CACHE_DIR"] = os.devnull  # Nothing is compiled twice, so keep nothing.

from programs import compare

BATCH = 10


def batch(first):
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))  # A program may grow a list for ever.
    tally = Counter()
    for seed in range(first, first + BATCH):
        try:
            tally += compare(seed)
        except Exception:
            tally["FAULT"] += 1
            print(f"seed {seed}: {traceback.format_exc(-2)[-1500:]}", flush=True)
    return tally


if __name__ == "__main__":
    seconds, first = (int(word) for word in [*sys.argv[1:], *["3600", "0"][len(sys.argv) - 1 :]])
    total, seed, deadline = Counter(), first, time.monotonic() + seconds
    compare(0)  # So that each new process finds tiplan's own source read already.
    while time.monotonic() < deadline:
        # Machine code is never unloaded, so each batch gets a new process.
        with ProcessPoolExecutor(1) as pool:
            try:
                total += pool.submit(batch, seed).result()
            except BrokenExecutor:
                total["FAULT"] += 1
                print(f"seeds {seed} to {seed + BATCH - 1}: the process died", flush=True)
        seed += BATCH
        print(f"{seed - first:,} programs:", dict(total), flush=True)
    sys.exit(1 if total["FAULT"] else 0)
