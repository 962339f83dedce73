"""The arguments that several commands share."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tiplan.cli.output import announce
from tiplan.messages.errors import InputError

if TYPE_CHECKING:
    from tiplan.formats.instances.description import Description
    from tiplan.model.instance import Instance
    from tiplan.model.plan import Plan


def writable(folder: Path | None) -> Path | None:
    """Refuse now, and not after a long search."""
    if folder is not None:
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if os.access(path, os.F_OK)
        )
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(
                f"cannot write here: {nearest} is not a folder that you may write in", folder
            )
    return folder


_INSTANCE = "An instance; or a site, map or graph with --agents, --scen, or --start and --goal."

InstanceFile = Annotated[Path, Argument(metavar="INSTANCE", help=_INSTANCE)]
OptionalInstanceFile = Annotated[Path | None, Argument(metavar="[INSTANCE]", help=_INSTANCE)]
Scen = Annotated[Path | None, Option("--scen", help="A MovingAI scenario for the map.")]
Agents = Annotated[
    int | None,
    Option("--agents", help="The first so many agents; if none are listed, draw so many."),
]
Starts = Annotated[
    list[str] | None, Option("--start", help="A start: a node name or x,y. Repeat for each agent.")
]
Goals = Annotated[list[str] | None, Option("--goal", help="The goal that goes with each --start.")]
GraphName = Annotated[
    list[str] | None, Option("--graph", metavar="NAME", help="One graph of a file with several.")
]
Radius = Annotated[
    float | None,
    Option("--radius", metavar="METRES", help="Robots are discs of this radius, not points."),
]
Stations = Annotated[
    list[str] | None,
    Option("--station", metavar="NODE", help="A station, in place of the file's. Repeatable."),
]
Seed = Annotated[
    int | None, Option("--seed", help="For the agents that --agents draws.  [default: 0]")
]
PlannerName = Annotated[
    str,
    Option(
        "--planner",
        help="greedy, causal-pibt, causal-pibt-repaired, causal-pibt-swap, fixed-route, banker, "
        "fsp, mcp or FILE.py:NAME.",
    ),
]
PlanFile = Annotated[
    Path | None, Option("--plan", help="The plan for fsp and mcp, or hints for the others.")
]
Priority = Annotated[
    str, Option("--priority", help="The priority scheme: once, counting or waiting.")
]
Properties = Annotated[
    list[str] | None, Option("--property", help="A property's name or FILE.py:NAME. Repeatable.")
]
CheckedPriority = Annotated[
    str | None,
    Option(
        "--priority",
        help="The priority scheme: once, counting or waiting.  [default: once; lifelong, waiting]",
    ),
]
EndlessOrders = Annotated[
    bool, Option("--lifelong", help="After each arrival, try every other station as the goal.")
]
Idle = Annotated[
    bool, Option("--idle", help="With --lifelong: the next order may come later, or never.")
]
Fairness = Annotated[
    str,
    Option(
        "--fairness",
        help="weak: every agent is activated again and again. "
        "random: every agent and every option has a chance each time.",
    ),
]
MaxArrivals = Annotated[
    int,
    Option("--max-arrivals", help="With --priority counting: the bound on each agent's arrivals."),
]
Out = Annotated[
    Path | None, Option("--out", callback=writable, help="A folder to save counterexamples in.")
]
Jobs = Annotated[int | None, Option("--jobs", help="Cores to use.  [default: all]")]
DaskAddress = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


@dataclass(frozen=True)
class Placement:
    """The options that say which agents stand where. See `with_placement`."""

    scen: Scen = None
    agents: Agents = None
    start: Starts = None
    goal: Goals = None
    graph: GraphName = None
    station: Stations = None
    seed: Seed = None
    radius: Radius = None

    def describe(self, file: Path, plan: Path | None = None) -> Description:
        from tiplan.formats import describe

        return describe(
            file,
            scen=self.scen,
            agents=self.agents,
            starts=self.start,
            goals=self.goal,
            plan=plan,
            graph=one_graph(self.graph),
            stations=self.station,
            seed=self.seed or 0,
            radius=self.radius,
        )

    def read(self, file: Path, plan: Path | None = None) -> Instance:
        from tiplan.formats.instances.files import require_agents

        read = self.describe(file, plan)
        instance = require_agents(read, file)
        announce(f"read {file}: {read}")
        return instance

    def read_if_given(self, file: Path | None) -> Instance | None:
        if file is None and self.is_given:
            raise InputError(
                "--graph, --station, --radius, --scen, --agents, --start and --goal need an "
                "INSTANCE file"
            )
        return None if file is None else self.read(file)

    @property
    def is_given(self) -> bool:
        given = (self.scen, self.start, self.goal, self.graph, self.station)
        return any(given) or self.agents is not None or self.radius is not None


def one_graph(names: list[str] | None) -> str | None:
    """An option that is given twice would otherwise lose its first value in silence."""
    if len(set(names or ())) > 1:
        raise InputError(
            "only one --graph can be read, since all agents use the same lanes; to join two, save "
            "each with `tiplan export --yaml` and merge the files"
        )
    return names[0] if names else None


def with_placement(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of its parameter `placement`."""
    shared = inspect.signature(Placement, eval_str=True).parameters
    own = inspect.signature(command, eval_str=True).parameters

    def expanded(**given: Any) -> None:
        placement = Placement(**{name: given[name] for name in shared})
        command(placement=placement, **{name: given[name] for name in own if name in given})

    added = [parameter for name, parameter in shared.items() if name not in own]
    listed = [p for name in own for p in (added if name == "placement" else [own[name]])]
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in listed]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    expanded.__doc__ = command.__doc__
    return expanded


def plan_from(file: Path | None, instance: Instance) -> Plan | None:
    from tiplan.formats import read_plan

    return None if file is None else read_plan(file, instance)


def plan_for(planner: str, file: Path | None, instance: Instance) -> Plan | None:
    """A policy cannot do without a plan, so it falls back on the one that the instance names."""
    from tiplan.planners import resolve_planner
    from tiplan.runtime.language.planner import needs_plan

    if file is None and needs_plan(resolve_planner(planner)):
        file = instance.defaults.plan
    return plan_from(file, instance)
