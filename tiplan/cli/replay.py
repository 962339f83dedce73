"""`tiplan replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiplan.cli import options
from tiplan.cli.counterexample import trace_text
from tiplan.cli.output import FAILURE, SUCCESS, finish, showing_progress


def command(
    file: Annotated[Path, Argument(metavar="TRACE", help="A counterexample, *.itf.json.")],
    planner: Annotated[
        str | None, Option(help="FILE.py:NAME for your own planner, or another one to try.")
    ] = None,
    prop: Annotated[
        str | None, Option("--property", help="FILE.py:NAME for your own property.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Re-execute a counterexample and confirm that it violates its property."""
    from tiplan.checkers.replay import replay
    from tiplan.formats.records.itf import read_trace

    with showing_progress():
        trace = read_trace(file)
        result = replay(trace, planner=planner, property=prop)
    text = f"{trace_text(trace, whole=True)}\n\nvalid" if result.valid else "invalid"
    finish(
        SUCCESS if result.valid else FAILURE,
        text=f"{text}: {result.reason}",
        data={"valid": result.valid, "reason": result.reason},
        as_json=as_json,
    )
