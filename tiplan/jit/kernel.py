"""Entry points: finding, loading and calling their machine code."""

import ctypes
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Generic, ParamSpec, Self, get_type_hints

from tiplan.jit import cache as disk
from tiplan.jit.data import Struct
from tiplan.jit.fingerprint import fingerprint
from tiplan.jit.primitives import functions_by_handle
from tiplan.support.progress import report

P = ParamSpec("P")

INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")

_loading = threading.RLock()
_addresses: dict[str, int] = {}
_loading_seconds = 0.0


def work_clock() -> float:
    """A clock in seconds that stands still while kernels are compiled or loaded."""
    with _loading:
        return time.perf_counter() - _loading_seconds


class CompileError(Exception):
    """The arguments are the cause, and the file and line if they are known."""


class Kernel(Generic[P]):
    """A function of structs and whole numbers that returns a whole number, or nothing (0)."""

    def __init__(self, function: Callable[P, int | None]) -> None:
        self.function = function

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> int:
        if INTERPRETED:
            return int(self.function(*arguments, **_) or 0)
        words = []
        for kind, value in zip(self._kinds, arguments, strict=True):
            if kind is not int and not isinstance(value, kind):
                raise TypeError(f"expected a {kind.__name__}, not {value!r}")
            words.append(ctypes.addressof(value._header) if isinstance(value, Struct) else value)
        result, error = ctypes.c_int64(), ctypes.POINTER(_Raised)()
        if self._entry(ctypes.byref(result), ctypes.byref(error), *words) > 0:
            raise error.contents.exception()
        return result.value

    @cached_property
    def handle(self) -> int:
        """What `call` takes. Reading it compiles the kernel, unless the code is cached."""
        global _loading_seconds
        with _loading:
            began = time.perf_counter()
            handle = id(self.function) if INTERPRETED else self._load()
            _loading_seconds += time.perf_counter() - began
        functions_by_handle[handle] = self.function  # type: ignore[assignment]
        return handle

    def loaded(self) -> Self:
        """Compile or load it now, and not at the first call."""
        _ = self.handle
        return self

    @cached_property
    def _kinds(self) -> list[type]:
        hints = get_type_hints(self.function)
        return [kind for name, kind in hints.items() if name != "return"]

    @cached_property
    def _entry(self) -> Any:
        """numba's own calling convention: a status, a result pointer and an error pointer."""
        words = [ctypes.c_int64] * len(self._kinds)
        prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *words)
        return prototype(self.handle)

    def _load(self) -> int:
        from llvmlite import binding

        key = "k" + fingerprint(self.function, self._kinds, _toolchain())
        if key not in _addresses:
            code = disk.load(key) or self._compile(key)
            _engine().add_object_file(binding.ObjectFileRef.from_data(code))
            _engine().finalize_object()
            _addresses[key] = _engine().get_function_address(key)
        return _addresses[key]

    def _compile(self, key: str) -> bytes:
        report("compiling (first use only; later runs start at once)")
        from tiplan.jit.compiler import compile_kernel

        code = compile_kernel(self.function, self._kinds, key, _target_machine())
        disk.store(key, code)
        return code


def kernel(function: Callable[P, int | None]) -> Kernel[P]:
    """Mark an entry point. Annotate each parameter as `int` or with its `Struct` class."""
    return Kernel(function)


class _Raised(ctypes.Structure):
    """How numba hands back an exception: pickled when the kernel was compiled."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_int32))

    def exception(self) -> BaseException:
        kind, arguments, place = pickle.loads(ctypes.string_at(self.data, self.size))
        error: BaseException = (kind or RuntimeError)(*arguments or ())
        if place:
            error.add_note(f"raised by {place[0]} at {place[1]}:{place[2]}")
            error.place = place[1:]  # type: ignore[attr-defined]
        return error


@cache
def _processor() -> tuple[str, str]:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask on every system.
        features = ""
    return binding.get_host_cpu_name(), features


def _target_machine() -> Any:
    from llvmlite import binding

    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=3, codemodel="jitdefault", jit=True)


@cache
def _engine() -> Any:
    from llvmlite import binding

    return binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())


@cache
def _toolchain() -> str:
    """Everything besides a kernel's own code that decides its machine code."""
    import llvmlite

    numba = find_spec("numba")
    assert numba is not None and numba.origin is not None
    files = [Path(numba.origin).with_name("_version.py"), *Path(__file__).parent.glob("*.py")]
    sources = [file.read_bytes() for file in sorted(files) if file.exists()]
    return fingerprint(sources, llvmlite.__version__, sys.version, sys.platform, _processor())
