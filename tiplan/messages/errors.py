"""The errors that are the user's to fix. The command line turns them into exit status 2."""

from collections.abc import Collection
from os import PathLike
from typing import Any

from tiplan.messages.wording import printable


class InputError(ValueError):
    """A file, option or argument is wrong. The message gives the cause and the cure."""

    def __init__(
        self, cause: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, path, line)
        self.cause, self.path, self.line = cause, path, line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        place = f"{self.path}:{self.line}" if self.line else f"{self.path}"
        return f"{printable(place)}: {self.cause}"


class PlannerError(InputError):
    """A planner or property does not compile, raises an error or overflows a field."""

    trace: Any = None
    """If a checker met the error, the `Trace` of a run that leads to it."""


def require_choice(what: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(choices)}")


def require_format(
    version: object, newest: int, path: str | PathLike[str], line: int | None = None
) -> None:
    if type(version) is not int or version < 1:
        cause = f"tiplan_format must be a whole number from 1, not {version!r:.40}"
        raise InputError(cause, path, line)
    if version > newest:
        raise InputError(f"the file has format {version}; upgrade tiplan", path, line)


def require_at_least(what: str, value: float | None, least: float) -> None:
    """None stands for an option that was left out, and passes."""
    if value is not None and not value >= least:
        raise InputError(f"{what} must be at least {least}, not {value}")
