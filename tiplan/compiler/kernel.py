"""Entry points: calling machine code from Python, and plain Python from machine code."""

import ctypes
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from itertools import chain
from typing import Any, Generic, ParamSpec, Self, get_type_hints

from tiplan.compiler.data import Struct, address_of, shapes_of, struct_with_address
from tiplan.compiler.form import Failure, Form, Place
from tiplan.compiler.front.translator import translate
from tiplan.compiler.instructions import with_shapes
from tiplan.compiler.llvm import PART_BITS, Module, module_of
from tiplan.compiler.native import load
from tiplan.compiler.primitives import functions_by_handle
from tiplan.compiler.recall import recalled, remember

P = ParamSpec("P")
Shapes = tuple[tuple[str, int], ...]

INTERPRETED = any(
    os.environ.get(name, "0") not in ("", "0") for name in ("TIPLAN_NO_JIT", "NUMBA_DISABLE_JIT")
)

SECONDS_BEFORE_TAILORING = 0.25

_RAISED_IN_PYTHON = 1 << 2 * PART_BITS

_loading = threading.RLock()
_loading_seconds = 0.0
_modules: dict[int, Module] = {}
"""By the number in their statuses."""
_raised = threading.local()


def work_clock() -> float:
    """A clock in seconds that stands still while kernels are translated, compiled or loaded."""
    with _loading:
        return time.perf_counter() - _loading_seconds


def off_the_clock(work: Callable[[], Any]) -> Any:
    global _loading_seconds
    with _loading:
        began, before = time.perf_counter(), _loading_seconds
        try:
            return work()
        finally:
            _loading_seconds = before + time.perf_counter() - began


class Kernel(Generic[P]):
    """A function of structs and whole numbers that returns a whole number, or nothing (0).

    Without a `form` it is tiplan's own code. If it `is_plain`, engines call back into Python.
    """

    def __init__(
        self, function: Callable[P, int | None], form: Form | None = None, *, is_plain: bool = False
    ) -> None:
        self.function, self.form, self.is_plain = function, form, is_plain
        self._module: tuple[int, Module] | None = None
        self._recalled: Module | None = None
        self._shapes: Shapes = ()
        self._seconds = defaultdict[Shapes, float](float)
        self._tailored: dict[Shapes, Kernel[P]] = {}

    @classmethod
    def recall(cls, function: Callable[P, int | None]) -> Self | None:
        """The kernel, with no form, if an earlier run has translated the same code."""
        kernel = cls(function)
        kernel._recalled = off_the_clock(lambda: recalled(function))
        return kernel if kernel._recalled else None

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> int:
        if INTERPRETED or self.is_plain:
            return int(self.function(*arguments, **_) or 0)
        words = []
        for kind, value in zip(self._kinds, arguments, strict=True):
            if kind is not int and not isinstance(value, kind):
                raise TypeError(f"expected a {kind.__name__}, not {value!r}")
            words.append(address_of(value) if isinstance(value, Struct) else value)
        result = ctypes.c_int64()
        if status := self._entry(ctypes.byref(result), *words):
            raise _error_of(status)
        return result.value

    def tailored(self, *arguments: P.args, **_: P.kwargs) -> int:
        """Call it; and once that has taken a while, code that has these arguments' shapes built in.

        Its loops are of known length, so it is faster, but each set of shapes must be compiled.
        """
        shapes = _shapes_among(arguments)
        if self._seconds[shapes] < SECONDS_BEFORE_TAILORING:
            began = work_clock()
            result = self(*arguments, **_)
            self._seconds[shapes] += work_clock() - began
            return result
        return self._fitted(shapes)(*arguments, **_)

    def tailored_to(self, *structs: Struct) -> "Kernel[P]":
        """At once, for many calls that are each too short to read the shapes for."""
        return self._fitted(_shapes_among(structs))

    def _fitted(self, shapes: Shapes) -> "Kernel[P]":
        if shapes not in self._tailored:
            assert len(dict(shapes)) == len(shapes), "two structs of one class differ in shape"
            fitted = Kernel(self.function, self.form, is_plain=self.is_plain)
            fitted._shapes = shapes
            self._tailored.setdefault(shapes, fitted)
        return self._tailored[shapes]

    @cached_property
    def handle(self) -> int:
        """What `call` takes. Reading it compiles the kernel, unless the code is cached."""
        handle: int = id(self.function) if INTERPRETED else off_the_clock(self._load)
        functions_by_handle[handle] = self.function  # type: ignore[assignment]
        return handle

    def loaded(self) -> Self:
        """Compile or load it now, and not at the first call."""
        _ = self.handle
        if self._module:  # Twins in two files share their machine code, but not their lines.
            _modules[self._module[0]] = self._module[1]
        return self

    @cached_property
    def _kinds(self) -> list[type]:
        hints = get_type_hints(self.function)
        return [kind for name, kind in hints.items() if name != "return"]

    @cached_property
    def _prototype(self) -> Any:
        words = [ctypes.c_int64] * len(self._kinds)
        return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(ctypes.c_int64), *words)

    @cached_property
    def _entry(self) -> Any:
        return self._prototype(self.handle)

    def _load(self) -> int:
        if self.is_plain:
            self._callback = self._prototype(self._called_back)
            return ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        module = None if self.form else self._recalled or recalled(self.function)
        if module is None:
            form = self.form or translate(self.function, self._kinds, lambda _: True)
            remember(form, module := module_of(form.entry))
        address, stamp = load(with_shapes(module.text, self._shapes), unrolls=bool(self._shapes))
        self._module, _modules[stamp] = (stamp, module), module
        return address

    def _called_back(self, result: Any, *words: int) -> int:
        try:
            given = zip(self._kinds, words, strict=True)
            arguments: Any = [w if kind is int else struct_with_address(w) for kind, w in given]
            result[0] = self.function(*arguments) or 0  # type: ignore[call-arg]
        except BaseException as error:
            _raised.error = error
            return _RAISED_IN_PYTHON
        return 0


def kernel(function: Callable[P, int | None]) -> Kernel[P]:
    """Mark an entry point. Annotate each parameter as `int` or with its `Struct` class."""
    return Kernel(function)


def _error_of(status: int) -> BaseException:
    """With `places`: where it was raised, and the line of the rule that led there."""
    if status == _RAISED_IN_PYTHON:
        return vars(_raised).pop("error")  # type: ignore[no-any-return]
    rest, number = divmod(status, 1 << PART_BITS)
    stamp, caller = divmod(rest, 1 << PART_BITS)
    module = _modules[stamp]
    failure: Failure = list(module.failures)[number - 1]
    places: list[Place] = [*list(module.places)[caller - 1 : caller], failure.place]
    is_simple = failure.error.__module__ == "builtins" and issubclass(failure.error, Exception)
    error = failure.error.__new__(failure.error) if is_simple else RuntimeError()
    error.args = (failure.message or failure.error.__name__,)
    error.add_note("raised at " + ", ".join(f"{file}:{line}" for file, line in places))
    vars(error)["places"] = places
    return error


def _shapes_among(arguments: tuple[object, ...]) -> Shapes:
    structs = (each for each in arguments if isinstance(each, Struct))
    return tuple(dict.fromkeys(chain.from_iterable(map(shapes_of, structs))))
