"""From a function to its form."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from tiplan.compiler.form import Form, Move, Place, Routine, Var
from tiplan.compiler.front import prelude
from tiplan.compiler.front.calls import Bound
from tiplan.compiler.front.flow import Frame, Problem, TooLarge
from tiplan.compiler.front.lists import Shapes
from tiplan.compiler.front.objects import struct_at
from tiplan.compiler.front.statements import Statements
from tiplan.compiler.front.values import Static, is_none
from tiplan.compiler.surroundings import home_of

_MOST_ATTEMPTS = 12


class Untranslatable(Exception):
    """A slip, if `is_slip`; otherwise code that may be valid, but is not on the list."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(f"{problem.place.file}:{problem.place.line}: {problem.what}")
        self.is_slip, self.what, self.place = problem


def translate(
    function: Callable[..., Any],
    kinds: Sequence[type],
    is_trusted: Callable[[FunctionType], bool],
    stand_ins: Mapping[Any, Any] = {},
) -> Form:
    """`kinds` has `int` or a struct's class for each parameter. The result is a whole number.

    A trusted function becomes a routine, whose sums wrap round. Any other is inlined and checked.
    """
    assert isinstance(function, FunctionType)
    shapes, routines, modules = Shapes(), dict[Any, Any](), set[str]()
    for _ in range(_MOST_ATTEMPTS):
        attempt = _Translator(shapes, routines, is_trusted, stand_ins)
        attempt.modules = modules
        with _deep_stack():
            form = attempt.run(function, kinds)
        if attempt.problems or not shapes.are_outdated:
            break
    else:
        attempt.problems.append(Problem(False, "so many lists of lists", attempt.place))
    if attempt.problems:
        raise Untranslatable(max(attempt.problems, key=lambda problem: problem.is_slip))
    return form


class _Translator(Statements):
    def __init__(
        self,
        shapes: Shapes,
        routines: dict[Any, Any],
        is_trusted: Callable[[FunctionType], bool],
        stand_ins: Mapping[Any, Any],
    ) -> None:
        super().__init__()
        self.shapes, self.routines, self.stand_ins = shapes, routines, stand_ins
        self.requests, shapes.are_outdated = {}, False
        self.is_trusted = lambda f: (
            home_of(f) != prelude.__name__
            and (home_of(f).startswith("tiplan.compiler.") or is_trusted(f))
        )

    def run(self, function: FunctionType, kinds: Sequence[type]) -> Form:
        entry = Routine(function, [Var("int" if kind is int else "address") for kind in kinds])
        entry.results = [result := Var("int")]
        callee = self.callee_of(function)
        self.node, self.place = callee.node, Place(callee.home.file, callee.node.lineno)
        self.frame = Frame(callee.node, callee.home, None, (), serves_user=False)
        bound: Bound = {
            parameter.arg: variable if kind is int else struct_at(kind, variable)
            for parameter, variable, kind in zip(
                callee.node.args.args, entry.parameters, kinds, strict=True
            )
        }

        def give(value: Any) -> Any:
            number = self.whole(Static(0) if is_none(value) else value, "a result")
            self.emit(Move([(result, number)], self.place))
            return value

        try:
            with self.writing(entry.body, {}):
                self.guarded(callee.node, lambda _: self.split(give, self.inline(callee, bound)))
        except (TooLarge, RecursionError):
            self.problems.append(Problem(False, "so much code", self.place))
        return Form(entry, self.requests, frozenset(self.modules))


@contextmanager
def _deep_stack() -> Iterator[None]:
    """Each level of calls in the translated code takes some fifty frames here."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + 4000)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
