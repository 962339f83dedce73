"""Time the liveness proofs, and have cvc5 answer each obligation.

python benchmarks/liveness.py [PLANNER ...]
"""

import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import networkx
import z3

from tiplan import prove
from tiplan.checkers.smt.theorems import lemmas_for, theorems_for
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.liveness.rule import Fact
from tiplan.checkers.smt.trusted.liveness.statements import Statement
from tiplan.checkers.smt.trusted.properties import FOUNDATION
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle
from tiplan.planners import resolve_planner

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))
from second_solver import recheck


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


def prove_and_recheck(planner: str, name: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        result = prove(planner=planner, properties=[name], timeout=3600, smtlib=folder)
        print(
            f"{planner}, {name}: {result.properties[name].verdict}, {len(result.obligations)} "
            f"obligations, {time.process_time() - started:.1f} s of processor time",
            flush=True,
        )
        started = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        outcomes = {path: recheck(path) for path in sorted(Path(folder).iterdir())}
        spent = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - started
        undecidable = sum(not is_decidable(path) for path in outcomes)
    print(f"  cvc5: {dict(Counter(outcomes.values()))}, {spent:.0f} s of processor time")
    print(f"  outside the decidable fragment: {undecidable}", flush=True)
    for path, outcome in outcomes.items():
        if outcome != "agreed":
            print(f"  {outcome}: {path.name}")
    return result.properties[name].verdict == "holds" and set(outcomes.values()) == {"agreed"}


def needs_each_premise(planner: str, name: str) -> bool:
    """A proof that can spare a premise which is plainly needed would be a wrong one."""
    rule = resolve_planner(planner)
    theorem, lemmas = theorems_for(rule)[name], [*FOUNDATION, *lemmas_for(rule, is_whole=True)]
    induction, gaps = Induction(Relation(rule), Oracle(3600)), []
    induction.oracle.timeout = 100  # Ten seconds for a query.
    induction.prove(lemmas)
    induction.allow_idling()
    nothing = Fact("nothing", Statement(lambda s: z3.BoolVal(True)), "premise")
    # Two-way lanes only make the test for biconnectivity mean what its formula says.
    for fact in (f for f in theorem.facts if f.kind == "premise" and f.name != "two_way"):
        gaps.append(induction.prove_liveness(theorem.replacing(fact, nothing), lemmas))
        print(f"  without {fact.name}: {gaps[-1] or 'STILL PROVED'}", flush=True)
    return all(gaps)


def main(planners: list[str]) -> int:
    results = [
        step(planner, name)
        for planner in planners
        for name in theorems_for(resolve_planner(planner))
        for step in (prove_and_recheck, needs_each_premise)[: 1 + (name == "reachability")]
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["causal-pibt-repaired", "banker"]))
