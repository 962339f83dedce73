"""What a census does with each instance, wherever its task runs."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from tiplan.checkers.census.families import Nodes, arrangements, distinct_goals, renumberings
from tiplan.checkers.explicit.check import check, gap_in
from tiplan.checkers.explicit.limits import GaveUp, Limits
from tiplan.checkers.explicit.refute import explore, refute, violation_depth
from tiplan.checkers.explicit.search import Search
from tiplan.checkers.verdicts import Finding
from tiplan.compiler import own_code_digest, wary_digest
from tiplan.host.tasks import require_same_code
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.planners import make_system
from tiplan.properties import is_standard
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runtime.language.planner import Planner, name_of
from tiplan.runtime.stepping.system import System


@dataclass
class _Tally:
    instances: int = 0
    states: int = 0
    standstill: bool = False
    violations: Counter[str] = field(default_factory=Counter)
    unknown: Counter[str] = field(default_factory=Counter)
    smallest: dict[str, Any] = field(default_factory=dict)
    """For each property: edges, activations, the graph's index, starts, goals and any numbering."""

    def count(self, outcomes: list["_Outcome"]) -> None:
        """One instance, under one numbering or several. A violation under any of them counts."""
        violated = {name for outcome in outcomes for name in outcome.lengths}
        self.instances += 1
        self.states += outcomes[0].states
        self.standstill |= any(outcome.standstill for outcome in outcomes)
        self.violations.update(violated)
        self.unknown.update({name for outcome in outcomes for name in outcome.undecided} - violated)


@dataclass
class _Outcome:
    states: int
    standstill: bool
    lengths: dict[str, int] = field(default_factory=dict)
    """Of the counterexample to each violated property."""
    undecided: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    agents: int
    planner: type[Planner]
    priority: str
    properties: tuple[Property, ...]
    lifelong: bool
    idle: bool
    fairness: str
    solvable: bool
    numberings: str
    """Which are checked: "one"; "all", which count as one instance; or "each", which do not."""
    max_states: int | None
    max_arrivals: int
    workers: int
    code: str
    _spare: dict[bytes, Search] = field(default_factory=dict, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spare": {}}

    def settings(self) -> dict[str, Any]:
        """A default is left out, so that checkpoints from before the setting existed resume."""
        newer = {"lifelong": False, "fairness": "weak", "solvable": False, "numberings": "one"}
        newer |= {"idle": False}
        return {
            "agents": self.agents,
            "planner": name_of(self.planner),
            "priority": self.priority,
            "properties": [prop.name for prop in self.properties],
            "max_states": self.max_states,
            "max_arrivals": self.max_arrivals,
            "your code": wary_digest(*_roots(self.planner, self.properties)),
        } | {name: vars(self)[name] for name in newer if vars(self)[name] != newer[name]}

    def run(
        self, index: int, graph: Graph, starts: Nodes, goal: int, symmetries: list[Nodes]
    ) -> Any:
        """Check the instances with these starts whose first agent has this goal."""
        if _shape(graph) not in self._spare:
            require_same_code(self.code, digest(self.planner, self.properties))
            self._spare.clear()
        tally, solvable = _Tally(), arrangements(graph, starts) if self.solvable else None
        for goals in distinct_goals(len(starts), goal, symmetries):
            if solvable is not None and goals not in solvable:
                continue
            outcomes = {image: self._outcome(it) for image, it in self._forms(graph, starts, goals)}
            forms = list(outcomes.values())
            for together in [[form] for form in forms] if self.numberings == "each" else [forms]:
                tally.count(together)
            for image, outcome in outcomes.items():
                for name, length in outcome.lengths.items():
                    entry = (len(graph.edges), length, index, starts, goals, image)
                    tally.smallest[name] = min(tally.smallest.get(name, entry), entry)
        return vars(tally)

    def finding(
        self, prop: Property, graph: Graph, starts: Nodes, goals: Nodes, image: Nodes = ()
    ) -> Finding:
        """The counterexample on an instance that a task named."""
        result = check(
            dict(self._forms(graph, starts, goals))[tuple(image)],
            planner=self.planner,
            priority=self.priority,
            properties=[prop],
            lifelong=self.lifelong,
            idle=self.idle,
            fairness=self.fairness,
            max_states=self.max_states,
            max_arrivals=self.max_arrivals,
            jobs=self.workers,
        )
        return result.properties[prop.name]

    def system(self, instance: Instance) -> System:
        return make_system(
            instance, self.planner, self.priority, lifelong=self.lifelong, idle=self.idle
        )

    def _forms(self, graph: Graph, starts: Nodes, goals: Nodes) -> list[tuple[Nodes, Instance]]:
        if self.numberings == "one":
            return [((), Instance(graph, starts, goals))]
        return list(renumberings(graph, starts, goals))

    def _outcome(self, instance: Instance) -> _Outcome:
        search = self._search(instance)
        explore(search, self.fairness)
        if search.interrupted:
            raise KeyboardInterrupt
        outcome = _Outcome(search.space.store.count, search.has_standstill)
        for prop in dict.fromkeys([*self.properties, *MODEL]):
            length, decided = self._shortest_violation(search, prop)
            outcome.lengths |= {} if length is None else {prop.name: length}
            outcome.undecided += [] if decided else [prop.name]
        self._spare[_shape(instance.graph)] = search
        return outcome

    def _search(self, instance: Instance) -> Search:
        """To set one up takes far longer than a small one to run, so each graph's is used again."""
        last = self._spare.pop(_shape(instance.graph), None)
        if last and last.start_over(instance):
            return last
        limits, system = Limits(self.max_states, sharers=self.workers), self.system(instance)
        return Search(system, self.properties, limits, max_arrivals=self.max_arrivals)

    def _shortest_violation(self, search: Search, prop: Property) -> tuple[int | None, bool]:
        """The counterexample's length, if there is one, and whether the property is decided."""
        if prop.kind == "invariant":
            length = violation_depth(search, prop)
        else:
            try:
                route = refute(search, prop, self.fairness)
            except GaveUp:
                return None, False
            length = len(route.edges) if route else None
        return length, length is not None or gap_in(search) is None


def _shape(graph: Graph) -> bytes:
    return graph.offsets.tobytes() + graph.targets.tobytes()


def digest(planner: type[Planner], properties: tuple[Property, ...]) -> str:
    return own_code_digest(*_roots(planner, properties))


def _roots(planner: type[Planner], properties: tuple[Property, ...]) -> tuple[object, ...]:
    return planner, [vars(p) for p in properties if not is_standard(p)]
