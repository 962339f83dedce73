"""From an experiment's design to its cells: finding the files, and making missing plans."""

import glob
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from tiplan.formats import read_instance, read_plan, write_plan
from tiplan.formats.records.experiments import Design
from tiplan.host.plugins import is_reference
from tiplan.messages.errors import InputError, require_at_least
from tiplan.messages.progress import report
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners import make_system, offline, resolve_planner
from tiplan.runtime.language.planner import Planner, needs_plan
from tiplan.simulator.settings import Stall, settings_for

_HINTED = "+plan"
_BLIND_TO_TRAFFIC = (
    "greedy",
    "causal-pibt",
    "causal-pibt-repaired",
    "causal-pibt-swap",
    "fsp",
    "mcp",
)
_PASSED_ON = ("scheduler", "termination", "lifelong", "timesteps", "max_activations")


@dataclass(frozen=True)
class Folders:
    data: Path | None
    plans: Path | None
    out: Path | None


@dataclass(frozen=True)
class Cell:
    """One combination of an experiment's lists, and the seeds to run it with."""

    labels: dict[str, Any]
    instance: Instance
    arguments: dict[str, Any]
    """For `simulate`."""
    seeds: range

    @property
    def digest(self) -> str:
        """Of all that its runs depend on. Some planners never ask about groups or parking."""
        plain, graph = digest_of(self.instance, self.arguments["plan"]), self.instance.graph
        groups = [(g.name, sorted(g.places), g.same_direction, g.entries) for g in graph.groups]
        traffic = (groups, graph.conflicts, graph.parking, sorted(graph.no_stopping))
        if not any(traffic) or self.labels["planner"].removesuffix(_HINTED) in _BLIND_TO_TRAFFIC:
            return plain
        return hashlib.sha256(repr((plain, traffic)).encode()).hexdigest()[:16]


def cells_of(design: Design, folders: Folders) -> Iterator[Cell]:
    values = design.values
    with _blaming(design, "planners"):
        planners = {name: _planner(design, name) for name in values["planners"]}
    for key, least in (("runs", 1), ("seed", 0), ("crashed", 0)):
        with _blaming(design, key):
            require_at_least(key, values[key], least)
    seeds = range(values["seed"], values["seed"] + values["runs"])
    planned = [
        name for name, rule in planners.items() if needs_plan(rule) or name.endswith(_HINTED)
    ]
    for file, agents in product(values["instances"], values["agents"]):
        with _blaming(design, "agents"):
            path = _find(design, file, folders.data)
            site: dict[str, Any] = {key: values.get(key) for key in ("graph", "stations", "radius")}
            instance = read_instance(path, agents=agents, seed=values["seed"], **site)
        strict = any(needs_plan(rule) for rule in planners.values())
        plan = _plan(design, instance, folders, no_following=strict) if planned else None
        for (name, rule), delay in product(planners.items(), values["max_delays"]):
            settings = {key: values[key] for key in _PASSED_ON} | {"max_delay": delay}
            settings["stalls"] = [Stall(agent, 0) for agent in range(values["crashed"])]
            system = {
                "planner": rule,
                "priority": values["priority"],
                "plan": plan if name in planned else None,
            }
            with _blaming(design, ""):  # Now, and not an hour into the work.
                make_system(instance, **system)
                settings_for(instance, **settings)
            labels = {"experiment": design.name, "instance": file, "agents": instance.agent_count}
            labels |= {"planner": name, "max_delay": float(delay)}
            yield Cell(labels, instance, system | settings, seeds)


def digest_of(instance: Instance, plan: Plan | None = None) -> str:
    content = hashlib.sha256(repr((instance.starts, instance.goals)).encode())
    for numbers in (instance.graph.edges, *([plan.positions] if plan else [])):
        content.update(numbers.astype("<i4").tobytes())
    if (graph := instance.graph).lengths is not None or not graph.is_two_way:
        content.update(
            graph.lanes.astype("<i4").tobytes() + graph.whole_lengths.astype("<i8").tobytes()
        )
    if graph.given_stations or graph.zones or graph.numbers:
        zones = {name: sorted(zone) for name, zone in graph.zones.items()}
        content.update(repr((graph.given_stations, zones, graph.numbers)).encode())
    return content.hexdigest()[:16]


@contextmanager
def _blaming(design: Design, key: str) -> Iterator[None]:
    """Give an error that names no file the place in the experiment file that caused it."""
    try:
        yield
    except InputError as error:
        if error.path is not None:
            raise
        raise design.error(key, error.cause) from error


def _planner(design: Design, name: str) -> type[Planner]:
    name = name.removesuffix(_HINTED)
    return resolve_planner(str(design.path.parent / name) if is_reference(name) else name)


def _find(design: Design, name: str, data: Path | None) -> Path:
    places = [design.path.parent / name]
    if data is not None and not Path(name).is_absolute():
        places += sorted(data.rglob(glob.escape(name)))
    if found := next((place for place in places if place.is_file()), None):
        return found
    where = f"nor under {data}" if data else "so name the folder that holds it with --data"
    raise design.error("instances", f"{name} is not beside this file, {where}")


def _plan(design: Design, instance: Instance, folders: Folders, *, no_following: bool) -> Plan:
    if name := design.values["plan"].replace("{agents}", str(instance.agent_count)):
        file = (folders.plans or design.path.parent) / name
        if folders.plans or file.is_file():
            return read_plan(file, instance)
    solver = design.values["solver"]
    kept = (
        folders.out
        and folders.out / "plans" / f"{digest_of(instance)}-{solver}-{int(no_following)}.txt"
    )
    if kept and kept.is_file():
        return read_plan(kept, instance)
    report(f"planning for {design.name} with {instance.agent_count} agents")
    with _blaming(design, "solver"):
        plan = offline.plan(instance, solver=solver, no_following=no_following).plan
    if plan is None:
        cause = f"{solver} found no plan for {instance.agent_count} agents in time"
        raise design.error("solver", f"{cause}; make one with `tiplan plan` and name it as plan")
    if kept:
        write_plan(kept, plan, instance)
    return plan
