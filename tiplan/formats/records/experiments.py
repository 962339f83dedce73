"""Experiment files: TOML with a table for each experiment. Keys above the tables are defaults."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tiplan.formats.syntax.text import read_text
from tiplan.host.files import PathArg
from tiplan.messages.errors import InputError

# Each key's type and default. A list's type is that of its items.
_KEYS: dict[str, tuple[Any, Any]] = {
    "instances": ([str], None),
    "agents": ([int], [None]),
    "planners": ([str], ["causal-pibt"]),
    "max_delays": ([float], [0.0]),
    "runs": (int, 100),
    "seed": (int, 0),
    "plan": (str, ""),
    "solver": (str, "ecbs"),
    "priority": (str, "counting"),
    "scheduler": (str, "mapf-dp"),
    "termination": (str, "strong"),
    "lifelong": (bool, False),
    "timesteps": (int, None),
    "max_activations": (int, None),
    "crashed": (int, 0),
}
# These are absent unless set, so that checkpoints from before there were any still match.
_OF_THE_SITE: dict[str, Any] = {"graph": str, "stations": [str], "radius": float}
_TYPE_NAMES = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}


@dataclass(frozen=True)
class Design:
    """One experiment: every combination of its lists is run."""

    name: str
    values: dict[str, Any]
    path: Path
    lines: dict[str, int]
    """Where each key is set; under "", where the table begins."""

    def error(self, key: str, cause: str) -> InputError:
        return InputError(cause, self.path, self.lines.get(key, self.lines.get("")))


def read_designs(path: PathArg, **overrides: Any) -> list[Design]:
    """An override that is not None replaces that key in every experiment."""
    overrides = {key: value for key, value in overrides.items() if value is not None}
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        raise InputError(
            f"not valid TOML: {error}", path, int(line[1]) if line else None
        ) from error
    tables = {name: value for name, value in document.items() if isinstance(value, dict)}
    if not tables:
        raise InputError(
            'no experiment; add a table such as [mine] with instances = ["a.yaml"]', path
        )
    shared = {key: value for key, value in document.items() if key not in tables}
    lines = _key_lines(text)
    return [
        _checked(
            Design(name, shared | table | overrides, Path(path), lines[""] | lines.get(name, {}))
        )
        for name, table in tables.items()
    ]


def _key_lines(text: str) -> dict[str, dict[str, int]]:
    """tomllib keeps no positions, so find them again for messages."""
    lines: dict[str, dict[str, int]] = {"": {}}
    table = lines[""]
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"""\s*\[\s*["']?([^"'\]]+?)["']?\s*\]\s*(#|$)""", line):
            table = lines.setdefault(header[1], {"": number})
        elif key := re.match(r"\s*([\w-]+)\s*=", line):
            table[key[1]] = number
    return lines


def _checked(design: Design) -> Design:
    if not re.fullmatch(r"\w[\w-]{0,99}", design.name):
        raise design.error("", "a name becomes a file's name, so use letters, digits, - and _")
    if "instances" not in design.values:
        raise design.error("", f'{design.name} needs instances = ["FILE", ...]')
    kinds = {key: kind for key, (kind, _) in _KEYS.items()} | _OF_THE_SITE
    for key, value in design.values.items():
        if key not in kinds:
            raise design.error(key, f"unknown key {key!r}; choose from {', '.join(kinds)}")
        kind = int if key == "graph" and type(value) is int else kinds[key]
        if not isinstance(kind, list):
            if not _is_a(value, kind):
                raise design.error(key, f"{key} must be {_TYPE_NAMES[kind]}")
        elif not (
            value and isinstance(value, list) and all(_is_a(item, kind[0]) for item in value)
        ):
            raise design.error(key, f"{key} must be a list, each item {_TYPE_NAMES[kind[0]]}")
        elif len(set(value)) < len(value):
            raise design.error(key, f"{key} lists a value twice")
    defaults = {key: default for key, (_, default) in _KEYS.items()}
    return Design(design.name, defaults | design.values, design.path, design.lines)


def _is_a(value: object, kind: type) -> bool:
    return type(value) is kind or (kind is float and type(value) is int)
