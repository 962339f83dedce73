"""`tiplan census`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from tiplan.cli import options
from tiplan.cli.counterexample import (
    findings_json,
    findings_text,
    save_findings,
    showing_failed_run,
)
from tiplan.cli.output import counted, finish, showing_progress, status_of
from tiplan.messages.errors import InputError


def command(
    agents: Annotated[int, Option(help="How many agents each instance has.")],
    nodes: Annotated[int | None, Option(help="Every biconnected graph with so many nodes.")] = None,
    connected: Annotated[
        bool, Option("--connected", help="With --nodes: every connected graph instead.")
    ] = False,
    grid: Annotated[str | None, Option(metavar="WxH", help="One open grid instead.")] = None,
    solvable: Annotated[
        bool, Option("--solvable", help="Only instances that have a plan without following.")
    ] = False,
    symmetry: Annotated[
        bool | None,
        Option(
            "--symmetry/--no-symmetry",
            help="Check one numbering of the nodes, or check and count every one.  [default: "
            "your own code is run on every numbering, and they count as one instance]",
            show_default=False,
        ),
    ] = None,
    planner: options.PlannerName = "causal-pibt",
    priority: options.CheckedPriority = None,
    properties: options.Properties = None,
    lifelong: options.EndlessOrders = False,
    idle: options.Idle = False,
    fairness: options.Fairness = "weak",
    max_states: Annotated[int | None, Option(help="Give up on an instance after so many.")] = None,
    max_arrivals: options.MaxArrivals = 2,
    out: Annotated[
        Path | None, Option(help="A folder for counterexamples and a checkpoint to resume from.")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.DaskAddress = None,
    as_json: options.Json = False,
) -> None:
    """Check every instance of a family, up to isomorphism."""
    from tiplan.checkers.census.census import census

    with showing_failed_run(out, as_json), showing_progress():
        result = census(
            agents=agents,
            nodes=nodes,
            grid=None if grid is None else _size(grid),
            connected=connected,
            solvable=solvable,
            symmetry=symmetry,
            planner=planner,
            priority=priority,
            properties=properties or None,
            lifelong=lifelong,
            idle=idle,
            fairness=fairness,
            max_states=max_states,
            max_arrivals=max_arrivals,
            checkpoint=None if out is None else out / "census.jsonl",
            jobs=jobs,
            scheduler=scheduler,
        )
        saved = save_findings(result.properties, out)
    annotated = {}
    for name, finding in result.properties.items():
        remarks = [f"on {counted(result.violations[name], 'instance')}"] * (
            finding.verdict == "violated"
        )
        remarks += [f"{result.unknown[name]:,} undecided"] * (result.unknown[name] > 0)
        annotated[name] = replace(
            finding, reason="; ".join(filter(None, [*remarks, finding.reason]))
        )
    summary = (
        f"{result.instances:,} instances and {result.states:,} states in {result.seconds:.1f} s. "
        f"Fairness: {fairness}."
    )
    if result.numberings == "all":
        summary += "\nThe code was run on every numbering of the nodes; --symmetry takes only one."
    finish(
        status_of(finding.verdict for finding in result.properties.values()),
        text=f"{findings_text(annotated, saved)}\n\n{summary}",
        data=vars(result) | {"properties": findings_json(result.properties, saved)},
        as_json=as_json,
    )


def _size(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"([0-9]{1,6})[x×]([0-9]{1,6})", text):
        return int(match[1]), int(match[2])
    raise InputError(f"--grid takes a width and a height, such as 3x2, not {text!r}")
