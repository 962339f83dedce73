"""The command line: arguments and printing only.

Command modules import the engines inside their functions, so that `--help` is instant.
"""

import atexit
import gc
import io
import os
import sys
import traceback
from importlib import import_module

import typer

from tiplan.cli.output import BAD_INPUT, OUR_FAULT, announcements
from tiplan.messages.errors import InputError
from tiplan.messages.notes import taking_notes
from tiplan.messages.wording import printable

COMMANDS = (
    "describe",
    "assess",
    "drive",
    "check",
    "replay",
    "census",
    "fuzz",
    "prove",
    "simulate",
    "experiment",
    "plan",
    "validate",
    "generate",
    "view",
    "export",
)
"""Each is the function `command` of the module of that name."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tiplan {version('tiplan')}")
        raise typer.Exit


def _top(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Check, prove, fuzz and simulate time-independent multi-agent path finding.

    Exit status: 0 holds, solved or valid; 1 violated, unsolved or invalid; 2 bad input;
    3 unknown; 70 a fault in tiplan.
    """


def main(arguments: list[str] | None = None) -> None:
    # Nothing here multiplies matrices, and numpy's idle threads would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(300_000)  # Importing and compiling make many objects and little garbage.
    atexit.register(gc.freeze)  # Nor is it worth collecting at the end.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A terminal may lack a name's letters.
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    asked = (sys.argv[1:] if arguments is None else arguments)[:1]
    for name in set(asked) & set(COMMANDS) or COMMANDS:  # To declare them all takes time.
        app.command(name)(import_module(f"tiplan.cli.{name}").command)
    try:
        with taking_notes() as notes:
            try:
                app(arguments, prog_name="tiplan")
            finally:
                announcements.clear()
                for text in notes:
                    print(f"note: {printable(text)}", file=sys.stderr)
    except InputError as error:
        print(*map(printable, f"error: {error}".split("\n")), sep="\n", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except Exception:
        traceback.print_exc()
        print("error: this is a fault in tiplan, not in your input", file=sys.stderr)
        sys.exit(OUR_FAULT)
