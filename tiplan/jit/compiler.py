"""From a kernel's function to an object file. Imported only when the cache has no copy."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core import errors, types
from numba.core.compiler_lock import global_compiler_lock

from tiplan.jit import intrinsics  # noqa: F401  (It registers itself.)
from tiplan.jit.fingerprint import fingerprint
from tiplan.jit.kernel import CompileError
from tiplan.jit.objects import StructType
from tiplan.jit.routines import lower

_PACKAGE = Path(__file__).parent.parent
_C_LIBRARY = re.compile(r"llvm\..*|mem(set|cpy|move)|floor|ceil|sqrt|exp|log|pow|fabs")

_PLAINER = {
    "NRT": "compiled code cannot make lists, sets, arrays or strings; declare a field instead",
    "re-entrant": "a function calls itself; use a loop",
    "yield in a closure": "generator expressions do not compile; use a for loop",
    "Type of variable '$": "numba cannot type an expression, such as := in a loop's condition",
}
_MOST_SHARING = 30

_sharing: list[tuple[object, str]] = []


def compile_kernel(
    function: Callable[..., Any], kinds: list[type], name: str, machine: Any
) -> bytes:
    arguments = tuple(types.int64 if kind is int else StructType(kind) for kind in kinds)
    result = None if function.__annotations__.get("return") in (None, "None") else types.int64
    with global_compiler_lock, _deep_stack():
        _forget_outdated((function, kinds))
        try:
            lowered = lower(function, arguments, result)
        except (errors.NumbaError, errors.UnsupportedBytecodeError) as error:
            raise _explained(error) from error
        module = lowered.library.link()
        _keep_only(module, lowered.fndesc.llvm_func_name, name)
        options = binding.PipelineTuningOptions(3)
        # Most loops here run a handful of times, so preparing for long ones only slows them.
        options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
        builder = binding.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
        _require_self_contained(module)
        return bytes(machine.emit_object(module))


@contextmanager
def _deep_stack() -> Iterator[None]:
    """Each level of calls in the compiled code takes some thirty frames of numba's."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + 2000)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def _forget_outdated(roots: object) -> None:
    """Kernels share the helpers that `lower` remembers, for as long as none of them has changed."""
    if len(_sharing) > _MOST_SHARING or any(fingerprint(old) != mark for old, mark in _sharing):
        lower.cache_clear()
        _sharing.clear()
    _sharing.append((roots, fingerprint(roots)))


def _keep_only(module: Any, entry: str, name: str) -> None:
    """Export the entry point under `name`, and inline everything else into it."""
    for function in module.functions:
        if function.name == entry:
            function.name = name
        elif not function.is_declaration:
            function.linkage = "internal"
            if b"noinline" not in b" ".join(function.attributes):
                function.add_function_attribute("alwaysinline")
    for variable in module.global_variables:
        if variable.name.startswith("_ZN08NumbaEnv"):
            variable.linkage = "internal"


def _require_self_contained(module: Any) -> None:
    """Cached code is loaded without numba, so it may not call into numba's runtime."""
    for symbol in (*module.functions, *module.global_variables):
        outside = symbol.is_declaration and not _C_LIBRARY.fullmatch(symbol.name)
        if outside or symbol.name.startswith("numba.dynamic.globals"):
            cause = "printing, random numbers, strings and containers are not available here"
            raise CompileError(f"{cause} (it needs {symbol.name})", None, None)


def _explained(error: Exception) -> CompileError:
    """The first line of numba's long report, and the innermost place in the user's own code."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    lines = [line for line in lines if line and not line.startswith("Failed in")]
    cause = lines[0] + (f" {lines[1].lstrip('> ')}" if lines[0].endswith(":") else "")
    cause = next((plain for sign, plain in _PLAINER.items() if sign in text), cause)
    places = re.findall(
        r'(?:File "(.+?)", line (\d+)|.* at (\S.*?) \((\d+)\)$)', text, re.MULTILINE
    )
    for file, line in ((a or c, int(b or d)) for a, b, c, d in places):
        ours = Path(file).resolve().is_relative_to(_PACKAGE) or "numba" in Path(file).parts
        if line and not ours:
            return CompileError(cause, Path(file).resolve(), line)
    return CompileError(cause, None, None)
