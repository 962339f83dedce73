"""The form's operations, each as LLVM's instructions."""

import re
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from tiplan.compiler.form import Let, Table, Var
from tiplan.compiler.primitives import LANES

TYPES = {"int": "i64", "bool": "i1", "float": "double", "address": "ptr"}

_REGIONS = ("header", "int64", "int32", "uint32", "uint8")
"""LLVM is told that headers, and buffers of different types, never overlap."""

DECLARATIONS = "\n".join(
    [
        "declare double @pow(double, double) nobuiltin",
        '!0 = !{!"branch_weights", i32 1, i32 100000}',
        '!1 = !{!"tiplan"}',
        "!2 = !{}",
        *(f'!{10 + k} = !{{!"{name}", !1, i64 0}}' for k, name in enumerate(_REGIONS)),
        *(f"!{20 + k} = !{{!{10 + k}, !{10 + k}, i64 0}}" for k in range(len(_REGIONS))),
    ]
)

# Each step may name the operands {0}, {1}, {2}, the first one's type {t}, and earlier steps {a}...
_WHOLE = {
    **{name: [name + " {t} {0}, {1}"] for name in ("add", "sub", "mul", "and", "or", "xor")},
    **{name: [f"icmp {name} {{t}} {{0}}, {{1}}"] for name in ("eq", "ne")},
    "lt": ["icmp slt i64 {0}, {1}"],
    "le": ["icmp sle i64 {0}, {1}"],
    "outside": ["icmp uge i64 {0}, {1}"],
    "not": ["xor i1 {0}, 1"],
    "select": ["select i1 {0}, i64 {1}, i64 {2}"],
    "lshift": ["and i64 {1}, 63", "shl i64 {0}, {a}"],
    "rshift": ["and i64 {1}, 63", "ashr i64 {0}, {a}"],
    "shift_right": ["and i64 {1}, 63", "lshr i64 {0}, {a}"],
    "lowest_bit": ["call i64 @llvm.cttz.i64(i64 {0}, i1 0)"],
    "count_bits": ["call i64 @llvm.ctpop.i64(i64 {0})"],
    "to_int": ["zext i1 {0} to i64"],
    "to_float": ["sitofp i64 {0} to double"],
    "to_word": ["{to_word} {t} {0} to i64"],
    **{
        f"{name}_overflows": [
            f"call {{{{i64, i1}}}} @llvm.s{name}.with.overflow.i64(i64 {{0}}, i64 {{1}})",
            "extractvalue {{i64, i1}} {a}, 1",
        ]
        for name in ("add", "sub", "mul")
    },
}
# Python rounds down where the processor rounds to zero. That differs if the remainder is not zero
# and has the other sign than the divisor.
_WHOLE["floordiv"] = [
    *("srem i64 {0}, {1}", "xor i64 {a}, {1}", "icmp slt i64 {b}, 0", "icmp ne i64 {a}, 0"),
    *("and i1 {c}, {d}", "sext i1 {e} to i64", "sdiv i64 {0}, {1}", "add i64 {g}, {f}"),
]
_WHOLE["mod"] = [
    *("icmp eq i64 {1}, -1", "select i1 {a}, i64 1, i64 {1}"),  # -2**63 by -1 would trap.
    *("srem i64 {0}, {b}", "xor i64 {c}, {b}", "icmp slt i64 {d}, 0", "icmp ne i64 {c}, 0"),
    *("and i1 {e}, {f}", "select i1 {g}, i64 {b}, i64 0", "add i64 {c}, {h}"),
]
_FRACTIONAL = {
    **{name: [f"f{name} double {{0}}, {{1}}"] for name in ("add", "sub", "mul")},
    **{name: [f"fcmp o{name} double {{0}}, {{1}}"] for name in ("eq", "lt", "le")},
    **{n: [f"call double @llvm.{n}.f64(double {{0}})"] for n in ("fabs", "floor", "ceil", "sqrt")},
    "ne": ["fcmp une double {0}, {1}"],
    "truediv": ["fdiv double {0}, {1}"],
    "pow": ["call double @pow(double {0}, double {1})"],
    "to_int": ["fptosi double {0} to i64"],
    "to_word": ["bitcast double {0} to i64"],
}
_FROM_WORD = {"bool": "trunc", "float": "bitcast", "address": "inttoptr", "int": "bitcast"}


class Writer(Protocol):
    def op(self, instruction: str) -> str: ...
    def do(self, instruction: str) -> None: ...
    def slot(self, variable: Var) -> str: ...
    def table(self, table: Table) -> str: ...
    def pass_on(self, status: str) -> None: ...


def instructions(out: Writer, let: Let, operands: list[str]) -> str:
    """Write them, and return the name of the result."""
    if special := _SPECIAL.get(let.operation):
        return special(out, let, *operands)
    type, steps = let.operands[0].type, dict[str, str]()
    recipe = (_FRACTIONAL if type == "float" else _WHOLE)[let.operation]
    steps["to_word"] = "ptrtoint" if type == "address" else "bitcast"
    for letter, step in zip("abcdefghi", recipe, strict=False):
        steps[letter] = result = out.op(step.format(*operands, t=TYPES[type], **steps))
    return result


def _region(name: str) -> str:
    return f"!tbaa !{20 + _REGIONS.index(name)}"


def _result_type(let: Let) -> str:
    assert let.target is not None
    return TYPES[let.target.type]


def _field(out: Writer, let: Let, header: str, *stored: str) -> str:
    place = out.op(f"getelementptr inbounds i64, ptr {header}, i64 {let.detail.word}")
    if stored:
        out.do(f"store i64 {stored[0]}, ptr {place}, {_region('header')}")
        return ""
    # Only Python changes a fixed field, so LLVM may keep it in a register.
    fixed = ", !invariant.load !2" if let.operation == "fixed_field" else ""
    shape = f" ; {let.detail.shape}" if let.detail.shape else ""
    return out.op(f"load {_result_type(let)}, ptr {place}, {_region('header')}{fixed}{shape}")


def with_shapes(text: str, shapes: Iterable[tuple[str, int]]) -> str:
    """The module with a constant wherever `_field` wrote a load of one of these."""
    for shape, value in shapes:
        text = re.sub(
            rf"= load .* ; {re.escape(shape)}$", f"= add i64 0, {value}", text, flags=re.M
        )
    return text


def _matches(out: Writer, let: Let, buffer: str, index: str, low: str, count: str) -> str:
    lanes = f"<{LANES} x i32>"

    def spread(word: str) -> str:
        first = out.op(
            f"insertelement {lanes} poison, i32 {out.op(f'trunc i64 {word} to i32')}, i64 0"
        )
        return out.op(f"shufflevector {lanes} {first}, {lanes} poison, {lanes} zeroinitializer")

    place = out.op(f"getelementptr i32, ptr {buffer}, i64 {index}")
    items = out.op(f"load {lanes}, ptr {place}, align 4, {_region('uint32')}")
    above = out.op(f"sub {lanes} {items}, {spread(low)}")
    inside = out.op(f"icmp ult {lanes} {above}, {spread(count)}")
    return out.op(f"zext i{LANES} {out.op(f'bitcast <{LANES} x i1> {inside} to i{LANES}')} to i64")


def _in_buffer(out: Writer, let: Let, buffer: str, index: str, *words: str) -> str:
    dtype = np.dtype(let.detail)
    item = f"i{8 * dtype.itemsize}"
    place = out.op(f"getelementptr {item}, ptr {buffer}, i64 {index}")
    given = [w if item == "i64" else out.op(f"trunc i64 {w} to {item}") for w in words]
    if let.operation == "prefetch":  # For reading, to keep, as data.
        out.do(f"call void @llvm.prefetch.p0(ptr {place}, i32 0, i32 3, i32 1)")
        return ""
    if let.operation == "store":
        out.do(f"store {item} {given[0]}, ptr {place}, {_region(let.detail)}")
        return ""
    if let.operation == "load":
        found = out.op(f"load {item}, ptr {place}, {_region(let.detail)}")
    elif let.operation == "fetch_add":
        found = out.op(f"atomicrmw add ptr {place}, {item} {given[0]} seq_cst")
    else:
        both = out.op(f"cmpxchg ptr {place}, {item} {given[0]}, {item} {given[1]} seq_cst seq_cst")
        found = out.op(f"extractvalue {{{item}, i1}} {both}, 0")
    widen = "sext" if dtype.kind == "i" else "zext"
    return found if item == "i64" else out.op(f"{widen} {item} {found} to i64")


def _in_table(out: Writer, let: Let, position: str) -> str:
    type = _result_type(let)
    place = out.op(f"getelementptr {type}, ptr {out.table(let.detail)}, i64 {position}")
    return out.op(f"load {type}, ptr {place}")


def _find(out: Writer, let: Let, number: str) -> str:
    """The position that `detail` gives for the number, or -1: by bisection, without branches."""
    if not let.detail:
        return "-1"
    keys, positions = (
        Table(list(c), "int", "") for c in zip(*sorted(let.detail.items()), strict=True)
    )
    low, left, listed = "0", len(keys.values), out.table(keys)

    def at(table: str, place: str) -> str:
        return out.op(f"load i64, ptr {out.op(f'getelementptr i64, ptr {table}, i64 {place}')}")

    while left > 1:
        middle = out.op(f"add i64 {low}, {left // 2}")
        is_past = out.op(f"icmp sle i64 {at(listed, middle)}, {number}")
        low, left = out.op(f"select i1 {is_past}, i64 {middle}, i64 {low}"), left - left // 2
    is_there = out.op(f"icmp eq i64 {at(listed, low)}, {number}")
    return out.op(f"select i1 {is_there}, i64 {at(out.table(positions), low)}, i64 -1")


def _call(out: Writer, let: Let, handle: str, struct: str, number: str) -> str:
    result = out.slot(Var("int"))
    kernel = out.op(f"inttoptr i64 {handle} to ptr")
    out.pass_on(out.op(f"call i64 {kernel}(ptr {result}, ptr {struct}, i64 {number})"))
    return out.op(f"load i64, ptr {result}")


def _from_word(out: Writer, let: Let, word: str) -> str:
    assert let.target is not None
    return out.op(f"{_FROM_WORD[let.target.type]} i64 {word} to {_result_type(let)}")


_SPECIAL: dict[str, Callable[..., str]] = {
    **dict.fromkeys(("field", "fixed_field", "set_field"), _field),
    **dict.fromkeys(("load", "store", "prefetch", "fetch_add", "compare_and_swap"), _in_buffer),
    "copy": lambda out, let, value: value,
    "table": _in_table,
    "find": _find,
    "matches": _matches,
    "call": _call,
    "from_word": _from_word,
}
