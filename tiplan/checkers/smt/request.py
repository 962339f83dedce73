"""Checking what `prove` was asked for."""

from collections.abc import Iterable
from unittest.mock import patch

import z3

from tiplan.checkers.smt.activation import Activation
from tiplan.checkers.smt.invariants import TREES, Formula
from tiplan.checkers.smt.liveness import THEOREMS, Theorem
from tiplan.checkers.smt.rules import RULES
from tiplan.checkers.smt.state import unknown_state
from tiplan.checkers.smt.universe import AGENT, AllInstances
from tiplan.language.planner import Planner, name_of
from tiplan.properties import PROPERTIES, PropertyArg, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.support.errors import InputError, PlannerError
from tiplan.support.plugins import is_reference, load_reference

_OPERATORS = "write &, | and ~, since Python's and, or, not and if do not work on formulas"


def rule_of(planner: type[Planner]) -> type[Activation]:
    if planner not in RULES:
        known = ", ".join(map(name_of, RULES))
        raise InputError(
            f"{name_of(planner)} has no SMT encoding (only {known} do); "
            "`tiplan check` works with any planner"
        )
    return RULES[planner]


def resolve_wanted(
    wanted: Iterable[PropertyArg | Formula], planner: type[Planner]
) -> list[Property | Formula | Theorem]:
    listed = [wanted] if isinstance(wanted, str | Property | Formula) else wanted
    found = list(dict.fromkeys(_resolve(item, planner) for item in listed))
    if not found:
        raise InputError("name at least one property, or leave the option out for the defaults")
    taken = {*PROPERTIES, *THEOREMS, *(lemma.name for lemma in TREES)}
    for prop in found:
        if isinstance(prop, Formula):
            if prop.name in taken:
                raise InputError(f"two properties are named {prop.name}; rename yours")
            taken.add(prop.name)
            _require_well_formed(prop, planner)
    return found


def _resolve(item: PropertyArg | Formula, planner: type[Planner]) -> Property | Formula | Theorem:
    found = load_reference(item) if isinstance(item, str) and is_reference(item) else item
    if isinstance(found, Formula):
        return found
    if isinstance(item, str) and item in THEOREMS.keys() - PROPERTIES.keys():
        return THEOREMS[item]
    if isinstance(item, str) and not is_reference(item):
        return resolve_properties([item], planner)[0]
    if not isinstance(found, Property):
        raise InputError(f"{item} is not an invariant for the prover; mark it with @formula")
    if found not in PROPERTIES.values():
        raise InputError(
            f"{found.name} is Python code, which the solver cannot read; "
            "state it with @formula, or give it to `tiplan check`"
        )
    return resolve_properties([found], planner)[0]


def _require_well_formed(invariant: Formula, planner: type[Planner]) -> None:
    universe = AllInstances()
    state = unknown_state(universe, RULES[planner].FIELDS)
    try:
        # z3 lets `x == y and p` pass as `x == y`, which would prove less than was written.
        with patch.object(z3.BoolRef, "__bool__", side_effect=TypeError(_OPERATORS)):
            term = invariant.holds(state, universe.fresh(AGENT, "agent"))
    except Exception as error:
        raise PlannerError(f"{invariant.name} failed for {name_of(planner)}: {error}") from error
    if not z3.is_bool(term):
        raise PlannerError(f"{invariant.name} must return a z3 formula, not {term!r}")
