"""`tiplan export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tiplan.cli import options
from tiplan.cli.output import print_announcements, showing_progress
from tiplan.support.errors import InputError
from tiplan.support.files import write_atomically


@options.with_placement
def command(
    file: options.InstanceFile,
    promela: Annotated[bool, Option("--promela", help="Write a model for SPIN.")] = False,
    *,
    placement: options.Placement,
    planner: Annotated[
        str, Option(help="greedy, causal-pibt or causal-pibt-repaired.")
    ] = "causal-pibt",
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file.  [default: standard output]")
    ] = None,
) -> None:
    """Write an instance and a planner in Promela, for SPIN to check."""
    from tiplan.checkers.promela import to_promela

    if not promela:
        raise InputError("say which format to write: --promela")
    with showing_progress():
        model = to_promela(placement.read(file), planner=planner)
    print_announcements()
    if output is None:
        print(model, end="")
    else:
        write_atomically(output, model)
