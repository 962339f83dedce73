"""Hold the prover against real steps, on so many generated rules.

Usage: python benchmarks/relation.py [RULES [FIRST_SEED]]
"""

import sys
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))

from conformance import compare

from tiplan.checkers.smt.guards import steps

steps._DRAWS, steps._MOST_STEPS, steps._MOST_ANSWERS = 240, 12, 6

if __name__ == "__main__":
    rules, first = map(int, [*sys.argv[1:], *["200", "0"][len(sys.argv) - 1 :]])
    total = Counter()
    for seed in range(first, first + rules):
        try:
            total += compare(seed)
        except Exception:
            total["FAULT"] += 1
            print(f"seed {seed}: {traceback.format_exc(-3)[-900:]}", flush=True)
    print(f"{rules} rules:", dict(total))
    sys.exit(1 if total["FAULT"] else 0)
