"""Plain Python that also compiles: a thin layer over numba.

Data lives in a `Struct` of numbers and preallocated buffers. A `View` is a light object over a
struct, such as one agent. A `@kernel` is an entry point; the plain functions, methods, properties
and generators that it uses are compiled into it. All of it also runs as ordinary Python, which
is what `NUMBA_DISABLE_JIT=1` selects.

Compiled code allocates nothing, holds no interpreter lock, and checks indexes unless a buffer is
`Unchecked`. Its numbers are 64-bit: pass a result that may overflow through `wrap`, so that Python
agrees. Machine code is cached under a digest of everything that went into it, and a warm start
never imports numba.
"""

from tiplan.jit.data import I32, I64, U8, U32, Const, Struct, Unchecked, View, unshared
from tiplan.jit.fingerprint import own_code_digest
from tiplan.jit.kernel import CompileError, Kernel, kernel, work_clock
from tiplan.jit.primitives import (
    call,
    compare_and_swap,
    fetch_add,
    like,
    lowest_bit,
    prefetch,
    shift_right,
    wrap,
)

__all__ = [
    "I32",
    "I64",
    "U8",
    "U32",
    "CompileError",
    "Const",
    "Kernel",
    "Struct",
    "Unchecked",
    "View",
    "call",
    "compare_and_swap",
    "fetch_add",
    "kernel",
    "like",
    "lowest_bit",
    "own_code_digest",
    "prefetch",
    "shift_right",
    "unshared",
    "work_clock",
    "wrap",
]
