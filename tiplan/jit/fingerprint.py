"""A digest of all the code and constants that a kernel can reach.

It follows the objects in memory, not files. So it sees an edit to a helper in another module, to
a base class, or in a notebook, and it cannot disagree with the code that was imported.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numpy", "numba", "networkx"}
_STANDARD = str(Path(hashlib.__file__).parent)
_PLAIN = (int, float, complex, str, bytes, type(None), range, np.generic)


def fingerprint(*roots: object) -> str:
    """`kernel` adds the source of this package to every key, so the walk leaves it out."""
    return _digest(roots, _parts)


def own_code_digest(*roots: object) -> str:
    """Of the user's code alone, wherever it lies: an upgrade of tiplan does not change it."""
    return _digest(roots, _own_parts)


def _own_parts(item: Any) -> Iterator[object]:
    if isinstance(item, FunctionType | type) and (item.__module__ or "").startswith("tiplan."):
        return
    if isinstance(item, CodeType):
        yield from (item.co_code, item.co_consts, item.co_names)
    elif isinstance(item, type) and not _is_library(item):
        ours = [base for base in item.__mro__ if base.__module__.startswith("tiplan.")]
        # What tiplan's base classes work out for themselves may differ between releases.
        derived = {name for base in ours for name in getattr(base, "_derived", ())}
        yield from (item.__bases__, [pair for pair in _members(item) if pair[0] not in derived])
    elif type(item).__module__.startswith("tiplan."):
        yield from (type(item).__name__, getattr(item, "__dict__", None))  # A declared field.
    else:
        yield from _parts(item)


def _digest(roots: tuple[object, ...], parts_of: Callable[[Any], Iterator[object]]) -> str:
    digest = hashlib.sha256()
    # Holding each object keeps its id from being reused during the walk.
    seen: dict[int, tuple[int, object]] = {}
    stack = list(roots)
    while stack:
        item = stack.pop()
        if isinstance(item, _PLAIN):
            digest.update(f"{item!r};".encode())
            continue
        if isinstance(item, FunctionType | type):
            if id(item) in seen:
                digest.update(f"@{seen[id(item)][0]};".encode())
                continue
            seen[id(item)] = len(seen), item
        parts = list(parts_of(item))
        digest.update(f"{type(item).__name__}[{len(parts)}];".encode())
        stack += parts
    return digest.hexdigest()[:40]


def _parts(item: Any) -> Iterator[object]:
    if isinstance(item, tuple | list):
        yield getattr(item, "_fields", None)
        yield from item
    elif isinstance(item, dict):
        yield from item.items()
    elif isinstance(item, set | frozenset):
        yield from sorted(item, key=repr)
    elif isinstance(item, np.ndarray):
        yield from (str(item.dtype), item.shape, item.tobytes())
    elif isinstance(item, CodeType):
        yield from (item.co_code, item.co_consts, item.co_names, item.co_varnames)
        yield from (item.co_filename, item.co_firstlineno, item.co_linetable, item.co_argcount)
    elif isinstance(item, property):
        yield from (item.fget, item.fset)
    elif isinstance(item, staticmethod | classmethod):
        yield item.__func__
    elif isinstance(item, FunctionType) and not _is_library(item):
        yield from _function_parts(item)
    elif isinstance(item, type) and not _is_library(item):
        yield from (item.__name__, item.__bases__, _members(item))
    elif callable(item) and hasattr(item, "py_func"):
        yield item.py_func  # A function that its author handed to numba.
    else:
        yield from (getattr(item, name, None) for name in ("__module__", "__name__", "_value_"))


def _is_library(item: Any) -> bool:
    """By where it lies, since a user's module may have the name of a standard one."""
    if isinstance(item, FunctionType):
        names = item.__globals__
    elif isinstance(item, ModuleType):
        names = vars(item)
    elif getattr(sys.modules.get(item.__module__), item.__name__, None) is item:
        names = vars(sys.modules[item.__module__])
    else:
        return False
    module, file = names.get("__name__", ""), names.get("__file__") or ""
    top = module.partition(".")[0]
    standard = top in sys.stdlib_module_names and (not file or file.startswith(_STANDARD))
    return standard or top in _LIBRARIES or module.startswith("tiplan.jit")


def _members(cls: type) -> list[tuple[str, object]]:
    members = sorted(vars(cls).items())
    return [(n, m) for n, m in members if not n.startswith("__") or isinstance(m, FunctionType)]


def _function_parts(function: FunctionType) -> Iterator[object]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    names = sorted(set(_names(function.__code__)))
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    opened = set()
    for value in values:
        yield value
        if isinstance(value, ModuleType) and not _is_library(value) and value not in opened:
            opened.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
