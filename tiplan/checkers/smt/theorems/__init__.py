"""Lemmas and theorems about particular planners. Each is proved afresh of the planner given."""

from collections.abc import Mapping
from dataclasses import dataclass

from tiplan.checkers.smt.theorems.banker.service import SERVICE
from tiplan.checkers.smt.theorems.banker.waits import NO_DEADLOCK
from tiplan.checkers.smt.theorems.causal_pibt.fresh_progress import FRESH_PROGRESS
from tiplan.checkers.smt.theorems.causal_pibt.invariants import (
    SEARCH_LEMMAS,
    TREE_LEMMAS,
    partners_are_roots,
)
from tiplan.checkers.smt.theorems.causal_pibt.reachability import REACHABILITY
from tiplan.checkers.smt.theorems.causal_pibt.recovery import DEADLOCK_RECOVERY
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.properties import STATED
from tiplan.runtime.language.planner import Planner, fields_of


@dataclass(frozen=True)
class Family:
    """Planners with these fields. All is proved anyway, so a wrong guess risks only time."""

    fields: Mapping[str, str]
    """The kind of each."""
    lemmas: tuple[Formula, ...]
    """What the built-in invariants need."""
    more_lemmas: tuple[Formula, ...] = ()
    """What the theorems need besides, and a user's invariant may."""
    theorems: tuple[Theorem, ...] = ()


_TREES = {"parent": "agent", "priority": "priority", "candidates": "nodes", "searched": "nodes"}
_ROUTES = {"via": "node", "haven": "node", "waits_on": "agents", "overtakes": "integer"}
FAMILIES = (
    Family(_TREES, TREE_LEMMAS, SEARCH_LEMMAS, (DEADLOCK_RECOVERY, REACHABILITY, FRESH_PROGRESS)),
    Family(_TREES | {"partner": "agent", "role": "integer"}, (partners_are_roots,)),
    Family(_ROUTES, (), theorems=(NO_DEADLOCK, SERVICE)),
)

THEOREMS = {t.name: t for family in reversed(FAMILIES) for t in family.theorems}
"""The first of each name."""
BUILT_IN = STATED | {f.name: f for each in FAMILIES for f in (*each.lemmas, *each.more_lemmas)}


def _families_of(planner: type[Planner]) -> list[Family]:
    kinds = {name: field.kind for name, field in fields_of(planner).items()}
    return [family for family in FAMILIES if family.fields.items() <= kinds.items()]


def lemmas_for(planner: type[Planner], *, is_whole: bool) -> list[Formula]:
    found = [f for each in _families_of(planner) for f in each.lemmas + each.more_lemmas * is_whole]
    return list(dict.fromkeys([*found, *SEARCH_LEMMAS[:1] * is_whole]))


def theorems_for(planner: type[Planner]) -> dict[str, Theorem]:
    return {t.name: t for family in _families_of(planner) for t in family.theorems}
