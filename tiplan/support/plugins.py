"""Loading a user's planner or property from "FILE.py:NAME"."""

import sys
import traceback
from functools import cache
from pathlib import Path
from typing import Any

from tiplan.support.errors import InputError, PlannerError


def is_reference(text: str) -> bool:
    return text.endswith(".py") or text.rpartition(":")[0].endswith(".py")


def load_reference(reference: str) -> Any:
    if reference.endswith(".py"):
        raise InputError(f"say which name to take from the file, as in {reference}:NAME")
    file, _, name = reference.rpartition(":")
    try:
        source = Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", file) from error
    names = _run(Path(file).resolve(), source)
    if name not in names:
        own = [key for key, value in names.items() if _is_defined_here(value)]
        raise InputError(f"it defines no {name!r}; it has {', '.join(own) or 'nothing'}", file)
    return names[name]


_MODULE = "tiplan_user_file"


def _is_defined_here(value: object) -> bool:
    return getattr(getattr(value, "holds", value), "__module__", None) == _MODULE


@cache
def _run(path: Path, source: bytes) -> dict[str, Any]:
    """Run the file from its source: a bytecode cache can miss an edit made within a second.

    The module is not importable, so that its classes travel to other processes whole.
    """
    names: dict[str, Any] = {"__name__": _MODULE, "__file__": str(path)}
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, str(path), "exec"), names)
    except SyntaxError as error:
        raise PlannerError(f"{error.msg}", error.filename or path, error.lineno) from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        raise PlannerError(f"{type(error).__name__}: {error}", path, *lines[-1:]) from error
    finally:
        sys.path.remove(str(path.parent))
    return names
