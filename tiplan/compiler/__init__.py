"""Plain Python that also compiles.

Data lives in a `Struct` of numbers and preallocated buffers. A `View` is a light object over a
struct, such as one agent. A `@kernel` is an entry point; the plain functions, methods, properties
and generators that it uses are compiled into it. All of it also runs as ordinary Python.

`front` turns the source into the `form`, and `llvm` and `native` turn that into machine code,
which allocates nothing and holds no interpreter lock. In tiplan's own code numbers have 64 bits:
pass a result that may overflow through `wrap`, so that Python agrees. In a rule they are checked.
"""

from tiplan.compiler.data import I32, I64, U8, U32, Const, Shape, Struct, Unchecked, View, unshared
from tiplan.compiler.kernel import Kernel, kernel, work_clock
from tiplan.compiler.primitives import (
    LANES,
    bookkeeping,
    call,
    compare_and_swap,
    count_bits,
    fetch_add,
    inlined,
    like,
    lowest_bit,
    matches,
    out_of_line,
    prefetch,
    shift_right,
    wrap,
)
from tiplan.compiler.surroundings import own_code_digest, wary_digest

__all__ = [
    "I32",
    "I64",
    "LANES",
    "U8",
    "U32",
    "Const",
    "Kernel",
    "Shape",
    "Struct",
    "Unchecked",
    "View",
    "bookkeeping",
    "call",
    "compare_and_swap",
    "count_bits",
    "fetch_add",
    "inlined",
    "kernel",
    "like",
    "lowest_bit",
    "matches",
    "out_of_line",
    "own_code_digest",
    "prefetch",
    "shift_right",
    "unshared",
    "wary_digest",
    "work_clock",
    "wrap",
]
