"""`tiplan check`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from tiplan.cli import options
from tiplan.cli.counterexample import (
    findings_json,
    findings_text,
    save_findings,
    showing_failed_run,
)
from tiplan.cli.output import finish, showing_progress, status_of

if TYPE_CHECKING:
    from tiplan.checkers.explicit.check import CheckResult

_DEFAULTS = {"planner": "causal-pibt", "fairness": "weak", "lifelong": False, "idle": False}


@options.with_placement
def command(
    file: options.InstanceFile,
    *,
    placement: options.Placement,
    planner: options.PlannerName = "causal-pibt",
    plan: options.PlanFile = None,
    priority: options.CheckedPriority = None,
    properties: options.Properties = None,
    lifelong: options.EndlessOrders = False,
    idle: options.Idle = False,
    fairness: options.Fairness = "weak",
    max_states: Annotated[int | None, Option(help="Give up after so many states.")] = None,
    max_seconds: Annotated[float | None, Option(help="Give up after so long.")] = None,
    max_memory: Annotated[
        float | None, Option(help="Give up at so many MB.  [default: 80% of what is free]")
    ] = None,
    max_arrivals: options.MaxArrivals = 2,
    coverage: Annotated[
        bool, Option("--coverage", help="List the branches of the rule that no run took.")
    ] = False,
    jobs: options.Jobs = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Explore every activation order and every tie of a small instance."""
    from tiplan.checkers.explicit.check import check

    with showing_failed_run(out, as_json), showing_progress():
        instance = placement.read(file)
        result = check(
            instance,
            planner=planner,
            priority=priority,
            properties=properties or None,
            lifelong=lifelong,
            idle=idle,
            fairness=fairness,
            plan=options.plan_for(planner, plan, instance),
            max_states=max_states,
            max_seconds=max_seconds,
            max_memory=max_memory,
            max_arrivals=max_arrivals,
            coverage=coverage,
            jobs=jobs,
        )
        saved = save_findings(result.properties, out)
    data: dict[str, Any] = {
        "states": result.states,
        "complete": result.complete,
        "depth": result.depth,
        "seconds": result.seconds,
        "lifelong": result.lifelong,
        "idle": result.idle,
        "standstill": result.standstill,
        "fairness": result.fairness,
        "unmet_premises": result.unmet_premises,
        "properties": findings_json(result.properties, saved),
        "coverage": _coverage_json(result),
        "next": None,
    }
    lines = _summary(result, planner in ("causal-pibt", "causal-pibt-repaired"))
    if result.stopped and any(f.verdict == "unknown" for f in result.properties.values()):
        shared: dict[str, Any] = {
            "planner": planner,
            "plan": plan,
            "priority": priority,
            "fairness": fairness,
        }
        shared |= {"lifelong": lifelong, "idle": idle, "property": properties}
        data["next"] = _fuzz_command(file, vars(placement) | shared)
        lines.append(f"The next step is a hunt, which goes far deeper:\n  {data['next']}")
    text = "\n".join([findings_text(result.properties, saved), "", *lines])
    status = status_of(finding.verdict for finding in result.properties.values())
    finish(status, text=text, data=data, as_json=as_json)


def _fuzz_command(file: Path, given: dict[str, Any]) -> str:
    words = ["tiplan", "fuzz", str(file)]
    for name, value in given.items():
        if value is not None and value != _DEFAULTS.get(name):
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [f"--{name}"] + [str(each)] * (each is not True)
    return shlex.join([*words, "--max-seconds", "60"])


def _summary(result: CheckResult, is_the_papers: bool) -> list[str]:
    extent = "the search is complete" if result.complete else f"incomplete, to depth {result.depth}"
    size = f"{result.states:,} states in {result.seconds:.2f} s"
    size += ", over every sequence of orders" * result.lifelong
    size += ", which never stop" * (result.lifelong and not result.idle)
    lines = [f"{size}; {extent}. Fairness: {result.fairness}."]
    if result.standstill:
        lines.append("The fleet can come to a standstill, with a goal not yet reached.")
    if result.unmet_premises and is_the_papers:
        lines.append(
            f"The paper's Theorem 2 does not apply: {' and '.join(result.unmet_premises)}."
        )
    if result.coverage is not None:
        missed = [branch for branch, taken in result.coverage.items() if not taken]
        total = len(result.coverage)
        lines.append(f"{total - len(missed)} of the rule's {total} branches were taken.")
        lines += [
            f"  {b.file}:{b.line}: never {str(b.outcome).lower()}: {b.condition}" for b in missed
        ]
    return lines


def _coverage_json(result: CheckResult) -> list[dict[str, Any]] | None:
    if result.coverage is None:
        return None
    return [vars(branch) | {"taken": taken} for branch, taken in result.coverage.items()]
