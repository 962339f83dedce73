"""`prove`: first for all instances, and then, for what is left, on the instance given."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from tiplan.checkers.smt.general import GeneralProof
from tiplan.checkers.smt.guards import OUR_FAULT, Unconfirmed
from tiplan.checkers.smt.particular import INHERITED, InstanceProof
from tiplan.checkers.smt.request import Asked, resolve_wanted
from tiplan.checkers.smt.search.advice import with_advice
from tiplan.checkers.smt.theorems import BUILT_IN, THEOREMS, theorems_for
from tiplan.checkers.smt.trusted.claims import Obligation
from tiplan.checkers.smt.trusted.derive.values import Unencodable
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.premises import NEVER_IDLE, Premise
from tiplan.checkers.smt.trusted.properties import FOUNDATION
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle, Stopped
from tiplan.checkers.smt.trusted.universe import AGENT, AllInstances
from tiplan.checkers.verdicts import Finding, scheme_for
from tiplan.host.files import PathArg
from tiplan.messages.errors import InputError, require_at_least
from tiplan.messages.notebook import Displayed
from tiplan.model.instance import Instance
from tiplan.planners import PlannerArg, resolve_planner
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.runtime.language.planner import name_of, needs_plan
from tiplan.runtime.language.site import AgentOnSite
from tiplan.runtime.stepping.system import System

Scope = Literal["all-instances", "instance", "bounded"]

_ASSUMES = "its proof assumes that"
_SHARE_OF_A_SEARCH = 0.4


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
    lifelong: bool = False,
    idle: bool = False,
    timeout: float = 300,
    smtlib: PathArg | None = None,
) -> ProofResult:
    """Prove properties for every graph and any number of agents, or decide them on one instance.

    With an instance, runs of up to `depth` activations are searched, under the priority scheme
    `once`. `any_placement` replaces its starts and goals by all distinct starts and distinct
    goals. `timeout` is in seconds, for the whole call. `smtlib` is a folder to write each query to.
    Each invariant in `assume` is taken to be true at the start, and is listed as a premise.
    If `lifelong`, the instance has endless orders, and gets only what is proved for all instances.
    With `idle`, its agents may also be without one for any time.
    """
    require_at_least("depth", depth, 0)
    if not timeout > 0:
        raise InputError(f"timeout must be more than 0 seconds, not {timeout}")
    if any_placement and instance is None:
        raise InputError("any placement needs an instance, for its graph and number of agents")
    if lifelong and instance is None:
        raise InputError("--lifelong needs an instance; without one, see the verdict's premises")
    if idle and not lifelong:
        raise InputError("--idle needs --lifelong")
    started, oracle, rule = time.monotonic(), Oracle(timeout, smtlib), resolve_planner(planner)
    if needs_plan(rule):
        raise InputError(f"{name_of(rule)} executes one instance's plan, so use `tiplan check`")
    relation = Relation(rule)
    wanted = resolve_wanted(
        _defaults(relation, instance) if properties is None else properties, relation
    )
    assumed = [prop for prop in resolve_wanted(assume, relation) if _require_own(prop)]
    if not wanted:
        raise InputError("name at least one property, or leave the option out for the defaults")
    if instance and not any_placement and any(p.name == "strong-termination" for p in wanted):
        instance.require_distinct_goals()

    proof, reached = GeneralProof(relation, oracle, assumed), None  # type: ignore[arg-type]
    with oracle.heeding_interrupts():
        scheme = scheme_for(None, lifelong)
        system = System(instance, rule, scheme, lifelong=lifelong, idle=idle) if instance else None
        with oracle.keeping(_SHARE_OF_A_SEARCH if instance and not lifelong else 0):
            found = _for_all_instances(proof, wanted, system)
        if system:
            particular = InstanceProof(proof, system, any_placement)
            found, reached = _on_instance(particular, wanted, found, depth), particular.depth
    shown = _most_telling(proof, found)
    found = {name: _with_caveat(name, found) for name in found}
    return ProofResult(
        found,
        tuple(shown.obligations.values()) if shown else (),
        reached,
        time.monotonic() - started,
        tuple(lemma.source for lemma in shown.invariants if lemma.source) if shown else (),
    )


def _with_caveat(name: str, found: dict[str, Conclusion]) -> Conclusion:
    goes_on = "reachability" in found and found["reachability"].verdict == "holds"
    if not name.startswith("deadlock-") or found[name].verdict != "holds" or goes_on:
        return found[name]
    caveat = "that is about cycles of requests, and only reachability rules out a standstill"
    return replace(found[name], reason="; ".join(filter(None, [found[name].reason, caveat])))


def _defaults(relation: Relation, instance: Instance | None) -> list[PropertyArg]:
    usual = resolve_properties(None, relation.planner, instance)
    if instance is not None:
        return list(usual)
    heeds_groups = relation.calls(AgentOnSite.excluded)
    return [*(p for p in usual if p.kind == "invariant"), *["separation"] * heeds_groups]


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
    proof: GeneralProof, wanted: Sequence[Asked], system: System | None
) -> dict[str, Conclusion]:
    gaps, goals, theorems = dict[str, str](), list[Formula](), list[Theorem]()
    for prop in wanted:
        if theorem := theorems_for(proof.relation.planner).get(prop.name):
            if system and (unmet := theorem.unmet_premises(system)):
                gaps[prop.name] = f"{_ASSUMES} {', and that '.join(unmet)}, which is not so here"
            else:
                theorems.append(theorem)
        elif goal := prop if isinstance(prop, Formula) else BUILT_IN.get(prop.name):
            if obstacle := _obstacle(proof.relation, goal):
                gaps[prop.name] = obstacle
            else:
                goals.append(goal)
        else:
            gaps[prop.name] = "there is no proof of it for all instances" + (
                "" if system else "; give an instance to search"
            )
    is_whole = bool(theorems or system or any(goal.name not in BUILT_IN for goal in goals))
    otherwise = ""
    try:
        if goals or theorems or system:
            proof.run(goals, theorems, is_whole=is_whole)
    except (Stopped, Unencodable) as stop:
        otherwise = str(stop)
    except Unconfirmed as doubt:
        proof.proved, proof.confirmed, proof.gaps, otherwise = {}, {}, {}, str(doubt)
    for name, gap in proof.gaps.items():
        advised = gap if name in THEOREMS or proof.refuted else with_advice(gap, proof.inductions)
        gaps.setdefault(name, "; ".join(filter(None, [advised, otherwise])))
    breaches = [formula.name for formula in FOUNDATION if formula.name in proof.refuted]
    found = {
        name: _conclusion(proof, name, gaps.get(name, otherwise))
        for name in [*(prop.name for prop in wanted), *breaches]
    }
    for own in (prop for prop in wanted if isinstance(prop, Formula) and prop.name in proof.proved):
        if own not in proof.proved[own.name].invariants:  # A lemma of ours has the same name.
            found[own.name] = Conclusion("unknown", gaps.get(own.name, ""), scope="all-instances")
    return found


def _obstacle(relation: Relation, goal: Formula) -> str | None:
    """Why a user's invariant cannot be read, if it cannot."""
    universe = AllInstances()
    try:
        if goal.original:
            goal.holds(relation.unknown_state(universe), universe.fresh(AGENT, "agent"))
    except Unencodable as obstacle:
        return str(obstacle)
    return None


def _premises(proof: GeneralProof, name: str) -> list[Premise]:
    theorem = theorems_for(proof.relation.planner).get(name)
    induction = proof.proved[name]
    outlasts_news = name in {formula.name for formula in induction.despite_idling}
    own = theorem.premises if theorem else [NEVER_IDLE] * (not outlasts_news)
    return list(dict.fromkeys([*own, *induction.universe.premises]))


def _conclusion(proof: GeneralProof, name: str, gap: str) -> Conclusion:
    if found := proof.refuted.get(name):
        is_at_once = found.trace and not found.trace.steps
        hint = "it is false at the start, which a premise with --assume can rule out"
        reason = found.reason or (hint if is_at_once else "")
        return Conclusion("violated", reason, found.trace, scope="all-instances")
    if name in proof.proved:
        premises = tuple(premise.text for premise in _premises(proof, name))
        return Conclusion("holds", scope="all-instances", premises=premises)
    return Conclusion("unknown", gap, scope="all-instances")


def _on_instance(
    proof: InstanceProof, wanted: Sequence[Asked], general: dict[str, Conclusion], depth: int
) -> dict[str, Conclusion]:
    proved = [name for name, found in general.items() if found.verdict == "holds"]
    proof.run(wanted, {name: _premises(proof.general, name) for name in proved}, depth)

    def conclusion(found: Finding, before: Conclusion) -> Conclusion:
        if found.verdict != "unknown":
            premises = before.premises if found is INHERITED else ()
            return Conclusion(**vars(found), scope="instance", premises=premises)
        is_telling = before.reason.startswith(_ASSUMES) or OUR_FAULT in before.reason
        is_telling |= "undecided" in before.reason
        more = before.reason if is_telling or not found.reason else ""
        reasons = dict.fromkeys(filter(None, [found.reason, more]))
        return Conclusion("unknown", "; ".join(reasons), scope="bounded")

    return {p.name: conclusion(proof.findings[p.name], general[p.name]) for p in wanted}
