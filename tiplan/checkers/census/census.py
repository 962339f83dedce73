"""`census`: count the instances of a family that violate each property."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tiplan.checkers.census.families import distinct_starts, graphs_of
from tiplan.checkers.census.job import Job, digest
from tiplan.checkers.explicit.check import DEFAULT_MAX_ARRIVALS
from tiplan.checkers.verdicts import FAIRNESS, Finding, caveats, scheme_for, under
from tiplan.compiler import work_clock
from tiplan.host.cores import cores
from tiplan.host.files import PathArg
from tiplan.host.tasks import run_tasks
from tiplan.host.tasks.journal import code_of
from tiplan.host.tasks.shared import Shared
from tiplan.messages.errors import InputError, require_at_least, require_choice
from tiplan.messages.notebook import Displayed
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.planners import Banker, CausalPIBTSwap, PlannerArg, is_built_in, resolve_planner
from tiplan.properties import PropertyArg, is_standard, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL
from tiplan.runtime.language.planner import Planner, name_of, needs_plan
from tiplan.runtime.stepping.first_digest import first_digest

_MOST_TASKS = 3_000_000
_ASSUMPTION = "provided that the code does not depend on how the nodes are numbered"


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
    fairness: str = "weak"
    lifelong: bool = False
    numberings: str = "one"
    """Of the nodes: "one" was checked; "all", which count as one instance; or "each" counts."""
    idle: bool = False


def census(
    *,
    agents: int,
    nodes: int | None = None,
    grid: tuple[int, int] | None = None,
    connected: bool = False,
    solvable: bool = False,
    symmetry: bool | None = None,
    planner: PlannerArg = "causal-pibt",
    priority: str | None = None,
    properties: Iterable[PropertyArg] | None = None,
    lifelong: bool = False,
    idle: bool = False,
    fairness: str = "weak",
    max_states: int | None = None,
    max_arrivals: int = DEFAULT_MAX_ARRIVALS,
    checkpoint: PathArg | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> CensusResult:
    """Check all distinct starts and distinct goals on every biconnected graph of `nodes` nodes,
    or every `connected` one, or on one `grid` (width, height). `solvable` keeps the instances that
    have a plan without following.

    Instances that differ only in how the nodes are numbered count as one. Code of your own may tell
    them apart, so it is run on them all, unless `symmetry` is True. If it is False, each counts.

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
    require_choice("fairness", fairness, FAIRNESS)
    require_at_least("--max-states", max_states, 1)
    require_at_least("--max-arrivals", max_arrivals, 1)
    wanted = resolve_properties(properties, rule, lifelong=lifelong)
    path = None if checkpoint is None else Path(checkpoint)
    own = [
        {k: v for k, v in vars(p).items() if k != "lasting"} for p in wanted if not is_standard(p)
    ]
    first, code = first_digest(rule, own), digest(rule, wanted)
    if symmetry is None and first and code_of(path) == first != code:
        symmetry = True  # As its results were found.
    job = Job(
        agents=agents,
        planner=rule,
        priority=scheme_for(priority, lifelong, idle),
        properties=wanted,
        lifelong=lifelong,
        idle=idle,
        fairness=fairness,
        solvable=solvable,
        numberings=_numberings(symmetry, _is_symmetric(rule, wanted, graphs[0])),
        max_states=max_states,
        max_arrivals=max_arrivals,
        workers=cores(jobs),
        code=code,
    )
    run = Shared(job.run)
    tasks = {
        f"{index} {list(starts)} {goal}": partial(run, index, graph, starts, goal, symmetries)
        for index, graph in enumerate(graphs)
        for starts, symmetries in distinct_starts(graph, agents)
        for goal in range(len(graph))
    }
    family = {"command": "census", "nodes": nodes, "grid": grid, "connected": connected}
    tallies = run_tasks(
        tasks,
        settings=family | job.settings(),
        checkpoint=path,
        workers=job.workers,
        scheduler=scheduler,
        former_codes=(first, code),
    )
    return _total(job, graphs, list(tallies.values()), began)


def _is_symmetric(planner: type[Planner], properties: Iterable[Property], graph: Graph) -> bool:
    if graph.grid is not None and issubclass(planner, CausalPIBTSwap):
        return False  # It keeps to the right, so a mirror changes what it does.
    if issubclass(planner, Banker):
        return False  # The nodes' numbers decide between equal ways and havens.
    return is_built_in(planner) and all(map(is_standard, properties))


def _numberings(symmetry: bool | None, symmetric: bool) -> str:
    if symmetry is False:
        return "each"
    return "one" if symmetry or symmetric else "all"


def _finding(job: Job, prop: Property, graphs: list[Graph], tallies: list[Any]) -> Finding:
    if found := [
        tally["smallest"][prop.name] for tally in tallies if prop.name in tally["smallest"]
    ]:
        _, _, index, *placement = min(found)
        return job.finding(prop, graphs[index], *map(tuple, placement))
    if any(tally["unknown"].get(prop.name) for tally in tallies):
        return Finding("unknown", "a limit or a bound cut searches short")
    places = tuple(range(job.agents))
    sample = job.system(Instance(graphs[0], places, places))
    if doubt := sample.priority_doubt(prop.predicates):
        return Finding("unknown", doubt)
    assumed = job.numberings == "one" and not _is_symmetric(job.planner, [prop], graphs[0])
    remarks = [under(job.fairness, prop), _ASSUMPTION * assumed]
    standstill = any(tally.get("standstill") for tally in tallies)
    remarks += caveats(prop, is_busy=job.lifelong and not job.idle, standstill=standstill)
    return Finding("holds", "; ".join(filter(None, remarks)))


def _total(job: Job, graphs: list[Graph], tallies: list[Any], began: float) -> CensusResult:
    violations = sum((Counter(tally["violations"]) for tally in tallies), Counter[str]())
    unknown = sum((Counter(tally["unknown"]) for tally in tallies), Counter[str]())
    judged = dict.fromkeys([*job.properties, *(p for p in MODEL if violations[p.name])])
    findings = {prop.name: _finding(job, prop, graphs, tallies) for prop in judged}
    return CensusResult(
        instances=sum(tally["instances"] for tally in tallies),
        states=sum(tally["states"] for tally in tallies),
        violations={name: violations[name] for name in findings},
        unknown={name: unknown[name] for name in findings},
        properties=findings,
        seconds=work_clock() - began,
        lifelong=job.lifelong,
        idle=job.idle,
        fairness=job.fairness,
        numberings=job.numberings,
    )
