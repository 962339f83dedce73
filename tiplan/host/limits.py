"""The sizes past which input is refused, before memory is spent on it."""

from os import PathLike

from tiplan.messages.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_NODES = 5_000_000
"""On a grid, blocked cells count too."""
MAX_AGENTS = 100_000
MAX_TIMESTEPS = 1_000_000
MAX_PLAN_POSITIONS = 50_000_000
"""Agents times timesteps."""
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 10_000_000
"""That aliases copy. What is written out is bounded by the size of the file."""


def require_within(
    what: str,
    count: int,
    limit: int,
    path: str | PathLike[str] | None = None,
    line: int | None = None,
) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are past the limit of {limit:,}; use fewer", path, line)
