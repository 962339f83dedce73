"""`prove`: first for all instances, and then, for what is left, on the instance given."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from tiplan.checkers.explicit.check import check
from tiplan.checkers.smt.general import GeneralProof, has_trees
from tiplan.checkers.smt.request import Asked, resolve_wanted
from tiplan.checkers.smt.search.witness import trace_of
from tiplan.checkers.smt.theorems import BUILT_IN, THEOREMS
from tiplan.checkers.smt.trusted.bounded import Search
from tiplan.checkers.smt.trusted.claims import Obligation
from tiplan.checkers.smt.trusted.derive.values import Unencodable
from tiplan.checkers.smt.trusted.finite import OneInstance
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.induction import TWO_WAY, Induction
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.properties import FOUNDATION
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle, Stopped
from tiplan.checkers.smt.trusted.universe import AGENT, AllInstances
from tiplan.checkers.smt.trusted.unrolling import Unrolling
from tiplan.checkers.verdicts import Finding
from tiplan.language.planner import Planner, name_of, needs_plan
from tiplan.machine.execution import Execution
from tiplan.machine.system import System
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
    lemmas: tuple[str, ...] = ()
    """Those that were found and are needed, each as the source of an `@invariant`."""


def prove(
    instance: Instance | None = None,
    *,
    planner: PlannerArg = "causal-pibt",
    properties: Iterable[PropertyArg | Formula] | None = None,
    assume: Iterable[PropertyArg | Formula] = (),
    depth: int = 15,
    any_placement: bool = False,
    timeout: float = 300,
    smtlib: PathArg | None = None,
) -> ProofResult:
    """Prove properties for every graph and any number of agents, or decide them on one instance.

    With an instance, runs of up to `depth` activations are searched, under the priority scheme
    `once`. `any_placement` replaces its starts and goals by all distinct starts and distinct
    goals. `timeout` is in seconds, for the whole call. `smtlib` is a folder to write each query to.
    Each invariant in `assume` is taken to be true at the start, and is listed as a premise.
    """
    require_at_least("depth", depth, 0)
    if not timeout > 0:
        raise InputError(f"timeout must be more than 0 seconds, not {timeout}")
    if any_placement and instance is None:
        raise InputError("any placement needs an instance, for its graph and number of agents")
    started, oracle, rule = time.monotonic(), Oracle(timeout, smtlib), resolve_planner(planner)
    if needs_plan(rule):
        raise InputError(f"{name_of(rule)} executes one instance's plan, so use `tiplan check`")
    relation = Relation(rule)
    wanted = resolve_wanted(
        _defaults(rule, instance) if properties is None else properties, relation
    )
    assumed = [prop for prop in resolve_wanted(assume, relation) if _require_own(prop)]
    if not wanted:
        raise InputError("name at least one property, or leave the option out for the defaults")
    if instance and not any_placement and any(p.name == "strong-termination" for p in wanted):
        instance.require_distinct_goals()

    proof, reached = GeneralProof(relation, oracle, assumed), None  # type: ignore[arg-type]
    with oracle.heeding_interrupts():
        found = _for_all_instances(proof, wanted, instance)
        if instance is not None:
            found, reached = _on_instance(proof, instance, wanted, found, depth, any_placement)
    shown = _most_telling(proof, found)
    return ProofResult(
        found,
        tuple(shown.obligations.values()) if shown else (),
        reached,
        time.monotonic() - started,
        tuple(lemma.source for lemma in shown.invariants if lemma.source) if shown else (),
    )


def _defaults(planner: type[Planner], instance: Instance | None) -> list[PropertyArg]:
    usual = resolve_properties(None, planner)
    return [prop for prop in usual if instance is not None or prop.kind == "invariant"]


def _require_own(prop: Asked) -> bool:
    if not isinstance(prop, Formula):
        raise InputError(f"--assume takes an invariant of your own, not {prop.name}")
    return True


def _most_telling(proof: GeneralProof, found: dict[str, Conclusion]) -> Induction | None:
    """The one with two-way lanes only if that premise is needed, or did not help."""
    needed = [proof.proved[name] for name in found if name in proof.proved]
    if any(c.verdict == "unknown" and name not in THEOREMS for name, c in found.items()):
        needed += proof.inductions
    return max([*proof.inductions[:1], *needed], key=proof.inductions.index, default=None)


def _for_all_instances(
    proof: GeneralProof, wanted: Sequence[Asked], instance: Instance | None
) -> dict[str, Conclusion]:
    gaps, goals, theorems = dict[str, str](), list[Formula](), list[Theorem]()
    for prop in wanted:
        if prop.name in THEOREMS and has_trees(proof.relation):
            theorem = THEOREMS[prop.name]
            if instance and (unmet := theorem.unmet_premises(instance, proof.relation.planner)):
                gaps[prop.name] = f"its proof assumes that {unmet[0]}"
            else:
                theorems.append(theorem)
        elif goal := prop if isinstance(prop, Formula) else BUILT_IN.get(prop.name):
            if obstacle := _obstacle(proof.relation, goal):
                gaps[prop.name] = obstacle
            else:
                goals.append(goal)
    otherwise = "there is no proof of it for all instances; give an instance to search"
    is_whole = bool(theorems or instance or any(goal.name not in BUILT_IN for goal in goals))
    try:
        if goals or theorems or instance:
            proof.run(goals, theorems, is_whole=is_whole)
    except (Stopped, Unencodable) as stop:
        otherwise = str(stop)
        gaps = {name: f"{gap}; {stop}" for name, gap in proof.gaps.items()} | gaps
    breaches = [formula.name for formula in FOUNDATION if formula.name in proof.refuted]
    return {
        name: _conclusion(proof, name, gaps.get(name) or _gap(proof, name) or otherwise)
        for name in [*(prop.name for prop in wanted), *breaches]
    }


def _obstacle(relation: Relation, goal: Formula) -> str | None:
    """Why a user's invariant cannot be read, if it cannot."""
    universe = AllInstances()
    try:
        if goal.original:
            goal.holds(relation.unknown_state(universe), universe.fresh(AGENT, "agent"))
    except Unencodable as obstacle:
        return str(obstacle)
    return None


def _gap(proof: GeneralProof, name: str) -> str | None:
    gap, vague = proof.gaps.get(name), proof.relation.approximations.items()
    places = [f"{what} ({Path(place.file).name}:{place.line})" for place, what in vague]
    return f"{gap}; the prover knows little of {', '.join(places[:3])}" if gap and places else gap


def _conclusion(proof: GeneralProof, name: str, gap: str) -> Conclusion:
    if induction := proof.proved.get(name):
        own = THEOREMS[name].premises if name in THEOREMS else ()
        premises = tuple(dict.fromkeys([*own, *induction.universe.premises]))
        return Conclusion("holds", scope="all-instances", premises=premises)
    if not (found := proof.refuted.get(name)):
        return Conclusion("unknown", gap, scope="all-instances")
    at_once = found.trace and not found.trace.steps
    hint = "it is false at the start, which a premise with --assume can rule out" if at_once else ""
    return Conclusion("violated", found.reason or hint, found.trace, scope="all-instances")


def _on_instance(
    proof: GeneralProof,
    instance: Instance,
    wanted: Sequence[Asked],
    general: dict[str, Conclusion],
    depth: int,
    any_placement: bool,
) -> tuple[dict[str, Conclusion], int | None]:
    usable = [i for i in proof.inductions if _applies(i, proof, instance, any_placement)]
    inherited = {
        name: replace(found, reason="it is proved for all instances", scope="instance")
        for name, found in general.items()
        if proof.proved.get(name) in usable
    }
    left = [p for p in wanted if p.name not in inherited and not isinstance(p, Theorem)]
    lemmas = [lemma for induction in usable for lemma in induction.invariants]
    search, remarks = None, []
    try:
        if left:
            _require_searchable(proof, instance, any_placement, is_founded=bool(lemmas))
            report("encoding the instance")
            universe = OneInstance(instance, any_placement=any_placement, poll=proof.oracle.poll)
            unrolling = Unrolling(proof.relation, universe)
            search = Search(unrolling, trace_of, proof.oracle, left, lemmas)
            search.deepen(depth)
    except (Stopped, Unencodable) as stop:
        remarks.append(str(stop))
    findings, reached = (search.findings, search.depth) if search else ({}, None)
    if reached is not None:
        remarks.insert(0, f"no counterexample within {reached} activations")
    undecided = Conclusion("unknown", "; ".join(remarks), scope="bounded")
    searched = {prop.name: undecided for prop in left} | {
        name: Conclusion(
            **vars(found), scope="bounded" if found.verdict == "unknown" else "instance"
        )
        for name, found in findings.items()
    }
    unusable = Conclusion("unknown", "the instance does not meet its premises", scope="bounded")
    rest = {name: c if c.verdict == "unknown" else unusable for name, c in general.items()}
    return {prop.name: (rest | searched | inherited)[prop.name] for prop in wanted}, reached


def _applies(
    induction: Induction, proof: GeneralProof, instance: Instance, any_placement: bool
) -> bool:
    """Whether the instance meets the induction's premises."""
    if TWO_WAY in induction.universe.premises and not instance.graph.is_two_way:
        return False
    if proof.assumed:
        planner = proof.relation.planner
        start = Execution(System(instance, planner))
        premises = (formula.as_property(planner).holds for formula in proof.assumed)
        return not any_placement and not any(map(start.failing, premises))
    return True


def _require_searchable(
    proof: GeneralProof, instance: Instance, any_placement: bool, *, is_founded: bool
) -> None:
    proof.oracle.poll()
    graph, agents, nodes = instance.graph, instance.agent_count, len(instance.graph)
    if agents > _MOST_AGENTS or nodes * (nodes if any_placement else agents) > _MOST_CELLS:
        raise Stopped("the instance is too large for a bounded search; try `tiplan fuzz`")
    if any_placement and not (graph.is_two_way and graph.is_equally_long):
        raise Stopped("--any-placement needs two-way lanes of one length")
    if not is_founded and (any_placement or not _stays_in_the_model(proof, instance)):
        raise Stopped("the rule is not known to keep to the model here; use `tiplan check`")


def _stays_in_the_model(proof: GeneralProof, instance: Instance) -> bool:
    """Where that has no general proof, the explorer must vouch for it. An error is raised."""
    planner, seconds = proof.relation.planner, proof.oracle.timeout / 4
    found = check(instance, planner=planner, properties=["legal-moves"], max_seconds=seconds)
    return all(finding.verdict == "holds" for finding in found.properties.values())
