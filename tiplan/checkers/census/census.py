"""`census`: count the instances of a family that violate each property."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tiplan.checkers.census.families import Nodes, distinct_goals, distinct_starts, graphs_of
from tiplan.checkers.explicit.check import DEFAULT_MAX_ARRIVALS, check, gap_in
from tiplan.checkers.explicit.limits import GaveUp, Limits
from tiplan.checkers.explicit.refute import refute, violation_depth
from tiplan.checkers.explicit.search import Search
from tiplan.checkers.verdicts import Finding
from tiplan.jit import own_code_digest, work_clock
from tiplan.language.planner import Planner, name_of, needs_plan
from tiplan.machine.system import PRIORITIES, System
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.planners import PlannerArg, is_built_in, resolve_planner
from tiplan.properties import PROPERTIES, PropertyArg, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runner import require_same_code, run_tasks
from tiplan.support.cores import cores
from tiplan.support.errors import InputError, require_at_least, require_choice
from tiplan.support.files import PathArg
from tiplan.support.notebook import Displayed

_MOST_TASKS = 3_000_000
_ASSUMPTION = "provided that your code does not depend on how the nodes are numbered"


@dataclass(frozen=True)
class CensusResult(Displayed):
    instances: int
    states: int
    violations: dict[str, int]
    """For each property, how many instances violate it."""
    unknown: dict[str, int]
    """For each property, how many instances a limit or a bound left undecided."""
    properties: dict[str, Finding]
    """The verdict on the whole family. A counterexample is on a graph with the fewest edges, and
    the shortest that was found on those."""
    seconds: float


def census(
    *,
    agents: int,
    nodes: int | None = None,
    grid: tuple[int, int] | None = None,
    connected: bool = False,
    planner: PlannerArg = "causal-pibt",
    priority: str = "once",
    properties: Iterable[PropertyArg] | None = None,
    max_states: int | None = None,
    max_arrivals: int = DEFAULT_MAX_ARRIVALS,
    checkpoint: PathArg | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> CensusResult:
    """Check all distinct starts and distinct goals on every biconnected graph of `nodes` nodes,
    or every `connected` one, or on one `grid` (width, height).

    Results are added to the file `checkpoint` as they come, and a second call goes on from it.
    `scheduler` is the address of a Dask cluster to work on.
    """
    began, graphs, rule = work_clock(), graphs_of(nodes, grid, connected), resolve_planner(planner)
    if not 1 <= agents <= len(graphs[0]):
        raise InputError(f"--agents must be from 1 to the number of nodes, {len(graphs[0])}")
    if len(graphs) * math.perm(len(graphs[0]), agents) * len(graphs[0]) > _MOST_TASKS:
        raise InputError("this family has many millions of instances; use fewer nodes or agents")
    if needs_plan(rule):
        raise InputError(f"{name_of(rule)} executes one instance's plan, so use `tiplan check`")
    require_choice("priority", priority, PRIORITIES)
    require_at_least("--max-states", max_states, 1)
    require_at_least("--max-arrivals", max_arrivals, 1)
    wanted = resolve_properties(properties, rule)
    job = _Job(rule, priority, wanted, max_states, max_arrivals, cores(jobs), _digest(rule, wanted))
    tasks = {
        f"{index} {list(starts)} {goal}": partial(job.run, index, graph, starts, goal, symmetries)
        for index, graph in enumerate(graphs)
        for starts, symmetries in distinct_starts(graph, agents)
        for goal in range(len(graph))
    }
    family = {"command": "census", "nodes": nodes, "grid": grid, "connected": connected}
    tallies = run_tasks(
        tasks,
        settings=family | {"agents": agents} | job.settings(),
        checkpoint=None if checkpoint is None else Path(checkpoint),
        workers=job.workers,
        scheduler=scheduler,
    )
    return _total(job, graphs, list(tallies.values()), began)


@dataclass(frozen=True)
class _Job:
    planner: type[Planner]
    priority: str
    properties: tuple[Property, ...]
    max_states: int | None
    max_arrivals: int
    workers: int
    code: str

    def settings(self) -> dict[str, Any]:
        return {
            "planner": name_of(self.planner),
            "priority": self.priority,
            "properties": [prop.name for prop in self.properties],
            "max_states": self.max_states,
            "max_arrivals": self.max_arrivals,
            "your code": self.code,
        }

    def run(
        self, index: int, graph: Graph, starts: Nodes, goal: int, symmetries: list[Nodes]
    ) -> Any:
        """Check the instances with these starts whose first agent has this goal."""
        require_same_code(self.code, _digest(self.planner, self.properties))
        instances = states = 0
        violations, unknown = Counter[str](), Counter[str]()
        smallest: dict[str, Any] = {}
        for goals in distinct_goals(len(starts), goal, symmetries):
            search = self._search(Instance(graph, starts, goals))
            instances, states = instances + 1, states + search.space.store.count
            for prop in dict.fromkeys([*self.properties, *MODEL]):
                length, decided = _shortest_violation(search, prop)
                unknown[prop.name] += not decided
                if length is not None:
                    violations[prop.name] += 1
                    entry = (len(graph.edges), length, index, starts, goals)
                    smallest[prop.name] = min(smallest.get(prop.name, entry), entry)
        counts = {"instances": instances, "states": states}
        return counts | {"violations": violations, "unknown": +unknown, "smallest": smallest}

    def _search(self, instance: Instance) -> Search:
        system = System(instance, self.planner, self.priority)
        limits = Limits(self.max_states, sharers=self.workers)
        search = Search(system, self.properties, limits, max_arrivals=self.max_arrivals)
        search.run()
        if search.interrupted:
            raise KeyboardInterrupt
        return search

    def finding(self, instance: Instance, prop: Property) -> Finding:
        result = check(
            instance,
            planner=self.planner,
            priority=self.priority,
            properties=[prop],
            max_states=self.max_states,
            max_arrivals=self.max_arrivals,
            jobs=self.workers,
        )
        return result.properties[prop.name]


def _digest(planner: type[Planner], properties: tuple[Property, ...]) -> str:
    return own_code_digest(planner, [vars(p) for p in properties if p not in PROPERTIES.values()])


def _shortest_violation(search: Search, prop: Property) -> tuple[int | None, bool]:
    """The counterexample's length, if there is one, and whether the property is decided."""
    if prop.kind == "invariant":
        length = violation_depth(search, prop)
    else:
        try:
            route = refute(search, prop)
        except GaveUp:
            return None, False
        length = len(route.edges) if route else None
    return length, length is not None or gap_in(search) is None


def _is_symmetric(job: _Job, prop: Property) -> bool:
    return is_built_in(job.planner) and prop in PROPERTIES.values()


def _total(job: _Job, graphs: list[Graph], tallies: list[Any], began: float) -> CensusResult:
    violations = sum((Counter(tally["violations"]) for tally in tallies), Counter[str]())
    unknown = sum((Counter(tally["unknown"]) for tally in tallies), Counter[str]())
    findings = {}
    for prop in dict.fromkeys([*job.properties, *(p for p in MODEL if violations[p.name])]):
        if violations[prop.name]:
            *_, index, starts, goals = min(
                tally["smallest"][prop.name] for tally in tallies if prop.name in tally["smallest"]
            )
            findings[prop.name] = job.finding(Instance(graphs[index], starts, goals), prop)
        elif unknown[prop.name]:
            findings[prop.name] = Finding("unknown", "a limit or a bound cut searches short")
        else:
            findings[prop.name] = Finding("holds", "" if _is_symmetric(job, prop) else _ASSUMPTION)
    return CensusResult(
        instances=sum(tally["instances"] for tally in tallies),
        states=sum(tally["states"] for tally in tallies),
        violations={name: violations[name] for name in findings},
        unknown={name: unknown[name] for name in findings},
        properties=findings,
        seconds=work_clock() - began,
    )
