"""All that a user's code can reach: its functions, classes, constants and the libraries it calls.

The walk follows objects in memory, not files. It yields a digest, which tells whether a result
still stands, and what is needed to keep plain Python from having state outside the fields.
"""

import ast
import builtins
import dis
import gc
import hashlib
import linecache
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property, lru_cache, partial
from operator import is_
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from tiplan.compiler.form import Place

_STANDARD = str(Path(hashlib.__file__).parent)
_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = {"numpy", "networkx", "scipy"}
_STEADY = _LIBRARIES | {
    *("abc", "argparse", "array", "bisect", "builtins", "cmath", "collections", "contextlib"),
    *("copy", "dataclasses", "decimal", "enum", "fractions", "functools", "heapq", "itertools"),
    *("json", "logging", "math", "numbers", "operator", "pprint", "re", "statistics", "string"),
    *("textwrap", "tiplan", "types", "typing", "warnings"),
}
"""Their functions give the same answer each time."""
_UNSTEADY = (id, input, open, eval, exec, globals, __import__)
_REFLECTIVE = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller", "dir", "hasattr"}
_REFLECTIVE |= {"setattr", "delattr"}
_PLAIN = (int, float, complex, str, bytes, type(None), range, np.generic, type(...))
_SEQUENCES = (tuple, list, deque)
_MISSING = object()


def home_of(item: Any) -> str:
    """Its module's name. `functools.wraps` gives a function the `__module__` of another."""
    if isinstance(item, FunctionType):
        return item.__globals__.get("__name__") or ""
    return getattr(item, "__module__", None) or ""


def is_ours(item: Any) -> bool:
    """A class that tiplan makes from a user's is the user's."""
    if not home_of(item).startswith("tiplan."):
        return False
    bases = item.__bases__ if isinstance(item, type) else ()
    return all(is_ours(base) or is_library(base) for base in bases)


def is_library(item: Any) -> bool:
    """By where it lies, since a user's module may have the name of a standard one."""
    if isinstance(item, FunctionType):
        names = item.__globals__
    elif isinstance(item, ModuleType):
        names = vars(item)
    elif module := sys.modules.get(getattr(item, "__module__", None) or ""):
        names = vars(module)
    else:
        return False
    top, file = names.get("__name__", "").partition(".")[0], names.get("__file__") or ""
    standard = top in sys.stdlib_module_names and (not file or file.startswith(_STANDARD))
    return standard or top in _LIBRARIES


def is_library_file(file: str) -> bool:
    is_installed = "site-packages" in Path(file).parts or "dist-packages" in Path(file).parts
    if is_installed:
        return not _LIBRARIES.isdisjoint(Path(file).parts)
    return file.startswith((_STANDARD, "<frozen", "<string>"))


def own_code_digest(*roots: object) -> str:
    """Of the user's code alone: not its comments, its place, or the version of tiplan."""
    return Surroundings(*roots).digest


def wary_digest(*roots: object) -> str:
    """Also of members that no code seems to use, and of the whole text of each file that was met.

    It is for results that are kept on disk: any edit but one to comments or layout changes it.
    """
    whole = Surroundings(*roots, in_full=True)
    files = (file for file in whole.files if not Path(file).is_relative_to(_PACKAGE))
    texts = sorted(filter(None, map(_syntax_of, files)))
    if not texts:
        return whole.digest
    return hashlib.sha256(repr([whole.digest, texts]).encode()).hexdigest()[:40]


def _syntax_of(file: str) -> str:
    linecache.checkcache(file)
    text = "".join(linecache.getlines(file))
    try:
        return ast.unparse(ast.parse(text))
    except (SyntaxError, ValueError, RecursionError):
        return text


@dataclass
class _Reading:
    """What a code object does, with all the code inside it."""

    steps: list[object] = field(default_factory=list)
    globals: dict[str, int] = field(default_factory=dict)
    imports: dict[str, int] = field(default_factory=dict)
    """Each with its first line."""
    attributes: set[str] = field(default_factory=set)
    stored: set[str] = field(default_factory=set)
    """The attributes that it sets."""


@lru_cache(maxsize=4096)
def _read(code: CodeType) -> _Reading:
    reading = _Reading([code.co_argcount, code.co_kwonlyargcount, code.co_exceptiontable])
    reading.steps += code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for step in dis.get_instructions(code):
        value, line = step.argval, (step.positions and step.positions.lineno) or 0
        if step.opcode in dis.hasconst and step.arg is not None:
            value = code.co_consts[step.arg]  # `dis` leaves out the names of keywords.
        if isinstance(value, CodeType):
            inner = _read(value)
            reading.globals, value = inner.globals | reading.globals, inner.steps
            reading.imports |= inner.imports
            reading.attributes |= inner.attributes
            reading.stored |= inner.stored
        elif step.opname.endswith(("_GLOBAL", "LOAD_NAME")):
            reading.globals.setdefault(value, line)
        elif step.opname == "IMPORT_NAME":
            reading.imports.setdefault(value, line)
        elif step.opcode in dis.hasname:
            reading.attributes.add(value)
            reading.stored |= {value} if step.opname == "STORE_ATTR" else set()
        is_set = isinstance(value, frozenset)
        reading.steps.append((step.opname, repr(sorted(value, key=repr) if is_set else value)))
    return reading


class Surroundings:
    """Of a class or module, only the members count that some reached code has a name for."""

    def __init__(self, *roots: object, without: Iterable[str] = (), in_full: bool = False) -> None:
        """`without` are methods that count only if the user's own code calls them."""
        self.files, self._in_full = set[str](), in_full
        self.names, self._offered, self._without = set[str](), set[str](), set(without)
        known, self._stored = -1, set[str]()
        while known < (known := len(self.names) + len(self._offered) + len(self._stored)):
            self.unsteady: list[tuple[str, Place]] = []
            """What may give another answer each time, and where it is used."""
            self._watched: list[tuple[str, Callable[[], Any]]] = []
            self._label, self._place = "an object", Place("", 0)
            self.digest = self._walk(roots)

    def watch(self) -> Callable[[], str | None]:
        """A function that names something that has changed since now, if anything has."""
        before = [(label, look, look()) for label, look in self._watched]

        def changed() -> str | None:
            for label, look, old in before:
                new = look()
                is_same = new == old if type(old) is bytes else all(map(is_, new, old))
                if not is_same or len(new) != len(old):
                    return label
            return None

        return changed

    def _walk(self, roots: tuple[object, ...]) -> str:
        digest = hashlib.sha256()
        # Holding each object keeps its id from being reused during the walk.
        code: dict[int, tuple[int, object]] = {}
        data: dict[int, tuple[int, object]] = {}
        stack = [(root, self._label, self._place) for root in roots]
        while stack:
            item, self._label, self._place = stack.pop()
            if isinstance(item, _PLAIN) and not isinstance(item, Enum):
                digest.update(f"{item!r};".encode(errors="replace"))
                continue
            seen, sign = (code, "@") if isinstance(item, FunctionType | type) else (data, "#")
            if id(item) in seen and not isinstance(item, tuple | frozenset):
                digest.update(f"{sign}{seen[id(item)][0]};".encode())
                continue
            seen[id(item)] = len(seen), item
            parts = [(part, self._label, self._place) for part in self._parts(item)]
            digest.update(f"{type(item).__name__}[{len(parts)}];".encode())
            stack += parts
        return digest.hexdigest()[:40]

    def _parts(self, item: Any) -> Iterator[object]:
        is_given = isinstance(item, FunctionType | type) and (is_ours(item) or is_library(item))
        if self._stored and (is_given or isinstance(item, ModuleType | Enum)):
            # Its insides may not count, but it can still be given an attribute.
            label = f"an attribute of {item if isinstance(item, Enum) else item.__name__}"
            self._watched.append((label, lambda: tuple(map(vars(item).get, self._stored))))
        if isinstance(item, FunctionType | type) and is_ours(item):
            yield from self._our_parts(item)
        elif isinstance(item, ModuleType):
            yield from self._module_parts(item)
        elif isinstance(item, FunctionType) and not is_library(item):
            yield from self._function_parts(item)
        elif isinstance(item, type) and not is_library(item):
            yield from self._class_parts(item)
        elif isinstance(item, MethodType):
            yield from (item.__func__, item.__self__)
        elif isinstance(item, FunctionType | type | BuiltinFunctionType):
            yield from self._library_parts(item)
        elif isinstance(item, cached_property):
            yield item.func
        elif "py_func" in getattr(item, "__dict__", ()):
            yield item.py_func  # A function that its author handed to another compiler.
        else:
            yield from self._contents(item)
            yield from self._instance_parts(item)

    def _our_parts(self, item: FunctionType | type) -> Iterator[object]:
        """Only what a new release leaves alone: its name, and methods that were patched in."""
        yield from [] if "<locals>" in item.__qualname__ else [item.__qualname__]
        if isinstance(item, type):
            self._offered |= set(dir(item)) - self._without
            for base in filter(is_ours, item.__mro__):
                home = getattr(sys.modules.get(base.__module__), "__dict__", None)
                methods = [each for each in vars(base).values() if type(each) is FunctionType]
                yield from [m for m in methods if m.__globals__ is not home and not is_library(m)]

    def _contents(self, item: Any) -> Iterator[object]:
        if isinstance(item, _SEQUENCES):
            yield None
            yield from self._watching(lambda: tuple(item)) if type(item) is not tuple else item
        elif isinstance(item, dict | MappingProxyType):
            yield from self._watching(lambda: (*item.keys(), *item.values()))
            yield from [item.default_factory] if isinstance(item, defaultdict) else []
        elif isinstance(item, set | frozenset):
            yield from sorted(self._watching(lambda: tuple(item)), key=repr)
        elif isinstance(item, np.ndarray) and item.dtype.hasobject:
            yield from (item.shape, self._watching(lambda: tuple(item.flat)))
        elif isinstance(item, np.ndarray | bytearray | memoryview) or hasattr(
            type(item), "typecode"
        ):
            view = np.asarray(item)
            yield from (str(view.dtype), view.shape)
            yield hashlib.sha256(self._watching(lambda: np.asarray(item).tobytes())).digest()
        elif isinstance(item, property):
            yield from (item.fget, item.fset)
        elif isinstance(item, partial):
            yield from (item.func, item.args, item.keywords)
        elif isinstance(item, staticmethod | classmethod):
            yield item.__func__
        elif hasattr(type(item), "cache_info") and is_library(type(item)):
            self._label += ", a cache of things other than numbers, strings and tuples"
            self._watching(partial(_spoilt, item))
        elif isinstance(item, Iterator):
            if item not in (sys.stdout, sys.stderr) and is_library(type(item)):
                self.unsteady.append((f"{self._label}, which remembers its use", self._place))
        elif is_library(type(item)) and not hasattr(item, "__dict__"):
            yield repr(item).partition(" at 0x")[0]

    def _instance_parts(self, item: Any) -> Iterator[object]:
        cls = type(item)
        if cls in (*_SEQUENCES, dict, set, frozenset) or cls.__module__ in ("logging", "_io"):
            return
        yield cls
        if isinstance(item, Enum):
            yield from (item.name, item.value)
            yield from self._members(vars(item), self._named(vars(item)), f"{item}.")
            return
        if cls.__module__.partition(".")[0] == "numpy" and hasattr(item, "__name__"):
            yield item.__name__
        elif cls.__module__.partition(".")[0] != "typing" and "random" not in cls.__module__:
            yield from self._watching(partial(_attributes, item))

    def _library_parts(self, item: Any) -> Iterator[object]:
        owner = getattr(item, "__self__", None)
        if owner is not None and not isinstance(owner, ModuleType):
            yield from (owner, item.__name__)
            yield from [item.__module__] * (owner is item)
            return
        module = (getattr(item, "__module__", None) or "builtins").lstrip("_")
        if not _is_steady(module) or item in _UNSTEADY:
            name = module if "random" in module else item.__name__
            self.unsteady.append((name, self._place))
        yield from (module, item.__name__)

    def _module_parts(self, module: ModuleType) -> Iterator[object]:
        is_users = not is_library(module) and module.__name__.partition(".")[0] != "tiplan"
        if is_users:
            self.files.add(vars(module).get("__file__") or "")
            yield from self._members(vars(module), self._named(vars(module)), module.__name__ + ".")
            return
        yield module.__name__
        if module is np and "random" in self.names:
            self.unsteady.append(("numpy.random", self._place))
        if not _is_steady(module.__name__):
            yield from (vars(module)[name] for name in sorted(self.names & set(vars(module))))

    def _class_parts(self, cls: type) -> Iterator[object]:
        ours = [base for base in cls.__mro__ if is_ours(base)]
        # What tiplan's base classes work out for themselves may differ between releases.
        derived = {name for base in ours for name in getattr(base, "_derived", ())}
        self._label = cls.__name__
        self.files.add(getattr(sys.modules.get(cls.__module__), "__file__", None) or "")
        kinds = (FunctionType, staticmethod, classmethod) if self._in_full else FunctionType
        methods = [n for n, m in vars(cls).items() if n[:2] == "__" and isinstance(m, kinds)]
        names = {*self._named(vars(cls)), *methods} - derived - {"__repr__"}
        yield cls.__bases__
        yield from [] if is_library(type(cls)) else [type(cls)]
        if issubclass(cls, Enum):
            yield tuple(cls)
        yield from self._members(vars(cls), sorted(names), cls.__name__ + ".")

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        reading, file = _read(function.__code__), function.__code__.co_filename
        self.names |= reading.attributes | (reading.globals.keys() & _REFLECTIVE)
        self._stored |= reading.stored
        self.files.add(file)
        self._label, self._place = function.__name__, Place(file, function.__code__.co_firstlineno)
        yield from (repr(reading.steps), function.__defaults__, function.__kwdefaults__)
        yield from self._members(vars(function), self._named(vars(function)), self._label + ".")
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            self._label = name
            yield from self._watching(partial(_contents_of, cell))
        for name, line in reading.imports.items():
            if not _is_steady(name):
                self.unsteady.append((f"{name}, imported inside a function", Place(file, line)))
        for name, line in sorted(reading.globals.items()):
            self._place = Place(file, line)
            yield from self._members(function.__globals__, [name])
            if name not in function.__globals__ and getattr(builtins, name, None) in _UNSTEADY:
                self.unsteady.append((name, self._place))

    def _named(self, namespace: Any) -> list[str]:
        """Absent ones too, since code may add them."""
        wanted = self.names | (self._offered & set(namespace))
        if self._in_full or self.names & _REFLECTIVE:
            wanted |= set(self._watching(lambda: tuple(n for n in namespace if n[:2] != "__")))
        return sorted(name for name in wanted if not name.startswith(("__", "_tiplan", "_abc")))

    def _members(self, namespace: Any, names: list[str], prefix: str = "") -> Iterator[object]:
        if absent := [name for name in names if name not in namespace]:
            self._label = f"{prefix}{absent[0]}" if len(absent) == 1 else prefix.rstrip(".")
            self._watching(lambda: tuple(filter(namespace.__contains__, absent)))
        for name in names:
            if name in namespace:
                self._label = prefix + name
                yield name
                yield from self._watching(lambda name=name: (namespace.get(name, _MISSING),))  # type: ignore[misc]

    def _watching(self, look: Callable[[], Any]) -> Any:
        self._watched.append((self._label, look))
        return look()


def _is_steady(module: str) -> bool:
    return module.partition(".")[0] in _STEADY and "random" not in module


def _spoilt(cached: Any) -> tuple[int, ...]:
    """Nothing, for a cache that cannot be told from its function: it holds only constants."""
    misses = cached.cache_info().misses
    return () if _holds_only_constants(cached, misses) else (misses,)


@lru_cache(maxsize=64)
def _holds_only_constants(cached: Any, _misses: int) -> bool:
    def is_constant(value: object) -> bool:
        if isinstance(value, tuple | frozenset):
            return all(map(is_constant, value))
        return isinstance(value, (*_PLAIN, Enum)) or type(value) is object

    # Python shows a cache's keys and results only to the garbage collector.
    parts = [p for p in gc.get_referents(cached) if p is not vars(cached) and not callable(p)]
    tables = [part for part in parts if type(part) is dict]
    if cached.cache_info().maxsize is None:
        return all(is_constant(pair) for table in tables for pair in table.items())
    return len(tables) == 1 and all(is_constant(p) for p in parts if p is not tables[0])


def _contents_of(cell: Any) -> tuple[object, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:
        return ()


def _attributes(item: Any) -> tuple[object, ...]:
    """Names and values in turn, without what a library caches."""
    cls = type(item)
    slots = [name for base in cls.__mro__ for name in vars(base).get("__slots__", ())]
    found = {name: getattr(item, name, None) for name in slots if not name.startswith("__")}
    found |= getattr(item, "__dict__", {})
    caches = is_library(cls) or is_ours(cls)
    return tuple(
        part
        for name, value in found.items()
        if not (caches and isinstance(getattr(cls, name, None), cached_property))
        and name != "__networkx_cache__"
        for part in (name, value)
    )
