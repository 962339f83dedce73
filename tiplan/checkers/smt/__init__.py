"""Proofs with z3: by induction for all instances, and by bounded search on one."""

from tiplan.checkers.smt.prover import Conclusion, ProofResult, prove
from tiplan.checkers.smt.trusted.claims import Obligation
from tiplan.checkers.smt.trusted.formulas import Formula, formula
from tiplan.checkers.smt.trusted.state import State

__all__ = ["Conclusion", "Formula", "Obligation", "ProofResult", "State", "formula", "prove"]
