"""`tiplan view`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tiplan.cli import options
from tiplan.cli.output import SUCCESS, finish, showing_progress
from tiplan.messages.errors import InputError

if TYPE_CHECKING:
    from tiplan.model.trace import Trace


@options.with_placement
def command(
    file: Annotated[
        Path,
        Argument(metavar="TRACE|INSTANCE", help="A counterexample; or a site, instance or map."),
    ],
    plan_file: Annotated[
        Path | None, Argument(metavar="[PLAN]", help="A plan, or a run from `simulate --record`.")
    ] = None,
    out: Annotated[
        Path | None,
        Option("-o", "--out", help="A .html, .svg or .gif file.  [default: NAME.html, here]"),
    ] = None,
    step: Annotated[
        int | None, Option(help="The activation or timestep to show; -1 is the last.")
    ] = None,
    heat: Annotated[bool, Option("--heat", help="Show where the agents of a plan wait.")] = False,
    *,
    placement: options.Placement,
    planner: Annotated[
        str | None, Option(help="FILE.py:NAME, for a trace of your own planner.")
    ] = None,
    prop: Annotated[
        str | None, Option("--property", help="FILE.py:NAME, for a trace of your own property.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Turn a site, a counterexample, a recorded run or a plan into a page or a picture."""
    from tiplan.formats import read_plan
    from tiplan.viewer import view

    out = _destination(out, [given for given in (plan_file, file, placement.scen) if given])
    # A pipe can be read only once, so it is taken for a trace unless a plan follows.
    is_trace = _is_trace(file) if file.is_file() else plan_file is None
    subject = "trace" if is_trace else "site" if plan_file is None else "plan"
    if subject != "trace" and (planner or prop):
        raise InputError("--planner and --property are for a trace; leave them out")
    with showing_progress():
        if subject == "trace":
            if plan_file is not None:
                raise InputError("this is a trace, which needs no plan; for a name use -o", file)
            if placement.is_given:
                raise InputError(
                    "a trace has its site and agents; drop --scen, --agents, --start, --goal, "
                    "--graph, --station and --radius"
                )
            view(_replayed(file, planner, prop), out, step=step, heat=heat)
        elif plan_file is None:
            view(placement.describe(file), out, step=step, heat=heat)
        else:
            instance = placement.read(file, plan_file)
            view(read_plan(plan_file, instance), out, instance=instance, step=step, heat=heat)
    data = {"file": str(out), "subject": subject}
    finish(SUCCESS, text=f"wrote {out}", data=data, as_json=as_json)


def _destination(out: Path | None, inputs: list[Path]) -> Path:
    def is_input(path: Path) -> bool:
        return path.exists() and any(given.exists() and path.samefile(given) for given in inputs)

    if out is None:
        out = Path(inputs[0].stem.removesuffix(".itf") + ".html")
        while is_input(out):
            out = out.with_suffix(".view.html")
    elif is_input(out):
        raise InputError("this is an input, and would be lost; give -o another name", out)
    return out


def _replayed(file: Path, planner: str | None, prop: str | None) -> Trace:
    from tiplan.checkers.replay import replay
    from tiplan.formats.records.itf import read_trace

    trace = read_trace(file)
    if not (result := replay(trace, planner=planner, property=prop)).valid:
        raise InputError(f"the trace does not replay: {result.reason}; make it again", file)
    return trace


def _is_trace(file: Path) -> bool:
    from tiplan.formats import read_text

    text = read_text(file)
    return text.lstrip().startswith("{") and '"#meta"' in text
