"""Liveness under fairness, for all instances: one rule, and a proof by it for each theorem."""

from tiplan.checkers.smt.liveness.fresh_progress import FRESH_PROGRESS
from tiplan.checkers.smt.liveness.obligations import Prover, System
from tiplan.checkers.smt.liveness.reachability import REACHABILITY
from tiplan.checkers.smt.liveness.recovery import DEADLOCK_RECOVERY
from tiplan.checkers.smt.liveness.theorem import Theorem

THEOREMS = {theorem.name: theorem for theorem in (DEADLOCK_RECOVERY, REACHABILITY, FRESH_PROGRESS)}
"""They are about planners with Causal-PIBT's fields, and assume its invariants."""

__all__ = ["THEOREMS", "Prover", "System", "Theorem"]
