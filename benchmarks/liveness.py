"""Time the liveness proofs, and have cvc5 answer each obligation: python benchmarks/liveness.py"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import cvc5
import networkx
import z3

from tiplan import prove
from tiplan.checkers.smt.theorems import THEOREMS

ENUMERATE, FIND_MODELS = ("enum-inst",), ("finite-model-find", "e-matching")
ATTEMPTS = [(options, seconds) for seconds in (3, 20, 200) for options in (ENUMERATE, FIND_MODELS)]


def answer(text: str, options: tuple[str, ...]) -> str:
    manager = cvc5.TermManager()
    solver = cvc5.Solver(manager)
    for option in options:
        solver.setOption(option, "true")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "query")
    output = ""
    while not (command := parser.nextCommand()).isNull():
        output += command.invoke(solver, parser.getSymbolManager())
    return output.strip()


def answer_within(text: str, options: tuple[str, ...], seconds: int) -> str:
    """In a process of its own, since cvc5 can overrun its own time limit by minutes."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def work() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
        theirs.send(answer(text, options))

    process = context.Process(target=work)
    process.start()
    process.join()
    return ours.recv() if ours.poll() else "unknown"


def recheck(path: Path) -> str:
    whole = path.read_text()
    expected = whole.partition(":status ")[2].partition(")")[0]
    # Without z3's answer, so that cvc5 cannot have been told.
    text = "\n".join(line for line in whole.splitlines() if ":status" not in line)
    for options, seconds in ATTEMPTS:
        if expected == "sat" and options == ENUMERATE:
            continue
        if (found := answer_within(text, options, seconds)) in ("sat", "unsat"):
            return "agreed" if found == expected else "DISAGREED"
    return "left open"


def is_decidable(path: Path) -> bool:
    """Once Skolemised, no chain of functions leads from a sort back to itself."""
    goal, normal, arrows = z3.Goal(), z3.Solver(), networkx.DiGraph()
    goal.add(z3.parse_smt2_file(str(path)))
    normal.add(z3.Tactic("nnf")(goal).as_expr())
    for line in normal.sexpr().splitlines():
        if line.startswith("(declare-fun"):
            *domain, result = line.replace("(", " ").replace(")", " ").split()[2:]
            arrows.add_edges_from((sort, result) for sort in domain)
    return bool(networkx.is_directed_acyclic_graph(arrows))


def main(names: list[str]) -> int:
    is_fine = True
    for name in names:
        options = {"planner": "causal-pibt-repaired", "properties": [name], "timeout": 3600}
        started = time.process_time()
        result = prove(**options)
        print(
            f"{name}: {result.properties[name].verdict}, {len(result.obligations)} obligations, "
            f"{result.seconds:.1f} s ({time.process_time() - started:.1f} s of processor time)",
            flush=True,
        )
        with tempfile.TemporaryDirectory() as folder:
            prove(**options, smtlib=folder)
            started = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
            outcomes = {path: recheck(path) for path in sorted(Path(folder).iterdir())}
            spent = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - started
            undecidable = [path.name for path in outcomes if not is_decidable(path)]
        print(f"  cvc5: {dict(Counter(outcomes.values()))}, {spent:.0f} s of processor time")
        print(f"  outside the decidable fragment: {', '.join(undecidable) or 'none'}", flush=True)
        for path, outcome in outcomes.items():
            if outcome != "agreed":
                print(f"  {outcome}: {path.name}")
        is_fine &= result.properties[name].verdict == "holds"
        is_fine &= set(outcomes.values()) == {"agreed"}
    return 0 if is_fine else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(THEOREMS)))
