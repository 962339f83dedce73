"""Calling what is written in Python. A rule's functions are inlined; ours become routines."""

import ast
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any, get_args

from tiplan.compiler.form import Atom, Block, Call, Let, Routine, Var, Yield, walk
from tiplan.compiler.front.flow import Beyond, Consumer, Frame, Home
from tiplan.compiler.front.operators import Operators
from tiplan.compiler.front.source import Function, class_name_of, is_generator, tree_of
from tiplan.compiler.front.values import (
    NONE,
    Record,
    Scope,
    Static,
    Tag,
    Unknown,
    Value,
    atom_of,
    copied,
    is_none,
    tuple_of,
)
from tiplan.compiler.reads import looked_up
from tiplan.compiler.surroundings import is_library, is_ours

Bound = dict[str, Value]

_HELPERS = ("front/prelude.py", "derive/stand_ins.py")
_WRITING = ("store", "set_field", "fetch_add", "compare_and_swap", "call")


@dataclass(frozen=True, eq=False)
class Callee:
    node: Function
    home: Home
    outer: Frame | None
    function: FunctionType | None = None
    """None for a function that is made at run time."""


@dataclass(frozen=True)
class _Translated:
    routine: Routine
    result: Value | None
    """None if it never returns or yields."""


class Calls(Operators):
    is_trusted: Callable[[FunctionType], bool]
    routines: dict[Hashable, _Translated]
    modules: set[str]

    def callee_of(self, function: FunctionType) -> Callee:
        code = looked_up(getattr, function, "__code__")
        if is_library(function):
            raise Beyond(f"a call to {function.__qualname__}")
        if (node := tree_of(function)) is None:
            raise Beyond(f"{code.co_qualname}, whose source is missing or has changed,")
        self.modules.add(function.__globals__.get("__name__", ""))
        home = Home(
            code.co_filename,
            function.__globals__,
            dict(zip(code.co_freevars, function.__closure__ or (), strict=True)),
            class_name_of(code).lstrip("_"),
            trusted=self.is_trusted(function) and "is_inlined" not in vars(function),
            is_users=not is_ours(function),
            is_helper="is_inlined" in vars(function) or code.co_filename.endswith(_HELPERS),
        )
        return Callee(node, home, None, function)

    def call_function(
        self, function: FunctionType, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        defaults = [Static(value) for value in looked_up(getattr, function, "__defaults__") or ()]
        defaults += [Static(value) for value in (function.__kwdefaults__ or {}).values()]
        return self.enter(self.callee_of(function), defaults, arguments, keywords)

    def enter(
        self,
        callee: Callee,
        defaults: Sequence[Value],
        arguments: Sequence[Value],
        keywords: Mapping[str, Value],
    ) -> Value:
        bound = self._bind(callee.node, defaults, arguments, keywords)
        if is_generator(callee.node):
            return Record(Tag("generator", (callee, tuple(bound)), Scope()), tuple(bound.values()))
        if not (callee.home.trusted and callee.function):
            return self.inline(callee, bound)

        def as_routine(*values: Value) -> Value:
            call, result = self.routine_call(callee, dict(zip(bound, values, strict=True)))
            self.emit(call)
            return result or self.fail(AssertionError, "this cannot be reached")

        return self.split(as_routine, *bound.values())

    def inline(self, callee: Callee, bound: Bound, consumer: Consumer | None = None) -> Value:
        frame = self.new_frame(callee.node, callee.home, callee.outer)
        frame.consumer = consumer

        def body(returns: Block) -> Value:
            frame.returns = returns
            self.variables |= {(frame.scope, name): value for name, value in bound.items()}
            with self.inside(frame):
                return self.run_frame()

        return self.block(body, frame.scope)

    def routine_call(self, callee: Callee, bound: Bound) -> tuple[Call, Value | None]:
        """The call, for the caller to emit, and what it returns or yields."""
        arguments: list[Atom] = []
        key = callee.function, *(self._shape(value, arguments) for value in bound.values())
        if key not in self.routines:
            self.routines[key] = self._translate(callee, bound)
        translated, new = self.routines[key], dict[Var, Var]()
        result = translated.result and copied(translated.result, new)
        if isinstance(result, Var):
            result.kind = _kind_of_result(translated.routine.function)
        return Call(translated.routine, arguments, list(new.values()), self.place), result

    def _shape(self, value: Value, numbers: list[Atom]) -> Hashable:
        """What a routine is specialised for. The numbers in the value are its arguments."""
        if number := atom_of(value):
            numbers.append(number)
            return number.type
        if isinstance(value, Static):
            return value.value if isinstance(value.value, str | None) else value
        if not isinstance(value, Record) or value.tag.scope or value.tag.family == "list":
            self.refuse("this argument", *[value] * isinstance(value, Unknown))
        return value.tag, *(self._shape(part, numbers) for part in value.parts)

    def _translate(self, callee: Callee, bound: Bound) -> _Translated:
        assert callee.function is not None
        routine, results = Routine(callee.function, []), list[Value]()
        parameters = {name: _lifted(value, routine.parameters) for name, value in bound.items()}

        def at_yield(item: Value) -> None:
            results.append(item)
            self.emit(Yield())

        caller = self.variables, self.arena, self.trying_variants, len(self.problems)
        self.arena, self.trying_variants = None, 0
        root = Frame(callee.node, callee.home, None, (), serves_user=False)
        with self.inside(root), self.writing(routine.body, {}):
            result = self.inline(callee, parameters, at_yield)
            results += [] if is_generator(callee.node) else [result]
        self.variables, self.arena, self.trying_variants, known = caller
        if self.problems[known:]:  # They are the caller's: it gave the wrong kind of argument.
            problem = self.problems[known]
            del self.problems[known:]
            where = f" ({problem.place.file}:{problem.place.line})" * self.frame.home.trusted
            raise Beyond(f"{problem.what}{where}")
        statements = list(walk(routine.body))
        assert sum(isinstance(s, Yield) for s in statements) <= 1, "our generators yield once"
        is_seen = "is_bookkeeping" not in vars(callee.function)
        routine.writes = is_seen and any(map(writes, statements))
        copied(results[-1] if results else NONE, found := dict[Var, Var]())
        routine.results = list(found)
        routine.is_misused = not results or any(map(is_none, bound.values()))
        return _Translated(routine, results[-1] if results else None)

    def _bind(
        self,
        node: Function,
        defaults: Sequence[Value],
        arguments: Sequence[Value],
        keywords: Mapping[str, Value],
    ) -> Bound:
        written = node.args
        positional = [parameter.arg for parameter in (*written.posonlyargs, *written.args)]
        named = [parameter.arg for parameter in (*written.args, *written.kwonlyargs)]
        bound = dict(zip(positional, arguments, strict=False))
        extra = arguments[len(positional) :]
        if (extra and not written.vararg) or not set(keywords) <= set(named) - set(bound):
            self._wrong_arguments(node)
        optional = positional[len(positional) - len(written.defaults) :] + [
            p.arg for p, value in zip(written.kwonlyargs, written.kw_defaults, strict=True) if value
        ]
        if len(optional) != len(defaults):
            raise Beyond("a function whose defaults were replaced")
        bound = dict(zip(optional, defaults, strict=True)) | bound | dict(keywords)
        names = positional + [parameter.arg for parameter in written.kwonlyargs]
        if len(bound) < len(names):
            self._wrong_arguments(node)
        bound = {name: bound[name] for name in names}
        if written.vararg:
            bound[written.vararg.arg] = tuple_of(extra)
        if written.kwarg:
            bound[written.kwarg.arg] = Static({})
        return bound

    def _wrong_arguments(self, node: ast.AST) -> None:
        """Python will say what is wrong, if anything is: a built-in may take more than ours."""
        raise Beyond(f"calling {getattr(node, 'name', 'a lambda')} with these arguments")


def writes(statement: object) -> bool:
    if isinstance(statement, Call):
        return statement.routine.writes
    return isinstance(statement, Let) and statement.operation in _WRITING


def _lifted(value: Value, parameters: list[Var]) -> Value:
    if number := atom_of(value):
        parameters.append(Var(number.type))
        return parameters[-1]
    if isinstance(value, Record):
        return Record(value.tag, tuple(_lifted(part, parameters) for part in value.parts))
    return value


def _kind_of_result(function: Callable[..., Any]) -> str:
    """From `-> Annotated[int, KIND]`, or an iterator of that."""
    hint = function.__annotations__.get("return")
    hint = hint if hasattr(hint, "__metadata__") else next(iter(get_args(hint)), None)
    return str(getattr(hint, "__metadata__", [""])[0])
