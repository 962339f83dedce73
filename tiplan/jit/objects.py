"""How numba types and lowers structs, views and buffers."""

import operator
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, errors, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import infer_getattr, lower_builtin, models, register_model

from tiplan.jit.data import Struct
from tiplan.jit.routines import Routine, emit_call, lower, widened

WORD = ir.IntType(64)
_VIEW_PARTS = ("_owner", "_index", "_offset")


class ObjectType(types.Type):
    """An instance of `cls`. Through `super()`, look-ups start behind the class `after`."""

    def __init__(self, cls: type, owner: Any = None, after: type | None = None) -> None:
        self.cls, self.owner, self.after = cls, owner, after
        super().__init__(cls.__name__)

    @property
    def key(self) -> Any:
        return self.cls, self.owner, self.after

    @property
    def whole(self) -> Any:
        return type(self)(self.cls, self.owner)

    def member(self, name: str) -> Any:
        order = self.cls.__mro__
        for cls in order[order.index(self.after) + 1 if self.after else 0 :]:
            if name in vars(cls):
                return vars(cls)[name]
        raise errors.TypingError(f"{self.name} has no field or method {name!r}")

    def result_of(self, function: Any, *arguments: Any) -> Any:
        return lower(function, (self.whole, *arguments)).signature.return_type


class StructType(ObjectType):
    pass


class ViewType(ObjectType, types.IterableType):
    @property
    def iterator_type(self) -> Any:
        return self.result_of(self.member("__iter__"))


class BufferType(types.Type):
    def __init__(self, dtype: str, checked: bool) -> None:
        self.dtype, self.checked = dtype, checked
        self.item = ir.IntType(8 * np.dtype(dtype).itemsize)
        self.signed = np.dtype(dtype).kind == "i"
        super().__init__(f"{'' if checked else 'unchecked '}buffer of {dtype}")


@register_model(StructType)
def _struct_model(manager: Any, kind: Any) -> Any:
    return models.PrimitiveModel(manager, kind, WORD.as_pointer())


@register_model(ViewType)
def _view_model(manager: Any, kind: Any) -> Any:
    parts = zip(_VIEW_PARTS, (kind.owner, types.int64, types.int64), strict=True)
    return models.StructModel(manager, kind, list(parts))


@register_model(BufferType)
def _buffer_model(manager: Any, kind: Any) -> Any:
    return models.StructModel(manager, kind, [("data", types.voidptr), ("length", types.int64)])


def _apart(builder: Any, access: Any, region: str) -> Any:
    """Tell LLVM that headers, and buffers of different types, never overlap."""
    node = builder.module.add_metadata
    kind = node([region, node(["tiplan"]), WORD(0)])
    access.set_metadata("tbaa", node([kind, kind, WORD(0)]))
    return access


# Attributes


def _slot(kind: Any, name: str) -> Any:
    return kind.cls._slots.get(name) if issubclass(kind.cls, Struct) else None


@infer_getattr
class _Attributes(AttributeTemplate):
    key = ObjectType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        if slot := _slot(kind, name):
            if isinstance(slot.kind, type):
                return StructType(slot.kind)
            return (
                types.int64
                if slot.kind in ("int", "const")
                else BufferType(slot.kind, slot.checked)
            )
        if isinstance(kind, ViewType) and name in _VIEW_PARTS:
            return kind.owner if name == "_owner" else types.int64
        member = kind.member(name)
        if isinstance(member, property):
            return types.unliteral(kind.result_of(member.fget))
        if isinstance(member, FunctionType):
            return Routine(member, kind.whole)
        if isinstance(member, int | float):
            return types.unliteral(self.context.resolve_value_type(member))
        raise errors.TypingError(f"{kind.name}.{name} is not a field, a method or a number")


@lower_getattr_generic(ObjectType)
def _get_attribute(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    if slot := _slot(kind, name):
        return _load_field(builder, value, slot)
    if isinstance(kind, ViewType) and name in _VIEW_PARTS:
        return builder.extract_value(value, _VIEW_PARTS.index(name))
    member = kind.member(name)
    if isinstance(member, property):
        return emit_call(context, builder, member.fget, [kind.whole], [value])
    if isinstance(member, FunctionType):
        return value
    return context.get_constant(context.typing_context.resolve_getattr(kind, name), member)


def _load_field(builder: Any, header: Any, slot: Any) -> Any:
    def load(word: int, kind: Any) -> Any:
        place = builder.bitcast(builder.gep(header, [WORD(word)]), kind.as_pointer())
        value = _apart(builder, builder.load(place), "header")
        if slot.kind != "int":  # Only Python changes it, so LLVM may keep it in a register.
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if slot.kind in ("int", "const"):
        return load(slot.word, WORD)
    if isinstance(slot.kind, type):
        return load(slot.word, WORD.as_pointer())
    parts = load(slot.word, cgutils.voidptr_t), load(slot.word + 1, WORD)
    return cgutils.make_anonymous_struct(builder, parts)


@lower_setattr_generic(ObjectType)
def _set_attribute(context: Any, builder: Any, sig: Any, values: Any, name: str) -> None:
    kind, slot = sig.args[0], _slot(sig.args[0], name)
    if slot and slot.kind == "int":
        _apart(
            builder, builder.store(values[1], builder.gep(values[0], [WORD(slot.word)])), "header"
        )
    elif setter := getattr(None if slot else kind.member(name), "fset", None):
        emit_call(context, builder, setter, [kind.whole, sig.args[1]], values)
    else:
        raise errors.TypingError(f"{kind.name}.{name} cannot be assigned to")


# Operators


def _operator(function: Any, first: type, typer: Any, emit: Any) -> None:
    """Define `function` for calls whose first argument is of the type `first`."""

    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typer(*arguments) if arguments and isinstance(arguments[0], first) else None

    infer_global(function)(Template)
    lower_builtin(function, first, types.VarArg(types.Any))(emit)


def _forward(function: Any, implementation: Any) -> None:
    def typer(view: Any, *others: Any) -> Any:
        kinds = [widened(other) for other in others]
        return signature(view.result_of(implementation, *kinds), view, *kinds)

    def emit(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        return emit_call(context, builder, implementation, sig.args, values)

    _operator(function, ViewType, typer, emit)


_forward(operator.eq, lambda view, other: view._equals(other))
_forward(operator.ne, lambda view, other: not view._equals(other))
_forward(operator.contains, lambda view, item: view.__contains__(item))
_forward(operator.not_, lambda view: not view.__bool__())
_forward(bool, lambda view: view.__bool__())


@lower_builtin(operator.is_, ViewType, ViewType)
@lower_builtin(operator.is_not, ViewType, ViewType)
def _refuse_identity(*_: Any) -> None:
    """Python makes a new view at each access, so there `is` would be false of equal agents."""
    raise errors.TypingError("compare agents with == and !=, not with `is`")


@lower_builtin("getiter", ViewType)
def _iterate(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return emit_call(context, builder, sig.args[0].member("__iter__"), sig.args, values)


def item_address(context: Any, builder: Any, kind: Any, values: Any, checked: bool = True) -> Any:
    buffer, index = values[:2]
    if checked and kind.checked:
        outside = builder.icmp_unsigned(">=", index, builder.extract_value(buffer, 1))
        with cgutils.if_unlikely(builder, outside):
            context.call_conv.return_user_exc(builder, IndexError, ("index out of bounds",))
    items = builder.bitcast(builder.extract_value(buffer, 0), kind.item.as_pointer())
    return builder.gep(items, [index])


def to_word(builder: Any, kind: Any, item: Any) -> Any:
    return (builder.sext if kind.signed else builder.zext)(item, WORD)


def _get_item(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    address = item_address(context, builder, sig.args[0], values)
    return to_word(builder, sig.args[0], _apart(builder, builder.load(address), sig.args[0].dtype))


def _set_item(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    address = item_address(context, builder, sig.args[0], values)
    item = builder.trunc(values[2], sig.args[0].item)
    _apart(builder, builder.store(item, address), sig.args[0].dtype)
    return context.get_dummy_value()


def _length(context: Any, builder: Any, sig: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


def _with_words(result: Any) -> Any:
    def typer(buffer: Any, *numbers: Any) -> Any:
        if all(isinstance(number, types.Integer | types.Boolean) for number in numbers):
            return signature(result, buffer, *[types.int64] * len(numbers))
        return None

    return typer


_operator(operator.getitem, BufferType, _with_words(types.int64), _get_item)
_operator(operator.setitem, BufferType, _with_words(types.none), _set_item)
_operator(len, BufferType, _with_words(types.int64), _length)
