"""Compare compiled rules with plain Python on generated programs, for so many seconds.

Usage: python benchmarks/differential.py [SECONDS [FIRST_SEED]]
"""

import os
import sys
import time
import traceback
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
os.environ["TIPLAN_CACHE_DIR"] = os.devnull  # Nothing is compiled twice, so keep nothing.

from programs import compare

BATCH = 50


def batch(first):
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
    # Machine code is never unloaded, so each batch gets a new process.
    with Pool(1, maxtasksperchild=1) as pool:
        while time.monotonic() < deadline:
            total += pool.apply(batch, [seed])
            seed += BATCH
    print(f"{seed - first:,} programs:", dict(total))
    sys.exit(1 if total["FAULT"] else 0)
