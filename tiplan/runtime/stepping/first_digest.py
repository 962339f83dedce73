"""The digest of a user's code as release ab19d54 took it, to know its checkpoints again.

This is a stored format and must not change, so it shares no walk with the digests of today.
"""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from tiplan.compiler.surroundings import is_library
from tiplan.runtime.language.fields import Accessor

_PLAIN = (int, float, complex, str, bytes, type(None), range, np.generic)


def first_digest(*roots: object) -> str | None:
    with suppress(ValueError):  # A closure's variable is not set.
        return _digest(roots)
    return None


def _digest(roots: tuple[object, ...]) -> str:
    digest, seen, stack = hashlib.sha256(), dict[int, tuple[int, object]](), list(roots)
    while stack:
        item = stack.pop()
        if isinstance(item, _PLAIN):
            digest.update(f"{item!r};".encode(errors="replace"))
        elif id(item) in seen:
            digest.update(f"@{seen[id(item)][0]};".encode())
        else:
            if isinstance(item, FunctionType | type):
                seen[id(item)] = len(seen), item
            item = _as_then(item) if isinstance(item, Accessor) else item
            parts = list(_parts(item))
            digest.update(f"{type(item).__name__}[{len(parts)}];".encode())
            stack += parts
    return digest.hexdigest()[:40]


def _as_then(accessor: Accessor) -> property:
    """A set of nodes could not be assigned to."""
    return property(accessor.fget, None if "is_inlined" in vars(accessor.fset) else accessor.fset)


def _parts(item: Any) -> Iterator[object]:
    if isinstance(item, FunctionType | type) and (item.__module__ or "").startswith("tiplan."):
        return
    if isinstance(item, CodeType):
        yield from (item.co_code, item.co_consts, item.co_names)
    elif isinstance(item, type) and not _is_a_librarys(item):
        yield from (item.__bases__, _members(item))
    elif isinstance(item, FunctionType) and not is_library(item):
        yield from (item.__code__, item.__defaults__, item.__kwdefaults__, *_reached_by(item))
    elif type(item).__module__.startswith("tiplan."):
        yield from (type(item).__name__, getattr(item, "__dict__", None))
    else:
        yield from _contents(item)


def _contents(item: Any) -> Iterator[object]:
    if isinstance(item, tuple | list):
        yield from (getattr(item, "_fields", None), *item)
    elif isinstance(item, dict):
        yield from item.items()
    elif isinstance(item, set | frozenset):
        yield from sorted(item, key=repr)
    elif isinstance(item, np.ndarray):
        yield from (str(item.dtype), item.shape, item.tobytes())
    elif isinstance(item, property):
        yield from (item.fget, item.fset)
    elif isinstance(item, staticmethod | classmethod):
        yield item.__func__
    elif callable(item) and hasattr(item, "py_func"):
        yield item.py_func
    else:
        yield from (getattr(item, name, None) for name in ("__module__", "__name__", "_value_"))


def _is_a_librarys(cls: type) -> bool:
    return getattr(sys.modules.get(cls.__module__), cls.__name__, None) is cls and is_library(cls)


def _members(cls: type) -> list[tuple[str, object]]:
    return [
        (name, member)
        for name, member in sorted(vars(cls).items())
        if name not in getattr(cls, "_derived", ())
        and (not name.startswith("__") or isinstance(member, FunctionType))
    ]


def _reached_by(function: FunctionType) -> list[object]:
    names, opened = sorted(set(_names(function.__code__))), set()
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    for value in values:
        if isinstance(value, ModuleType) and not is_library(value) and value not in opened:
            opened.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
    return values


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
