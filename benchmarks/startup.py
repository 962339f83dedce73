"""How long the first answer takes: [TIPLAN_BASELINE=COMMAND] python benchmarks/startup.py"""

import tempfile
from pathlib import Path
from statistics import median

from measure import EXAMPLES, heading, measure, programs, row

ROUNDS = 3
RULE = """import tiplan
class Rule(tiplan.{base}):
    def when_contracted(self):
        if self.index != {number}:
            super().when_contracted()
"""


def one_round(program: list[str], folder: Path, number: int) -> dict[str, float]:
    """In CPU seconds. Python's own bytecode is kept, as it is in an installed package."""
    variables = {
        "TIPLAN_CACHE_DIR": str(folder / f"cache-{number}"),
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }

    def check(*more: object) -> float:
        command = ("check", EXAMPLES / "square-3.yaml", *more)
        return measure(*program, *command, folder=folder, **variables).cpu_seconds

    times = {"From an empty cache": check(), "Again": check()}
    for base in ("Greedy", "CausalPIBT") if number else ():
        for edit in (7, 8):
            (folder / "rule.py").write_text(RULE.format(base=base, number=edit))
            times[f"After editing a line of a subclass of {base}"] = check(
                "--planner", "rule.py:Rule"
            )
    return times


def main() -> None:
    versions = programs()
    with tempfile.TemporaryDirectory() as folder:
        for name, program in versions.items():  # Only to make the bytecode.
            Path(folder, name).mkdir()
            one_round(program, Path(folder, name), 0)
        rounds = [
            {
                name: one_round(program, Path(folder, name), k + 1)
                for name, program in versions.items()
            }
            for k in range(ROUNDS)
        ]
    heading(f"check square-3 (CPU seconds, the median of {ROUNDS})", "When", *versions)
    for when in rounds[0]["This version"]:
        row(when, *(median(times[name][when] for times in rounds) for name in versions))


if __name__ == "__main__":
    main()
