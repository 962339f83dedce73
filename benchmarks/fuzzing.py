"""What the fuzzer finds, with and without looking ahead: python benchmarks/fuzzing.py"""

import sys

from measure import EXAMPLES, heading, row

import tiplan

sys.path.append(str(EXAMPLES.parent / "tests"))

LOOK_AHEADS = (0, 20_000)
SEEDS = range(5)


def found(instance: tiplan.Instance | None, name: str, **options: object) -> list[str]:
    """For each look-ahead, how many seeds find a violation."""

    def hits(look_ahead: int) -> int:
        runs = (
            tiplan.fuzz(instance, properties=[name], seed=s, look_ahead=look_ahead, **options)
            for s in SEEDS
        )
        return sum(bool(run.tests) for run in runs)

    return [f"{hits(look_ahead)} of {len(SEEDS)}" for look_ahead in LOOK_AHEADS]


def main() -> None:
    from mutants import MUTANTS, mutant

    columns = ("Property", "Sampling alone", "With look-ahead")
    heading("Seeds that catch each mutant in 500 examples", "Mutant", *columns)
    for name, (*_, violated, _) in MUTANTS.items():
        row(name, violated, *found(None, violated, planner=mutant(name)))
    heading("Seeds that find the published planner's fault in 500 examples", "Instance", *columns)
    for name in ("book-5-deadlock", "grid-3x2-freeze", "generated"):
        instance = None if name == "generated" else tiplan.read_instance(EXAMPLES / f"{name}.yaml")
        row(name, "deadlock-recovery", *found(instance, "deadlock-recovery"))


if __name__ == "__main__":
    main()
