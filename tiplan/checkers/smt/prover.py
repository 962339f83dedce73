"""`prove`: first for all instances, and then, for what is left, on the instance given."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from tiplan.checkers.smt.bounded import Search, Wanted
from tiplan.checkers.smt.claims import Obligation
from tiplan.checkers.smt.finite import OneInstance
from tiplan.checkers.smt.induction import Induction
from tiplan.checkers.smt.invariants import TREES, Formula
from tiplan.checkers.smt.liveness import THEOREMS, Theorem
from tiplan.checkers.smt.request import resolve_wanted, rule_of
from tiplan.checkers.smt.solver import Oracle, Stopped
from tiplan.checkers.smt.unrolling import Unrolling
from tiplan.checkers.smt.violations import LIVENESS
from tiplan.checkers.verdicts import Finding
from tiplan.language.planner import Planner
from tiplan.model.instance import Instance
from tiplan.planners import PlannerArg, resolve_planner
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.support.errors import InputError, require_at_least
from tiplan.support.files import PathArg
from tiplan.support.notebook import Displayed
from tiplan.support.progress import report

Scope = Literal["all-instances", "instance", "bounded"]

_MOST_AGENTS, _MOST_CELLS = 32, 10_000
"""Past these, writing the formulas down would take minutes and gigabytes."""


@dataclass(frozen=True, kw_only=True)
class Conclusion(Finding):
    scope: Scope
    """What the verdict is about. "bounded" goes with "unknown" only."""
    premises: tuple[str, ...] = ()
    """What a proof for all instances assumes. An instance inherits it only if it meets them."""


@dataclass(frozen=True)
class ProofResult(Displayed):
    properties: dict[str, Conclusion]
    obligations: tuple[Obligation, ...]
    """The steps of the proofs for all instances, lemmas included."""
    depth: int | None
    """The length up to which the instance's runs were searched, if they were."""
    seconds: float


def prove(
    instance: Instance | None = None,
    *,
    planner: PlannerArg = "causal-pibt",
    properties: Iterable[PropertyArg | Formula] | None = None,
    depth: int = 15,
    any_placement: bool = False,
    timeout: float = 300,
    smtlib: PathArg | None = None,
) -> ProofResult:
    """Prove properties for every graph and any number of agents, or decide them on one instance.

    With an instance, runs of up to `depth` activations are searched, under the priority scheme
    `once`. `any_placement` replaces its starts and goals by all distinct starts and distinct
    goals. `timeout` is in seconds, for the whole call. `smtlib` is a folder to write each query to.
    """
    require_at_least("depth", depth, 0)
    if not timeout > 0:
        raise InputError(f"timeout must be more than 0 seconds, not {timeout}")
    if any_placement and instance is None:
        raise InputError("any placement needs an instance, for its graph and number of agents")
    real = resolve_planner(planner)
    rule = rule_of(real)
    wanted = resolve_wanted(_defaults(real, instance) if properties is None else properties, real)
    names = [prop.name for prop in wanted]
    if instance is not None and not any_placement and "strong-termination" in names:
        instance.require_distinct_goals()

    uses_lemmas = instance is not None and any(n not in LIVENESS | THEOREMS for n in names)
    unmet = {} if instance is None else _unmet_premises(names, instance, real)
    started, oracle = time.monotonic(), Oracle(timeout, smtlib)
    with oracle.heeding_interrupts():
        induction = Induction(rule, oracle, [p for p in wanted if isinstance(p, Formula)])
        hopeful = [name for name in names if name not in unmet]
        found = _for_all_instances(induction, hopeful, with_lemmas=uses_lemmas) | unmet
        reached = None
        if instance is not None:
            left = [
                prop
                for prop in wanted
                if found[prop.name].verdict != "holds" and not isinstance(prop, Theorem)
            ]
            searched, reached = _on_instance(instance, real, induction, left, depth, any_placement)
            found = {name: searched.get(name) or _inherited(found[name]) for name in names}
    obligations = tuple(induction.obligations.values())
    return ProofResult(found, obligations, reached, time.monotonic() - started)


def _defaults(planner: type[Planner], instance: Instance | None) -> list[PropertyArg]:
    usual = resolve_properties(None, planner)
    return [prop for prop in usual if instance is not None or prop.kind == "invariant"]


def _unmet_premises(
    names: list[str], instance: Instance, planner: type[Planner]
) -> dict[str, Conclusion]:
    return {
        name: Conclusion("unknown", f"its proof assumes that {unmet[0]}", scope="all-instances")
        for name in names
        if name in THEOREMS and (unmet := THEOREMS[name].unmet_premises(instance, planner))
    }


def _inherited(general: Conclusion) -> Conclusion:
    if general.verdict != "holds":
        return general
    return replace(general, reason="it is proved for all instances", scope="instance")


def _for_all_instances(
    induction: Induction, names: list[str], *, with_lemmas: bool
) -> dict[str, Conclusion]:
    """An instance's k-induction may assume our lemmas, so for it they are proved as well."""
    otherwise = "there is no proof of it for all instances; give an instance to search"
    try:
        induction.prove([*names, *(lemma.name for lemma in TREES if with_lemmas)])
    except Stopped as stop:
        otherwise = str(stop)
    premises = {name: theorem.premises for name, theorem in THEOREMS.items()}
    return {
        name: Conclusion("holds", scope="all-instances", premises=premises.get(name, ()))
        if name in induction.proved
        else Conclusion("unknown", induction.gaps.get(name, otherwise), scope="all-instances")
        for name in names
    }


def _on_instance(
    instance: Instance,
    planner: type[Planner],
    induction: Induction,
    wanted: Sequence[Wanted],
    depth: int,
    any_placement: bool,
) -> tuple[dict[str, Conclusion], int | None]:
    if not wanted:
        return {}, None
    oracle, search, remarks = induction.oracle, None, []
    try:
        _require_tractable(instance, any_placement)
        report("encoding the instance")
        universe = OneInstance(instance, any_placement=any_placement, poll=oracle.poll)
        unrolling = Unrolling(induction.rule, universe)
        search = Search(unrolling, planner, oracle, wanted, induction.invariants)
        search.deepen(depth)
    except Stopped as stop:
        remarks.append(str(stop))
    findings, reached = (search.findings, search.depth) if search else ({}, None)
    if reached is not None:
        remarks.insert(0, f"no counterexample within {reached} activations")
    undecided = Conclusion("unknown", "; ".join(remarks), scope="bounded")
    decided = {
        name: Conclusion(**vars(found), scope="instance") for name, found in findings.items()
    }
    return {prop.name: decided.get(prop.name, undecided) for prop in wanted}, reached


def _require_tractable(instance: Instance, any_placement: bool) -> None:
    agents, nodes = instance.agent_count, len(instance.graph)
    if agents > _MOST_AGENTS or nodes * (nodes if any_placement else agents) > _MOST_CELLS:
        raise Stopped("the instance is too large for a bounded search; try `tiplan fuzz`")
