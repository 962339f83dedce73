"""Loading a user's planner or property from "FILE.py:NAME".

Neither the file nor the modules beside it stay in `sys.modules`. So two folders may each have a
`settings.py`, an edit shows at the next load, and classes travel to other processes whole.
"""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from tiplan.messages.errors import InputError, PlannerError

_MODULE = "tiplan_user_file"

_loaded: dict[Path, tuple[ModuleType, dict[Path, bytes]]] = {}
"""Each file's module, and the sources that it was made from."""


def is_reference(text: str) -> bool:
    return text.endswith(".py") or text.rpartition(":")[0].endswith(".py")


def load_reference(reference: str) -> Any:
    if reference.endswith(".py"):
        raise InputError(f"say which name to take from the file, as in {reference}:NAME")
    file, _, name = reference.rpartition(":")
    path = Path(file).resolve()
    try:
        if path not in _loaded or any(
            f.read_bytes() != text for f, text in _loaded[path][1].items()
        ):
            _loaded[path] = _run(path, path.read_bytes())
    except OSError as error:
        _loaded.pop(path, None)
        raise InputError(f"cannot read it: {error.strerror}", error.filename) from error
    names = vars(_loaded[path][0])
    if name not in names:
        own = [key for key, value in names.items() if _is_defined_here(value)]
        raise InputError(f"it defines no {name!r}; it has {', '.join(own) or 'nothing'}", file)
    return names[name]


def _is_defined_here(value: object) -> bool:
    return getattr(getattr(value, "holds", value), "__module__", None) == _MODULE


def _run(path: Path, source: bytes) -> tuple[ModuleType, dict[Path, bytes]]:
    module = ModuleType(_MODULE)
    module.__file__ = str(path)
    with _importing_beside(path, module) as siblings:
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except SyntaxError as error:
            raise PlannerError(f"{error.msg}", error.filename or path, error.lineno) from error
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            cause = (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
            raise PlannerError(cause, path, *lines[-1:]) from error
    return module, {path: source} | {file: file.read_bytes() for file in siblings}


@contextmanager
def _importing_beside(path: Path, module: ModuleType) -> Iterator[list[Path]]:
    """Afterwards, the list holds the files that were imported from the path's folder."""
    before, wrote_bytecode, siblings = set(sys.modules), sys.dont_write_bytecode, list[Path]()
    # A bytecode cache would miss an edit made within the same second.
    sys.modules[_MODULE], sys.dont_write_bytecode = module, True
    sys.path.insert(0, str(path.parent))
    try:
        yield siblings
    finally:
        sys.path.remove(str(path.parent))
        sys.dont_write_bytecode = wrote_bytecode
        del sys.modules[_MODULE]
        for name in set(sys.modules) - before:
            top, file = (
                name.partition(".")[0],
                Path(getattr(sys.modules[name], "__file__", "") or ""),
            )
            is_sibling = file == path.with_name(f"{top}.py") or path.with_name(top) in file.parents
            if is_sibling and top not in before:
                siblings.append(file)
                del sys.modules[name]
