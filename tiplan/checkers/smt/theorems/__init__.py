"""Lemmas and theorems about particular planners. Each is proved afresh of the planner given."""

from tiplan.checkers.smt.theorems.causal_pibt.fresh_progress import FRESH_PROGRESS
from tiplan.checkers.smt.theorems.causal_pibt.invariants import (
    SEARCH_LEMMAS,
    TREE_LEMMAS,
    partners_are_roots,
)
from tiplan.checkers.smt.theorems.causal_pibt.reachability import REACHABILITY
from tiplan.checkers.smt.theorems.causal_pibt.recovery import DEADLOCK_RECOVERY
from tiplan.checkers.smt.trusted.properties import STATED

THEOREMS = {theorem.name: theorem for theorem in (DEADLOCK_RECOVERY, REACHABILITY, FRESH_PROGRESS)}
"""They are about planners with Causal-PIBT's fields, and assume its invariants."""

BUILT_IN = STATED | {f.name: f for f in (*TREE_LEMMAS, *SEARCH_LEMMAS, partners_are_roots)}
