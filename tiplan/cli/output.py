"""Exit statuses, progress and the one place where results are printed."""

import json
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import typer

from tiplan.messages.notes import notes_so_far
from tiplan.messages.progress import on_progress
from tiplan.messages.wording import counted as counted, printable

SUCCESS, FAILURE, BAD_INPUT, UNKNOWN, OUR_FAULT = 0, 1, 2, 3, 70

_SECONDS_BETWEEN_LOG_LINES = 5
_COLOURS = {"holds": "green", "violated": "red", "unknown": "yellow"}

announcements: list[str] = []
"""Lines for standard error that wait until the input has proved good."""


def announce(line: str) -> None:
    """A terminal gets it at once; a log with the next output, so that a refusal stays one line."""
    announcements.append(printable(line))
    if sys.stderr.isatty():
        print_announcements()


def print_announcements() -> None:
    while announcements:
        print(announcements.pop(0), file=sys.stderr)


def finish(status: int, *, text: str, data: dict[str, Any], as_json: bool) -> NoReturn:
    """Print the result, for people or as one JSON object, and exit."""
    print_announcements()
    typer.echo(json.dumps(data | {"notes": notes_so_far()}, indent=2) if as_json else text)
    raise typer.Exit(status)


def status_of(verdicts: Iterable[str]) -> int:
    found = set(verdicts)
    return FAILURE if "violated" in found else UNKNOWN if "unknown" in found else SUCCESS


def painted(verdict: str) -> str:
    """The verdict, padded to one width, and coloured if a terminal shows it."""
    return typer.style(verdict, fg=_COLOURS[verdict], bold=True) + " " * (8 - len(verdict))


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show progress on standard error: a live line on a terminal, a sparse log elsewhere."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with (
            Console(stderr=True).status("working") as status,
            on_progress(lambda message: status.update(Text(message))),
        ):
            yield
        return
    last, told = time.monotonic(), False

    def log(message: str) -> None:
        nonlocal last, told
        compiling = message.startswith("compiling")
        due = time.monotonic() - last >= _SECONDS_BETWEEN_LOG_LINES
        if (compiling and not told) or (due and not compiling):
            if due:
                print_announcements()
            print(message, file=sys.stderr, flush=True)
            last, told = time.monotonic(), told or compiling

    with on_progress(log):
        yield
