"""Translations of tiplan's own code, kept on disk so that a start need not repeat them.

One stands while no source file of the package has changed, and nothing has been patched in the
modules that it read. Whatever reaches a user's code is translated afresh each time.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

import tiplan.compiler.disk as disk
from tiplan.compiler.form import Form
from tiplan.compiler.llvm import Module
from tiplan.compiler.reads import looked_up
from tiplan.compiler.surroundings import is_library, is_ours

_PACKAGE = Path(__file__).parent.parent
_PLAIN = (int, float, str, bytes, range, type(None))
_FILES = sorted(
    (file.path, file.stat().st_mtime_ns, file.stat().st_size)
    for folder, _, _ in os.walk(_PACKAGE)
    if not folder.endswith("__pycache__")
    for file in os.scandir(folder)
    if file.name.endswith(".py")
)
_SOURCES = hashlib.sha256(repr(_FILES).encode()).hexdigest()
"""Taken at import, since a file may change under a running program."""


class _UsersCode(Exception):
    pass


def recalled(function: Callable[..., Any]) -> Module | None:
    try:
        if stored := disk.load(_key(function)):
            sources, names, state, module = pickle.loads(stored)
            if sources == _SOURCES and state == _state_of(names):
                _note_as_read(names)
                return pickle.loads(module)  # type: ignore[no-any-return]
    except _UsersCode:
        pass
    return None


def remember(form: Form, module: Module) -> None:
    try:
        key, state = _key(form.entry.function), _state_of(form.modules)
    except _UsersCode:
        return
    if not form.requests:
        kept = pickle.dumps(replace(module, routines={}, tables={}))
        disk.store(key, pickle.dumps((_SOURCES, form.modules, state, kept)))


def _note_as_read(names: Collection[str]) -> None:
    """In place of the translation's own reads: all that the modules and their classes hold."""
    for name in names:
        module = sys.modules[name]
        classes = [c for c in vars(module).values() if isinstance(c, type) and c.__module__ == name]
        for owner in (module, *classes):
            looked_up(_values_of, owner)


def _values_of(owner: object) -> tuple[object, ...]:
    return tuple(vars(owner).values())


def _key(function: Callable[..., Any]) -> str:
    return "t" + _digest([sys.version, __debug__, function])


def _state_of(names: Collection[str]) -> str:
    modules = [sys.modules.get(name) for name in sorted(names)]
    if not all(name.startswith("tiplan.") for name in names):
        raise _UsersCode
    return _digest(modules)


def _digest(roots: list[Any]) -> str:
    words: list[str] = []
    seen: dict[int, object] = {}
    while roots:
        item = roots.pop()
        if isinstance(item, _PLAIN):
            words.append(repr(item))
        elif isinstance(item, tuple) or id(item) not in seen:
            seen[id(item)] = item
            words.append(type(item).__name__)
            roots += _parts(item)
        else:
            words.append(getattr(item, "__qualname__", "again"))
    return hashlib.sha256("\0".join(words).encode(errors="replace")).hexdigest()[:40]


def _parts(item: Any) -> Iterator[object]:
    if isinstance(item, ModuleType):
        yield item.__name__
        yield from _members(item) if item.__name__.startswith("tiplan.") else ()
    elif isinstance(item, FunctionType | type):
        yield from _definition(item)
    elif isinstance(item, dict):
        yield from item.items()
    elif isinstance(item, tuple | list):
        yield from (len(item), *item)
    elif isinstance(item, set | frozenset):
        yield from sorted(item, key=repr)
    elif isinstance(item, np.ndarray):
        yield from (str(item.dtype), item.shape, item.tobytes())
    elif isinstance(item, property):
        yield from (item.fget, item.fset)
    elif hasattr(item, "__wrapped__"):
        yield item.__wrapped__
    elif is_library(type(item)):
        yield repr(item).partition(" at 0x")[0]
    else:  # A kernel is never read, and changes as it is loaded.
        yield type(item)
        yield from () if type(item).__name__ == "Kernel" else _members(item)


def _definition(item: FunctionType | type) -> Iterator[object]:
    yield from (item.__module__, item.__qualname__)
    if not is_ours(item):
        if not is_library(item):
            raise _UsersCode
    elif isinstance(item, type):
        yield from (item.__bases__, *_members(item))
    else:
        code = item.__code__
        yield from (code.co_filename, code.co_firstlineno, code.co_code, item.__defaults__)
        yield from (cell.cell_contents for cell in item.__closure__ or ())


def _members(owner: object) -> Iterator[object]:
    for name, value in getattr(owner, "__dict__", {}).items():
        if name[:2] != "__" or isinstance(value, FunctionType):
            yield from (name, value)
