"""`tiplan simulate`."""

from __future__ import annotations

import re
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from tiplan.cli import options
from tiplan.cli.output import FAILURE, SUCCESS, finish, showing_progress
from tiplan.support.errors import InputError

if TYPE_CHECKING:
    from tiplan.model.instance import Instance
    from tiplan.simulator.run import Run
    from tiplan.simulator.settings import Stall
    from tiplan.simulator.simulate import SimulationResult

_MOST_LISTED = 8
_FAILURES = {
    "deadlock": "deadlocked",
    "out-of-budget": "ran out of its budget of activations (see --max-activations)",
    "out-of-time": "had not finished",
}


@options.with_placement
def command(
    file: options.InstanceFile,
    *,
    placement: options.Placement,
    planner: options.PlannerName = "causal-pibt",
    plan: options.PlanFile = None,
    priority: options.Priority = "counting",
    scheduler: Annotated[str | None, Option(help="mapf-dp or async.  [default: mapf-dp]")] = None,
    termination: Annotated[
        str, Option(help="strong: all on their goals at once; weak: each has been there.")
    ] = "strong",
    max_delay: Annotated[
        float | None, Option(help="Each agent's chance of delay is drawn from 0 to this.")
    ] = None,
    delays: Annotated[
        str | None, Option(metavar="P,P,...", help="The chance of delay of each agent in turn.")
    ] = None,
    stall: Annotated[
        list[str] | None,
        Option(metavar="AGENT:TIME:LENGTH", help="Stop an agent for a while. Repeatable."),
    ] = None,
    crash: Annotated[
        list[str] | None, Option(metavar="AGENT:TIME", help="Stop an agent for good. Repeatable.")
    ] = None,
    lifelong: Annotated[bool, Option("--lifelong", help="A new goal on each arrival.")] = False,
    timesteps: Annotated[
        int | None, Option(help="Stop after so many.  [default with --lifelong: 1000]")
    ] = None,
    max_activations: Annotated[
        int | None, Option(help="Give a run up after so many.  [default: grows with the instance]")
    ] = None,
    runs: Annotated[int, Option(help="How many runs.")] = 1,
    seed: Annotated[int | None, Option(help="The first run's seed.  [default: 0]")] = None,
    distance_memory: Annotated[
        float | None, Option(help="MB for distance tables.  [default: 1024]")
    ] = None,
    jobs: options.Jobs = None,
    record: Annotated[Path | None, Option(help="Save the first run as a plan file.")] = None,
    html: Annotated[Path | None, Option(help="Save the first run as a page to watch.")] = None,
    as_json: options.Json = False,
) -> None:
    """Run a planner under random delays, on maps of any size."""
    from tiplan.simulator.simulate import simulate

    if html is not None and html.suffix.lower() != ".html":
        raise InputError("a page's name must end in .html; for a picture use `tiplan view`", html)
    with showing_progress():
        instance = placement.read(file)
        stalls = [_stall(text, instance, "AGENT:TIME:LENGTH") for text in stall or ()]
        result = simulate(
            instance,
            planner=planner,
            priority=priority,
            plan=options.plan_for(planner, plan, instance),
            scheduler=scheduler,
            termination=termination,
            max_delay=max_delay,
            delays=None if delays is None else _probabilities(delays),
            stalls=stalls + [_stall(text, instance, "AGENT:TIME") for text in crash or ()],
            lifelong=lifelong,
            timesteps=timesteps,
            max_activations=max_activations,
            runs=runs,
            seed=seed,
            record=record is not None or html is not None,
            distance_memory=distance_memory,
            jobs=jobs,
        )
        _save(result.runs[0], record, html)
    status = SUCCESS if result.solved == runs else FAILURE
    text = _text(result, instance.agent_count, lifelong)
    finish(status, text=text, data=_json(result, lifelong), as_json=as_json)


def _stall(text: str, instance: Instance, form: str) -> Stall:
    from tiplan.simulator.settings import Stall

    agent, *times = text.rsplit(":", form.count(":"))
    if len(times) != form.count(":") or not all(re.fullmatch(r"[0-9]{1,9}", t) for t in times):
        raise InputError(f"{text!r} is not of the form {form}, with whole numbers for the times")
    if agent in instance.names:
        return Stall(instance.names.index(agent), *map(int, times))
    if not re.fullmatch(r"[0-9]{1,9}", agent):
        raise InputError(f"no agent {agent!r}; give an index, or one of {_some(instance.names)}")
    return Stall(int(agent), *map(int, times))


def _probabilities(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--delays takes numbers with commas between them, not {text!r}") from None


def _save(run: Run, plan_file: Path | None, page: Path | None) -> None:
    if run.recording is not None and plan_file is not None:
        from tiplan.formats import write_plan

        write_plan(plan_file, run.recording.to_plan(), run.recording.instance)
    if run.recording is not None and page is not None:
        from tiplan.viewer import view

        view(run.recording, page)


def _json(result: SimulationResult, lifelong: bool) -> dict[str, Any]:
    return {
        "runs": len(result.runs),
        "solved": result.solved,
        "soc_mean": result.soc_mean,
        "makespan_mean": result.makespan_mean,
        "activations_mean": fmean(run.activations for run in result.runs),
        "arrived_mean": fmean(run.arrived for run in result.runs),
        "throughput": result.throughput if lifelong else None,
        "seconds": result.seconds,
        "results": [
            {k: v for k, v in vars(run).items() if k != "recording"} for run in result.runs
        ],
    }


def _text(result: SimulationResult, agents: int, lifelong: bool) -> str:
    data, failed = _json(result, lifelong), [run for run in result.runs if run.outcome != "solved"]
    figures = {
        "sum of costs": data["soc_mean"],
        "makespan": data["makespan_mean"],
        "arrivals a timestep": data["throughput"],
        f"arrived, of {agents:,}": data["arrived_mean"] if failed else None,
        "activations": data["activations_mean"],
    }
    lines = [_failure(run) for run in failed[:_MOST_LISTED]]
    lines += [f"... and {len(failed) - _MOST_LISTED} more failed."] * (len(failed) > _MOST_LISTED)
    lines.append(
        f"{result.solved} of {len(result.runs)} runs solved in {result.seconds:.2f} s. Means:"
    )
    lines += [f"  {name:20}{value:14,.2f}" for name, value in figures.items() if value is not None]
    return "\n".join(lines)


def _failure(run: Run) -> str:
    text = f"Seed {run.seed} {_FAILURES[run.outcome]} at timestep {run.timesteps:,}."
    text += "".join(f" {_some(cycle)} wait for each other." for cycle in run.cycles[:3])
    return text + (f" Not done: {_some(run.stuck)}." if run.stuck else "")


def _some(names: tuple[str, ...]) -> str:
    rest = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + rest
