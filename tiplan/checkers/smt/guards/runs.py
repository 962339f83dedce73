"""The first guard: the explorer tries what was proved."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from tiplan.checkers.explicit.check import CheckResult, check
from tiplan.checkers.smt.theorems import BUILT_IN
from tiplan.checkers.smt.trusted.formulas import Formula, NoPython
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.solver import Oracle
from tiplan.checkers.verdicts import Finding
from tiplan.messages.errors import PlannerError
from tiplan.messages.notes import taking_notes
from tiplan.messages.progress import on_progress, report
from tiplan.model.trace import NO_ERRORS
from tiplan.properties import PROPERTIES
from tiplan.properties.kinds import Property
from tiplan.runtime.language.planner import Planner
from tiplan.runtime.stepping.system import System

FEW_STATES = 20_000


def as_properties(
    claims: Iterable[Formula | Theorem | Property], planner: type[Planner]
) -> list[Property]:
    """Those of the formulas, theorems and properties that real code can be asked about."""
    found = [PROPERTIES["legal-moves"]]
    for claim in claims:
        if isinstance(claim, Formula) and BUILT_IN.get(claim.name) is not claim:
            with suppress(NoPython):
                found.append(claim.as_property(planner))
        elif claim.name in PROPERTIES:
            found.append(PROPERTIES[claim.name])
    return list(dict.fromkeys(found))


def explored(
    system: System,
    properties: Sequence[Property],
    oracle: Oracle,
    max_states: int | None = FEW_STATES,
    share: float = 1,
) -> CheckResult:
    oracle.poll()
    with taking_notes(), on_progress(lambda message: None):
        result = check(
            system.instance,
            planner=system.planner,
            priority=system.priority,
            lifelong=system.lifelong,
            idle=system.idle,
            properties=properties,
            max_states=max_states,
            max_seconds=max(oracle.seconds(share), 1e-3),
            jobs=1,
        )
    oracle.poll()
    return result


def counterexamples(
    systems: Iterable[System], properties: Sequence[Property], oracle: Oracle
) -> dict[str, Finding]:
    """For each property, from the first system that has one. An error ends the search."""
    found: dict[str, Finding] = {}
    for system in systems:
        if all(prop.name in found for prop in properties[1:] or properties):
            break
        report("looking for a counterexample on small instances")
        try:
            result = explored(system, properties, oracle, FEW_STATES // (1 + 3 * system.lifelong))
        except PlannerError as error:
            if error.trace is None:
                raise
            return found | {NO_ERRORS: Finding("violated", str(error), error.trace)}
        found = {name: f for name, f in result.properties.items() if f.trace} | found
    return found
