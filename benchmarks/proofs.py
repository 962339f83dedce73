"""The time of each proof, beside that of another installation if its Python is given.

Usage: python benchmarks/proofs.py [OTHER_PYTHON]
"""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))

from mutants import renamed_source

ROOT = Path(__file__).resolve().parent.parent
RESERVING, LOCK = ROOT / "tests" / "helpers" / "reserving.py", ROOT / "examples" / "token_lock.py"
CORRIDOR = ROOT / "examples" / "corridor-swap.yaml"

BUILT_IN = [
    "--planner causal-pibt",
    "--planner causal-pibt-repaired",
    "--planner causal-pibt-swap",
    "--planner causal-pibt-repaired --property deadlock-recovery",
    "--planner causal-pibt-repaired --property reachability",
    f"{CORRIDOR} --property deadlock-freedom",
]
OWN = [
    f"--planner {RESERVING}:Zone --property {RESERVING}:reservations_are_exclusive",
    f"--planner {RESERVING}:Claimer",
    f"--planner {LOCK}:Token --property {LOCK}:at_most_one_in_zone --assume {LOCK}:starts_outside",
    "--planner renamed.py:CausalPIBT --property renamed.py:tree_priority_in_python",
]


def timed(python, arguments, folder):
    own = python == sys.executable
    environment = {k: v for k, v in os.environ.items() if own or k != "PYTHONPATH"}
    command = [python, "-m", "tiplan", "prove", *arguments.split(), "--json"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    result = json.loads(done.stdout)
    verdicts = "/".join({found["verdict"] for found in result["properties"].values()})
    return f"{verdicts}, {len(result.get('lemmas', ()))} lemmas, {seconds:.1f} s of processor time"


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        Path(scratch, "renamed.py").write_text(renamed_source())
        for arguments in BUILT_IN + OWN:
            print(arguments.replace(f"{ROOT}/", ""))
            others = [] if "renamed" in arguments else sys.argv[1:]  # It imports private names.
            for python in [sys.executable, *others]:
                print(f"  {python}: {timed(python, arguments, scratch)}", flush=True)
