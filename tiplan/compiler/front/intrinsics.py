"""Calling anything: the built-ins, methods and classes that the front end knows, and the rest."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from enum import EnumType
from functools import cached_property, partial
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType, MethodType
from typing import Any

import numpy as np

from tiplan.compiler import primitives
from tiplan.compiler.data import View
from tiplan.compiler.form import Const, Let, Place, Var
from tiplan.compiler.front import prelude
from tiplan.compiler.front.flow import Beyond
from tiplan.compiler.front.iteration import Iteration
from tiplan.compiler.front.numbers import is_numpys_bool, value_of
from tiplan.compiler.front.objects import class_of, member_of
from tiplan.compiler.front.source import tree_of
from tiplan.compiler.front.values import (
    NONE,
    Record,
    Scope,
    Static,
    Tag,
    Unknown,
    Value,
    atom_of,
    is_a,
    is_data,
    items_of,
    leaves,
    tuple_of,
)
from tiplan.compiler.surroundings import is_library

_TESTS = (operator.lt, operator.le, operator.eq, operator.ne, operator.gt, operator.ge)
_PURE = {
    *(abs, all, any, bool, divmod, float, frozenset, int, len, max, min, range, round, slice, str),
    *(sum, tuple, operator.index, np.int64, *_TESTS),
    *(function for function in vars(math).values() if isinstance(function, BuiltinFunctionType)),
}
_PURE_METHODS = {"get", "keys", "values", "items", "bit_length", "bit_count"}
_PURE_METHODS |= {*prelude.SEQUENCE_METHODS, *prelude.FROZENSET_METHODS}
_METHODS: dict[type | None, Mapping[str, Any]] = {
    list: prelude.LIST_METHODS,
    tuple: prelude.SEQUENCE_METHODS,
    set: prelude.SET_METHODS,
    frozenset: prelude.FROZENSET_METHODS,
}


class Intrinsics(Iteration):
    stand_ins: Mapping[Any, Any]
    """Functions and classes to translate in place of others."""
    requests: dict[tuple[Any, ...], Place]

    def call(
        self, callee: Value, arguments: Sequence[Value], keywords: Mapping[str, Value] = {}
    ) -> Value:
        return self.split(lambda plain: self._call(plain, arguments, keywords), callee)

    def _call(
        self, callee: Value, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        if isinstance(callee, Record) and callee.tag.family == "method":
            return self._call(Static(callee.tag.detail), [*callee.parts, *arguments], keywords)
        if isinstance(callee, Record) and callee.tag.family == "function":
            return self.enter(callee.tag.detail, callee.parts, arguments, keywords)
        is_class = isinstance(callee, Static) and isinstance(callee.value, type)
        if not is_class and (method := self.special(callee, "__call__")):
            return self._call(method, arguments, keywords)
        if not isinstance(callee, Static) or not callable(callee.value):
            self.refuse("calling this", callee)
        function = callee.value
        if isinstance(function, MethodType):
            receiver = Static(function.__self__)
            return self._call(Static(function.__func__), [receiver, *arguments], keywords)
        if type(function).__hash__ is None:
            raise Beyond("calling this")
        function = self.stand_ins.get(function, function)
        if self._is_foldable(function, arguments, keywords):
            named = {name: value.value for name, value in keywords.items()}  # type: ignore[union-attr]
            return self.fold(function, *(value.value for value in arguments), **named)  # type: ignore[union-attr]
        return self._call_known(prelude.BUILT_INS.get(function, function), arguments, keywords)

    def _is_foldable(
        self, function: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> bool:
        is_pure = function in _PURE or isinstance(function, EnumType)
        if isinstance(function, MethodDescriptorType):
            is_pure = function.__objclass__ is str or function.__name__ in _PURE_METHODS
        given = (*arguments, *keywords.values())
        return is_pure and all(isinstance(v, Static) and is_data(v.value) for v in given)

    def _call_known(
        self, function: Any, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        if (
            function in (min, max)
            and arguments
            and (len(arguments) == 1 or "default" not in keywords)
        ):
            beats = Static(operator.lt if function is min else operator.gt)
            return self.call(Static(prelude.best_of), [beats, *arguments], keywords)
        if function in self._known and not keywords:
            action, counts = self._known[function]
            if len(arguments) in counts:
                return self.split(action, *arguments)
        elif isinstance(function, FunctionType):
            return self.call_function(function, arguments, keywords)
        elif isinstance(function, MethodDescriptorType) and arguments:
            method = partial(self._call_method, function.__name__, arguments[1:], keywords)
            return self.split(method, arguments[0])
        elif isinstance(function, type):
            return self._construct(function, arguments, keywords)
        raise Beyond(f"a call to {getattr(function, '__name__', 'this')}")

    def _call_method(
        self, name: str, arguments: Sequence[Value], keywords: Mapping[str, Value], receiver: Value
    ) -> Value:
        cls, shape = class_of(receiver), (name, len(arguments), len(keywords))
        if isinstance(receiver, Static) and cls is dict and name == "get" and 0 < shape[1] < 3:
            key, default = [*arguments, NONE][:2]
            return self.split(lambda k: self.entry(receiver.value, k, lambda: default), key)
        if isinstance(receiver, Record) and is_a(receiver, "list"):
            if shape == ("append", 1, 0):
                return self.append(receiver, arguments[0])
            if shape == ("clear", 0, 0):
                return self.clear(receiver)
        elif name not in _PURE_METHODS:
            raise Beyond(f".{name}() of a constant")
        if method := _METHODS.get(cls, {}).get(name):
            return self.call(Static(method), [receiver, *arguments], keywords)
        raise Beyond(f".{name}()")

    def _construct(
        self, cls: type, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        if issubclass(cls, View) and len(arguments) == 3:
            return self._view(cls, *arguments)
        if isinstance(cls, EnumType) and len(arguments) == 1 and not keywords:
            members = {member.value: member for member in cls}  # type: ignore[var-annotated]
            unlisted = partial(self.fail, ValueError, f"that is no member of {cls.__name__}")
            return self.split(lambda key: self.entry(members, key, unlisted), *arguments)
        if issubclass(cls, tuple) and (names := getattr(cls, "_fields", None)):
            given = dict(zip(names, arguments, strict=False)) | dict(keywords)
            is_once_each = len(arguments) + len(keywords) == len(given)
            given = {k: Static(v) for k, v in getattr(cls, "_field_defaults", {}).items()} | given
            is_generated = tree_of(cls.__new__) is None  # type: ignore[arg-type]
            if is_generated and is_once_each and set(given) == set(names):
                return tuple_of([given[name] for name in names], cls)
        is_plain = member_of(cls, "__new__") is vars(object)["__new__"] and not is_library(cls)
        if not is_plain or isinstance(member_of(type(cls), "__call__"), FunctionType):
            raise Beyond(f"a call to {cls.__name__}")
        made = Record(Tag("object", cls, Scope()))
        self.call(self.attribute(made, "__init__"), arguments, keywords)
        return made

    def _view(self, cls: type, owner: Value, index: Value, offset: Value) -> Value:
        return Record(Tag("view", cls), (owner, index, offset))

    @cached_property
    def _known(self) -> dict[Any, tuple[Callable[..., Value], tuple[int, ...]]]:
        """What is translated by hand, and how many arguments it takes."""
        one: dict[Any, Callable[..., Value]] = {
            len: self.size,
            bool: self.truth,
            int: partial(self._convert, "int"),
            float: partial(self._convert, "float"),
            operator.index: self._index,
            type: self._type,
            math.floor: partial(self._rounded, "floor"),
            math.ceil: partial(self._rounded, "ceil"),
            math.sqrt: self._square_root,
            prelude.any_order: self.any_order,
            prelude.header_of: lambda items: items.parts[0],
            prelude.drop_last: self.drop_last,
            primitives.is_lazy: lambda value: Static(is_a(value, "generator")),
            prelude.require_no_nan: self._require_no_nan,
            prelude.require_flag: lambda flag: value_of(self.whole(flag, "a flag")),
            prelude.require_whole: self._require_whole,
            prelude.require_sequence: self._require_sequence,
            primitives.wrap: lambda word: value_of(self.whole(word)),
            primitives.lowest_bit: partial(self._operation, "lowest_bit"),
            primitives.count_bits: partial(self._operation, "count_bits"),
            primitives.keep_lists_in: self._keep_lists_in,
        }
        two: dict[Any, Callable[..., Value]] = {
            **{test: partial(self.compare, test) for test in _TESTS},
            pow: partial(self.binary, operator.pow),
            isinstance: self._is_instance,
            super: lambda cls, receiver: Record(Tag("super", cls.value), (receiver,)),
            getattr: lambda value, name: self.attribute(value, self._constant(name)),
            prelude.acting_as: lambda items, cls: self.acting_as(items, cls.value),
            prelude.float_power: self._float_power,
            primitives.shift_right: partial(self._operation, "shift_right"),
            primitives.prefetch: self._prefetch,
        }
        known = {function: (action, (1,)) for function, action in one.items()}
        return known | {
            **{function: (action, (2,)) for function, action in two.items()},
            range: (self.new_range, (1, 2, 3)),
            next: (self._next, (1, 2)),
            primitives.like: (lambda v, *rest: self._view(v.tag.detail, v.parts[0], *rest), (3,)),
            primitives.call: (self._call_handle, (3,)),
            primitives.fetch_add: (partial(self._on_item, "fetch_add"), (3,)),
            primitives.compare_and_swap: (partial(self._on_item, "compare_and_swap"), (4,)),
            primitives.matches: (partial(self._on_item, "matches"), (4,)),
            primitives.prepared: (self._prepared, (2, 3)),
        }

    def _constant(self, value: Value) -> Any:
        if not isinstance(value, Static):
            self.refuse("a name that is not constant", value)
        return value.value

    def _convert(self, type: Any, value: Value) -> Value:
        if (number := atom_of(value)) is None:
            self.refuse(f"{type}() of this", value)
        result = self.converted(number, type)
        is_foreign = isinstance(result, Var) and result.kind in ("foreign", "narrow")
        return self.let(type, "copy", result) if is_foreign else value_of(result)

    def _index(self, value: Value) -> Value:
        if (number := atom_of(value)) and number.type != "float" and not is_numpys_bool(number):
            return self._convert("int", value)
        if isinstance(value, Unknown) or self.special(value, "__index__"):
            self.refuse("this index", value)
        self.fail(TypeError, "a whole number is needed here")

    def _type(self, value: Value) -> Value:
        if (cls := class_of(value)) is None:
            self.refuse("type() of this", value)
        return Static(cls)

    def _is_instance(self, value: Value, classes: Value) -> Value:
        wanted = self._constant(classes)
        if isinstance(value, Static):
            return self.fold(isinstance, value.value, wanted)
        if cls := class_of(value):
            return self.fold(issubclass, cls, wanted)
        # A variable may hold any class of number, so only what is true of all can be said.
        numbers = (bool, int, float, np.bool_, np.int64, np.uint8, np.float64)
        may_be = any(issubclass(cls, wanted) for cls in numbers) or _is_abstract(wanted)
        if not may_be and (isinstance(value, Var) or is_a(value, "generator")):
            return Static(False)
        self.refuse("isinstance() of this", value)

    def _rounded(self, operation: str, value: Value) -> Value:
        if isinstance(value, Var) and value.type == "float":
            value = self.let("float", operation, value)
        return self._convert("int", value)

    def _square_root(self, value: Value) -> Value:
        number = atom_of(self._convert("float", value))
        assert number is not None
        is_negative = self.let("bool", "lt", number, Const(0.0, "float"))
        self.fail_if(is_negative, ValueError, "math domain error")
        return self.let("float", "sqrt", number)

    def _float_power(self, base: Value, exponent: Value) -> Value:
        return self.let(
            "float", "pow", *(self.converted(self.whole(v), "float") for v in (base, exponent))
        )

    def _next(self, items: Value, *default: Value) -> Value:
        if not is_a(items, "generator"):
            self.refuse("next() of this", items)
        return self.apply(prelude.next_of, items, *default)

    def _require_no_nan(self, value: Value) -> Value:
        for leaf in leaves(value):
            if leaf.type == "float":
                self.alike(leaf, leaf)
        return NONE

    def _require_whole(self, value: Value) -> Value:
        if (number := atom_of(value)) and number.type == "float":
            raise Beyond("sum() of fractions")
        return NONE

    def _require_sequence(self, value: Value) -> Value:
        if class_of(value) not in (list, tuple, np.ndarray) and items_of(value) is None:
            self.refuse("zip() or reversed() of something that is not a list or tuple", value)
        return NONE

    # The primitives

    def _operation(self, name: str, *words: Value) -> Value:
        return self.let("int", name, *map(self.whole, words))

    def _keep_lists_in(self, arena: Value) -> Value:
        self.arena = arena
        return NONE

    def _prefetch(self, buffer: Record, index: Value) -> Value:
        operands = self.address(buffer), self.whole(index)
        self.emit(Let(None, "prefetch", operands, self.place, buffer.tag.detail.kind))
        return NONE

    def _on_item(self, name: str, buffer: Record, index: Value, *words: Value) -> Value:
        operands = *self.in_buffer(buffer, index), *map(self.whole, words)
        return self.let("int", name, *operands, detail=buffer.tag.detail.kind)

    def _call_handle(self, handle: Value, struct: Value, number: Value) -> Value:
        return self.let("int", "call", self.whole(handle), self.address(struct), self.whole(number))

    def _prepared(self, struct: Record, *parts: Value) -> Value:
        request = tuple(map(self._constant, parts))
        self.requests.setdefault(request, self.place)
        if struct.tag.detail in self.stand_ins:
            return Static(list(self.requests).index(request))
        return self.fold(struct.tag.detail.key_of, request)


def _is_abstract(classes: Any) -> bool:
    """Such as `Iterable` or `IntEnum`, of which a number or a generator may be an instance."""
    listed = getattr(classes, "__args__", classes if isinstance(classes, tuple) else [classes])
    return any(
        not isinstance(cls, type)
        or issubclass(cls, int)
        or (type(cls) is not type and is_library(cls))
        for cls in listed
    )
