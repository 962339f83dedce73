"""`tiplan export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tiplan.cli import options
from tiplan.cli.output import announce, print_announcements, showing_progress
from tiplan.host.files import write_atomically
from tiplan.messages.errors import InputError


@options.with_placement
def command(
    file: options.InstanceFile,
    promela: Annotated[bool, Option("--promela", help="Write a model for SPIN.")] = False,
    yaml: Annotated[bool, Option("--yaml", help="Write all that was read, to edit.")] = False,
    *,
    placement: options.Placement,
    planner: Annotated[
        str, Option(help="greedy, causal-pibt or causal-pibt-repaired.")
    ] = "causal-pibt",
    output: Annotated[
        Path | None, Option("--output", "-o", help="The file.  [default: standard output]")
    ] = None,
) -> None:
    """Write a site or instance as plain YAML, or with a planner in Promela, for SPIN to check."""
    if promela == yaml:
        raise InputError("say which format to write: --promela or --yaml")
    if output is not None and output.exists() and file.exists() and output.samefile(file):
        raise InputError("this is the input, and would be lost; give -o another name", output)
    with showing_progress():
        text = _yaml(file, placement) if yaml else _promela(file, placement, planner)
    print_announcements()
    if output is None:
        print(text, end="")
    else:
        write_atomically(output, text)


def _yaml(file: Path, placement: options.Placement) -> str:
    from tiplan.formats.instances.multirobot import yaml_of

    read = placement.describe(file)
    announce(f"read {file}: {read}")
    return yaml_of(read.instance or read.graph)


def _promela(file: Path, placement: options.Placement, planner: str) -> str:
    from tiplan.checkers.promela import to_promela

    instance = placement.read(file)
    instance.graph.note_exclusions_ignored("the Promela model")
    return to_promela(instance, planner=planner)
