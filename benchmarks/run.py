"""Every speed figure, in one run: TIPLAN_DATA=FOLDER python benchmarks/run.py [STATES]

STATES leaves out the larger instances of the comparison with SPIN. Without TIPLAN_DATA, the
parts that need public data are left out.
"""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent

if __name__ == "__main__":
    scripts = [["startup.py"], ["against_spin.py", *sys.argv[1:]]]
    if "TIPLAN_DATA" in os.environ:
        scripts += [["simulator.py"], ["offline.py"]]
    else:
        print("TIPLAN_DATA is not set, so the simulator and ECBS are not timed.")
    for name, *arguments in scripts:
        print(flush=True)
        subprocess.run([sys.executable, HERE / name, *arguments], check=True)
