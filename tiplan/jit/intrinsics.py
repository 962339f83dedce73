"""The instructions behind `primitives`, view constructors and `super()`."""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from tiplan.jit import primitives
from tiplan.jit.data import View
from tiplan.jit.objects import WORD, ViewType, item_address, to_word
from tiplan.jit.routines import replacements

word = types.int64


def _replaces(original: object) -> Callable[[Any], None]:
    return lambda definition: replacements.__setitem__(original, intrinsic(definition))


@_replaces(primitives.wrap)
def _wrap(_: Any, value: Any) -> Any:
    return word(word), lambda context, builder, sig, values: values[0]


@_replaces(primitives.shift_right)
def _shift_right(_: Any, value: Any, count: Any) -> Any:
    return word(word, word), lambda context, builder, sig, values: builder.lshr(*values)


@_replaces(primitives.lowest_bit)
def _lowest_bit(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return word(word), emit


@_replaces(primitives.prefetch)
def _prefetch(_: Any, buffer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        address = item_address(context, builder, buffer, values, checked=False)
        int32 = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep, as_data = int32(0), int32(3), int32(1)
        builder.call(hint, [builder.bitcast(address, kind.args[0]), for_reading, keep, as_data])
        return context.get_dummy_value()

    return types.none(buffer, word), emit


@_replaces(primitives.fetch_add)
def _fetch_add(_: Any, buffer: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        address = item_address(context, builder, buffer, values)
        step = builder.trunc(values[2], buffer.item)
        return to_word(builder, buffer, builder.atomic_rmw("add", address, step, "seq_cst"))

    return word(buffer, word, word), emit


@_replaces(primitives.compare_and_swap)
def _compare_and_swap(_: Any, buffer: Any, index: Any, expected: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        address = item_address(context, builder, buffer, values)
        old, new = (builder.trunc(number, buffer.item) for number in values[2:])
        outcome = builder.cmpxchg(address, old, new, "seq_cst")
        return to_word(builder, buffer, builder.extract_value(outcome, 0))

    return word(buffer, word, word, word), emit


@_replaces(primitives.call)
def _call(_: Any, handle: Any, struct: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, (struct, word)
        callee = builder.inttoptr(values[0], convention.get_function_type(word, kinds).as_pointer())
        result = cgutils.alloca_once(builder, WORD)
        error = cgutils.alloca_once(builder, callee.type.pointee.args[1].pointee)
        code = builder.call(callee, [result, error, *values[1:]])
        status = convention._get_return_status(builder, code, builder.load(error))
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return builder.load(result)

    return word(word, struct, word), emit


@_replaces(primitives.like)
def _like(_: Any, view: Any, index: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        owner = builder.extract_value(values[0], 0)
        return cgutils.make_anonymous_struct(builder, [owner, *values[1:]])

    return view(view, word, word), emit


@cache
def _constructor(cls: type) -> Any:
    def construct(_: Any, owner: Any, index: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
            return cgutils.make_anonymous_struct(builder, values)

        return ViewType(cls, owner)(owner, word, word), emit

    return intrinsic(construct)


@cache
def _super(cls: type) -> Any:
    def behind(_: Any, receiver: Any) -> Any:
        kind = type(receiver)(receiver.cls, receiver.owner, after=cls)
        return kind(receiver), lambda context, builder, sig, values: values[0]

    return intrinsic(behind)


replacements.update({View: _constructor, super: _super})
