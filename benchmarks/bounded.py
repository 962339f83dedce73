"""How deep the bounded search gets on book-5-deadlock: python benchmarks/bounded.py [SECONDS]"""

import sys
import time
from pathlib import Path

from tiplan.checkers.explicit.check import check
from tiplan.checkers.smt import prove
from tiplan.formats import read_instance
from tiplan.messages.progress import on_progress

EXAMPLE = Path(__file__).parent.parent / "examples" / "book-5-deadlock.yaml"
PROPERTY = "deadlock-recovery"


def main(seconds: float) -> None:
    instance = read_instance(EXAMPLE)
    started = time.monotonic()

    def log(message: str) -> None:
        if message.startswith("depth"):
            print(f"{time.monotonic() - started:7.1f} s  {message}", flush=True)

    with on_progress(log):
        result = prove(instance, properties=[PROPERTY], depth=1000, timeout=seconds)
    found = result.properties[PROPERTY]
    print(f"prove: {found.verdict}, {found.reason or found.trace}")
    print(f"processor time: {time.process_time():.0f} s")
    explicit = check(instance, properties=[PROPERTY])
    print(f"check: {explicit.properties[PROPERTY].trace} in {explicit.seconds:.2f} s")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 600)
