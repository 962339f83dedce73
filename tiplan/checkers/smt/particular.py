"""One instance: pass on the proofs whose premises it meets, and search for the rest."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from random import Random

from tiplan.checkers.smt.general import GeneralProof
from tiplan.checkers.smt.guards import OUR_FAULT, Unconfirmed
from tiplan.checkers.smt.guards.runs import FEW_STATES, as_properties, explored
from tiplan.checkers.smt.guards.steps import compare_search
from tiplan.checkers.smt.request import Asked
from tiplan.checkers.smt.search.witness import trace_of
from tiplan.checkers.smt.trusted.bounded import Search, Wanted, is_searchable
from tiplan.checkers.smt.trusted.derive.values import Unencodable
from tiplan.checkers.smt.trusted.finite import OneInstance
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.premises import LOOPS_END, OnTheStart, Premise
from tiplan.checkers.smt.trusted.solver import Stopped
from tiplan.checkers.smt.trusted.unrolling import Unrolling
from tiplan.checkers.verdicts import Finding
from tiplan.messages.errors import InputError
from tiplan.messages.progress import report
from tiplan.runtime.stepping.system import System

_MOST_AGENTS, _MOST_CELLS = 32, 10_000
"""Past these, writing the formulas down would take minutes and gigabytes."""
_SHARE_OF_A_GUARD, _SHARE_OF_A_FULL_SEARCH = 0.02, 0.25
_PLACEMENTS = 12
INHERITED = Finding("holds", "it is proved for all instances")


class InstanceProof:
    def __init__(self, general: GeneralProof, system: System, any_placement: bool) -> None:
        self.general, self.system, self.any_placement = general, system, any_placement
        self.oracle = general.oracle
        self.findings: dict[str, Finding] = {}
        self.depth: int | None = None
        self._is_complete: dict[tuple[str, ...], bool] = {}

    def run(self, wanted: Sequence[Asked], premises: dict[str, list[Premise]], depth: int) -> None:
        """`premises` are those of each property that is proved for all instances."""
        remarks: dict[str, list[str]] = {prop.name: [] for prop in wanted}
        try:
            for prop in wanted:
                if prop.name in premises and (why := self.unmet(premises[prop.name], wanted)):
                    remarks[prop.name].append(why)
            heirs = [prop for prop in wanted if prop.name in premises and not remarks[prop.name]]
            self._confirm(heirs, dict.fromkeys([prop.name for prop in heirs], INHERITED))
            left = [p for p in wanted if not isinstance(p, Theorem) and p.name not in self.findings]
            if searchable := [prop for prop in left if is_searchable(prop)]:
                self._search(searchable, depth)
            stopped = []
        except (Stopped, Unencodable, Unconfirmed) as stop:
            stopped = [str(stop)]
        for prop in wanted:
            is_searched = (
                self.depth is not None and not isinstance(prop, Theorem) and is_searchable(prop)
            )
            reached = [f"no counterexample within {self.depth} activations"] * is_searched
            reason = "; ".join([*reached, *stopped, *remarks[prop.name]])
            self.findings.setdefault(prop.name, Finding("unknown", reason))

    def unmet(self, premises: Iterable[Premise], claims: Sequence[Asked] = ()) -> str | None:
        """Why a proof under these premises says nothing here, if it does not."""
        for premise in sorted(premises, key=lambda each: each is LOOPS_END):
            if self.any_placement and (
                premise is LOOPS_END
                or isinstance(premise, OnTheStart)
                or premise.looks_at_the_placement(self.system)
            ):
                why = "cannot be checked for every placement"
            elif premise is LOOPS_END and not self._is_searched_in_full(claims):
                why = "only a complete search could show, and that did not end in time"
            elif not premise.is_met(self.system):
                why = "is not so here"
            else:
                continue
            return f"its proof assumes that {premise.text}, which {why}"
        return None

    def _is_searched_in_full(self, claims: Sequence[Asked]) -> bool:
        """If so, the rule keeps to the model, and every loop ends. An error is raised."""
        own = [claim for claim in claims if isinstance(claim, Formula)]
        if (key := tuple(claim.name for claim in own)) not in self._is_complete:
            report("exploring the instance")
            properties = as_properties(own, self.system.planner)
            # One that is violated may end the search, so each has its own.
            self._is_complete[key] = all(
                result.complete
                or (prop is not properties[0] and result.properties[prop.name].trace)
                for prop in properties
                for result in [
                    explored(self.system, [prop], self.oracle, None, _SHARE_OF_A_FULL_SEARCH)
                ]
            )
        return self._is_complete[key]

    def _search(self, wanted: Sequence[Wanted], depth: int) -> None:
        usable = [i for i in self.general.confirmed if not self.unmet(i.universe.premises, wanted)]
        lemmas = dict.fromkeys(f for induction in usable for f in self.general.confirmed[induction])
        self._require_searchable(is_founded=bool(lemmas))
        report("encoding the instance")
        instance, poll = self.system.instance, self.oracle.poll
        universe = OneInstance(instance, any_placement=self.any_placement, poll=poll)
        search = Search(
            Unrolling(self.general.relation, universe), trace_of, self.oracle, wanted, lemmas
        )
        try:
            for found in search.deepen(depth):
                self.findings |= {name: f for name, f in found.items() if f.verdict != "holds"}
                if proved := {name: f for name, f in found.items() if f.verdict == "holds"}:
                    claims = [prop for prop in wanted if prop.name in proved]
                    if why := self.unmet(universe.premises, claims):
                        proved = dict.fromkeys(proved, Finding("unknown", why))
                    self._confirm(claims, proved, search)
        finally:
            self.depth = search.depth

    def _require_searchable(self, *, is_founded: bool) -> None:
        self.oracle.poll()
        graph, agents = self.system.instance.graph, self.system.instance.agent_count
        cells = len(graph) * (len(graph) if self.any_placement else agents)
        if self.system.lifelong:
            raise Stopped("the bounded search takes no endless orders; use `tiplan check`")
        if agents > _MOST_AGENTS or cells > _MOST_CELLS:
            raise Stopped("the instance is too large for a bounded search; try `tiplan fuzz`")
        if self.any_placement and not (graph.is_two_way and graph.is_equally_long):
            raise Stopped("--any-placement needs two-way lanes of one length")
        if not is_founded and (self.any_placement or not self._is_searched_in_full(())):
            raise Stopped("the rule is not known to keep to the model here; use `tiplan check`")

    def _confirm(
        self, claims: Sequence[Asked], proved: dict[str, Finding], search: Search | None = None
    ) -> None:
        """The guards, on this instance."""
        systems, properties = self._placements(), as_properties(claims, self.system.planner)
        states = FEW_STATES * (5 if search else 1) // len(systems)
        for system in systems if claims else ():
            report("trying what was proved on the instance")
            result = explored(system, properties, self.oracle, states, _SHARE_OF_A_GUARD)
            blame = f"z3 found a proof that a real run refutes; {OUR_FAULT}"
            if found := {
                n: replace(f, reason=blame) for n, f in result.properties.items() if f.trace
            }:
                self.findings = found
                raise Unconfirmed(blame)
        if search:
            compare_search(search, systems)
        self.findings |= proved

    def _placements(self) -> list[System]:
        instance, random = self.system.instance, Random(0)
        found, nodes = [], range(len(instance.graph))
        for _ in range(_PLACEMENTS * self.any_placement):
            starts, goals = (tuple(random.sample(nodes, instance.agent_count)) for _ in range(2))
            with suppress(InputError):  # No way leads to some goal.
                found.append(replace(instance, starts=starts, goals=goals))
        if len(set(instance.goals)) == instance.agent_count or not self.any_placement:
            found.append(instance)
        found = found or [replace(instance, goals=instance.starts)]
        return [
            self.system if it is instance else replace(self.system, instance=it) for it in found
        ]
