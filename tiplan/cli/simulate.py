"""`tiplan simulate`."""

from __future__ import annotations

import re
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from tiplan.cli import options
from tiplan.cli.counterexample import (
    findings_json,
    findings_text,
    save_findings,
    showing_failed_run,
)
from tiplan.cli.output import BAD_INPUT, FAILURE, SUCCESS, finish, showing_progress
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.messages.wording import some

if TYPE_CHECKING:
    from tiplan.model.instance import Instance
    from tiplan.model.recording import Recording
    from tiplan.simulator.run import Run
    from tiplan.simulator.settings import Stall
    from tiplan.simulator.simulate import SimulationResult

_MOST_LISTED = 8


@options.with_placement
def command(
    file: options.InstanceFile,
    *,
    placement: options.Placement,
    planner: options.PlannerName = "causal-pibt",
    plan: options.PlanFile = None,
    priority: Annotated[
        str | None,
        Option(help="The priority scheme: once, counting or waiting.  [default: counting]"),
    ] = None,
    properties: Annotated[
        list[str] | None,
        Option("--property", help="An invariant to watch: a name or FILE.py:NAME. Repeatable."),
    ] = None,
    scheduler: Annotated[str | None, Option(help="mapf-dp or async.  [default: mapf-dp]")] = None,
    termination: Annotated[
        str | None,
        Option(
            help="strong: all on their goals at once; weak: each has been there.  "
            "[default: strong; banker, weak]"
        ),
    ] = None,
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
    idle: options.Idle = False,
    speed: Annotated[
        float | None, Option(help="In metres a second, to count orders an hour.")
    ] = None,
    dwell: Annotated[float | None, Option(help="The seconds spent at each station.")] = None,
    timesteps: Annotated[
        int | None, Option(help="Stop after so many.  [default with --lifelong: 1000]")
    ] = None,
    max_activations: Annotated[
        int | None, Option(help="Give a run up after so many.  [default: grows with the instance]")
    ] = None,
    runs: Annotated[int, Option(help="How many runs.")] = 1,
    seed: Annotated[
        int | None, Option(help="The first run's, and that of drawn agents.  [default: 0]")
    ] = None,
    distance_memory: Annotated[
        float | None, Option(help="MB for distance tables.  [default: 1024]")
    ] = None,
    jobs: options.Jobs = None,
    record: Annotated[Path | None, Option(help="Save the first run as a plan file.")] = None,
    html: Annotated[Path | None, Option(help="Save the first run as a page to watch.")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a planner under random delays, on maps of any size."""
    from tiplan.simulator.simulate import simulate

    if html is not None and html.suffix.lower() != ".html":
        raise InputError("a page's name must end in .html; for a picture use `tiplan view`", html)
    with showing_failed_run(out, as_json), showing_progress():
        instance = placement.read(file)
        stalls = [_stall(text, instance, "AGENT:TIME:LENGTH") for text in stall or ()]
        conditions: dict[str, Any] = {
            "priority": priority,
            "scheduler": scheduler,
            "termination": termination,
            "max_delay": max_delay,
            "delays": None if delays is None else _probabilities(delays),
            "stalls": stalls + [_stall(text, instance, "AGENT:TIME") for text in crash or ()],
            "lifelong": lifelong,
            "idle": idle,
            "speed": speed,
            "dwell": dwell,
            "timesteps": timesteps,
            "max_activations": max_activations,
            "distance_memory": distance_memory,
        }
        result = simulate(
            instance,
            planner=planner,
            plan=options.plan_for(planner, plan, instance),
            runs=runs,
            seed=seed,
            record=record is not None or html is not None,
            jobs=jobs,
            properties=properties,
            **conditions,
        )
        advice = _advice(result, instance, planner, conditions)
        is_saved = _save(result.runs[0], record, html)
        saved = save_findings(result.properties, out)
    _note_collapse(result)
    is_good = result.solved == runs and not any(run.broken for run in result.runs)
    status = BAD_INPUT if not is_saved else SUCCESS if is_good else FAILURE
    text = _text(result, instance.agent_count, lifelong, advice)
    if result.properties:
        text += "\n\n" + findings_text(result.properties, saved)
    more = {"advice": advice, "properties": findings_json(result.properties, saved)}
    finish(status, text=text, data=_json(result, lifelong) | more, as_json=as_json)


def _advice(
    result: SimulationResult, instance: Instance, planner: str, conditions: dict[str, Any]
) -> str | None:
    blocked = (run for run in result.runs if run.dead_end and run.outcome != "out-of-time")
    if (run := next(blocked, None)) is None:
        failed = [run for run in result.runs if run.outcome == "out-of-budget"]
        if failed and not conditions["lifelong"] and failed[0].arrived == instance.agent_count:
            return "Each agent has been on its goal, which is all that --termination weak asks."
        return None
    from tiplan.simulator.advice import way_past_dead_ends

    return way_past_dead_ends(instance, planner, conditions | {"seed": run.seed})


def _note_collapse(result: SimulationResult) -> None:
    if collapses := [run.collapse for run in result.runs if run.collapse]:
        best, last = map(fmean, zip(*collapses, strict=True))
        share = f" in {len(collapses):,} of {len(result.runs):,} runs" * (len(result.runs) > 1)
        note(f"throughput collapsed{share}, from {best:.2f} arrivals a timestep to {last:.2f}")


def _stall(text: str, instance: Instance, form: str) -> Stall:
    from tiplan.simulator.settings import Stall

    agent, *times = text.rsplit(":", form.count(":"))
    if len(times) != form.count(":") or not all(re.fullmatch(r"[0-9]{1,9}", t) for t in times):
        raise InputError(f"{text!r} is not of the form {form}, with whole numbers for the times")
    if agent in instance.names:
        return Stall(instance.names.index(agent), *map(int, times))
    if not re.fullmatch(r"[0-9]{1,9}", agent):
        raise InputError(f"no agent {agent!r}; give an index, or one of {some(instance.names)}")
    return Stall(int(agent), *map(int, times))


def _probabilities(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--delays takes numbers with commas between them, not {text!r}") from None


def _save(run: Run, plan_file: Path | None, page: Path | None) -> bool:
    """A file that cannot be written must not cost the result, nor the other file."""
    is_saved = True
    for path, write in ((plan_file, _write_plan), (page, _write_page)):
        try:
            if run.recording is not None and path is not None:
                write(run.recording, path)
        except InputError as error:
            note(f"not saved: {error}")
            is_saved = False
    return is_saved


def _write_plan(recording: Recording, path: Path) -> None:
    from tiplan.formats import write_plan
    from tiplan.formats.plans.routes import require_plan_size

    require_plan_size(path, recording.instance.agent_count, recording.timed_moves[1] + 1, None)
    write_plan(path, recording.to_plan(), recording.instance)


def _write_page(recording: Recording, path: Path) -> None:
    from tiplan.viewer import view

    view(recording, path)


def _json(result: SimulationResult, lifelong: bool) -> dict[str, Any]:
    return {
        "runs": len(result.runs),
        "solved": result.solved,
        "soc_mean": result.soc_mean,
        "makespan_mean": result.makespan_mean,
        "activations_mean": fmean(run.activations for run in result.runs),
        "arrived_mean": fmean(run.arrived for run in result.runs),
        "throughput": result.throughput if lifelong else None,
        "orders_an_hour": result.orders_an_hour,
        "wait_mean": result.wait_mean,
        "wait_longest": result.wait_longest,
        "seconds": result.seconds,
        "results": [
            {k: v for k, v in vars(run).items() if k not in ("recording", "waits_at")}
            for run in result.runs
        ],
    }


def _text(result: SimulationResult, agents: int, lifelong: bool, advice: str | None) -> str:
    data, failed = _json(result, lifelong), [run for run in result.runs if run.outcome != "solved"]
    figures = {
        "sum of costs": data["soc_mean"],
        "makespan": data["makespan_mean"],
        "arrivals a timestep": data["throughput"],
        "orders an hour": data["orders_an_hour"],
        "wait an order (s)": data["wait_mean"],
        "longest wait (s)": data["wait_longest"],
        "last arrival": fmean(run.last_arrival or 0 for run in result.runs) if lifelong else None,
        f"arrived, of {agents:,}": data["arrived_mean"] if failed else None,
        "activations": data["activations_mean"],
    }
    lines = [f"Seed {run.seed} {run.failure}" for run in failed[:_MOST_LISTED]]
    lines += [f"... and {len(failed) - _MOST_LISTED} more failed."] * (len(failed) > _MOST_LISTED)
    lines += [advice] if advice else []
    lines.append(
        f"{result.solved} of {len(result.runs)} runs solved in {result.seconds:.2f} s. Means:"
    )
    lines += [f"  {name:20}{value:14,.2f}" for name, value in figures.items() if value is not None]
    return "\n".join(lines)
