"""The lowest layer: writing statements, and keeping track of variables across branches."""

from __future__ import annotations

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

from tiplan.compiler.form import (
    Atom,
    Block,
    Const,
    Exit,
    Failure,
    If,
    Let,
    Place,
    Raise,
    Statement,
    Type,
    Var,
)
from tiplan.compiler.front.values import (
    NONE,
    UNSET,
    Meeting,
    Scope,
    Static,
    Union,
    Unknown,
    Value,
    is_none,
    same,
    scopes,
)

Variables = dict[tuple[Scope, str], Value]
Consumer = Callable[[Value], object]

UNFORESEEN = "code of a kind that the compiler did not foresee"
"""A fault of ours must not stop a user's check, when Python can run the code."""

_MOST_STEPS = 400_000
_MOST_PASSES = 6
_DEEPEST = 80


class Beyond(Exception):
    """Valid Python, perhaps, but not on the list. The argument says what, as a noun."""


class Slip(Exception):
    """Python would let it pass, but nobody means it."""


class Unreachable(Exception):
    """Control has left: by a jump, or by an error at run time."""


class TooLarge(Exception):
    pass


class Problem(NamedTuple):
    is_slip: bool
    what: str
    place: Place


@dataclass(frozen=True)
class Home:
    """Where a function finds the names that are not its own."""

    file: str
    globals: Mapping[str, Any]
    cells: Mapping[str, Any]
    class_name: str
    """For names that begin with two underscores."""
    trusted: bool
    """Whether its sums wrap round and its loops need no limit."""
    is_users: bool
    is_helper: bool
    """Whether it is a part of the language, which no message should point into."""


@dataclass(eq=False)
class Frame:
    node: ast.AST
    home: Home
    outer: Frame | None
    """The function that this one is written in."""
    path: tuple[ast.AST, ...]
    """The calls and functions that lead to it."""
    serves_user: bool
    """Whether a user's code called it, directly or not."""
    scope: Scope = field(default_factory=Scope)
    returns: Block | None = None
    loops: list[tuple[Block, Block]] = field(default_factory=list)
    """Where `break` and `continue` go."""
    consumer: Consumer | None = None
    """What to do at a `yield`."""


class _Edge(NamedTuple):
    block: Block | None
    body: list[Statement]
    variables: Variables
    value: Value


class Flow(ABC):
    frame: Frame
    node: ast.AST
    """What is being translated."""

    def __init__(self) -> None:
        self.out: list[Statement] = []
        self.variables: Variables = {}
        self.place = Place("", 0)
        """The innermost line of the user's own, if there is one."""
        self.problems: list[Problem] = []
        self.trying_variants = 0
        self._edges: list[_Edge] = []
        self._steps = 0

    # What the lower layers need from the higher ones

    @abstractmethod
    def call(
        self, callee: Value, arguments: Sequence[Value], keywords: Mapping[str, Value] = {}
    ) -> Value: ...

    @abstractmethod
    def each(self, iterable: Value, consumer: Consumer) -> None: ...

    @abstractmethod
    def run_frame(self) -> Value:
        """Translate the body of the present frame's function."""

    def apply(self, function: Callable[..., Any], *arguments: Value) -> Value:
        return self.call(Static(function), arguments)

    @contextmanager
    def inside(self, frame: Frame) -> Iterator[None]:
        outer, self.frame = self.frame, frame
        try:
            yield
        finally:
            self.frame = outer

    def new_frame(self, node: ast.AST, home: Home, outer: Frame | None) -> Frame:
        caller = self.frame
        if len(caller.path) > _DEEPEST or (home.is_users and caller.path.count(node) > 1):
            raise Beyond("recursion")
        serves_user = caller.serves_user or caller.home.is_users
        return Frame(node, home, outer, (*caller.path, self.node, node), serves_user)

    def guarded(self, node: ast.AST, action: Callable[[Any], Value]) -> Value:
        """Translate one node. A problem is noted and passed by, so that later slips are found."""
        outer, frame = (self.node, self.place), self.frame
        self.node = node
        if frame.home.is_users or not (frame.serves_user or frame.home.is_helper):
            self.place = Place(frame.home.file, getattr(node, "lineno", 0))
        try:
            return action(node)
        except (Beyond, Slip) as problem:
            self.problems.append(Problem(isinstance(problem, Slip), str(problem), self.place))
            return Unknown(str(problem))
        except (Unreachable, TooLarge, RecursionError):
            raise
        except Exception:
            if not (frame.home.is_users or frame.serves_user):
                raise
            self.problems.append(Problem(False, UNFORESEEN, self.place))
            return Unknown(UNFORESEEN)
        finally:
            self.node, self.place = outer

    # Straight-line code

    def emit(self, statement: Statement) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise TooLarge
        self.out.append(statement)

    def let(
        self, type: Type, operation: str, *operands: Atom, kind: str = "", detail: Any = None
    ) -> Var:
        self.emit(Let(result := Var(type, kind), operation, operands, self.place, detail))
        return result

    def fail(self, error: type[BaseException], message: str) -> NoReturn:
        self.emit(Raise(Failure(error, message, self.place)))
        raise Unreachable

    def fail_if(self, condition: Var | Static, error: type[BaseException], message: str) -> None:
        if isinstance(condition, Var):
            self.emit(If(condition, [Raise(Failure(error, message, self.place))], [], self.place))
        elif condition.value:
            self.fail(error, message)

    def refuse(self, what: str, *operands: Value) -> NoReturn:
        """None is often a variant that never gets this far, and Python fails if it does."""
        if any(map(is_none, operands)):
            self.fail(TypeError, f"{what} was given None")
        raise Beyond(next((v.what for v in operands if isinstance(v, Unknown)), what))

    def fold(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Static:
        """Work it out now. If that fails, so does the code, when it gets here."""
        try:
            return Static(function(*arguments, **keywords))
        except Exception as error:
            self.fail(type(error), str(error))

    # Branches

    @contextmanager
    def writing(self, body: list[Statement], variables: Variables) -> Iterator[None]:
        outer, self.out, self.variables = self.out, body, dict(variables)
        try:
            with suppress(Unreachable):
                yield
        finally:
            self.out, self.variables = outer, variables

    def branch(
        self, condition: Var | Static, then: Callable[[], Value], otherwise: Callable[[], Value]
    ) -> Value:
        if isinstance(condition, Static):
            return then() if condition.value else otherwise()
        self.emit(statement := If(condition, [], [], self.place))
        edges = []
        for body, arm in ((statement.then, then), (statement.otherwise, otherwise)):
            with self.writing(body, self.variables):
                value = arm()
                edges.append(_Edge(None, self.out, self.variables, value))
        return self._meet(edges)

    def select(self, which: Var, arms: Mapping[int, Callable[[], Value]]) -> Value:
        (number, arm), *rest = arms.items()
        if not rest:
            return arm()
        test = self.let("bool", "eq", which, Const(number, "int"))
        return self.branch(test, arm, lambda: self.select(which, dict(rest)))

    def split(self, action: Callable[..., Value], *values: Value) -> Value:
        """Apply the action to plain values, in a branch for each variant of a union."""
        for k, value in enumerate(values):
            if isinstance(value, Union):
                self.trying_variants += 1
                try:
                    arms = {
                        n: lambda v=v, k=k: self.split(action, *values[:k], v, *values[k + 1 :])
                        for n, v in value.variants.items()
                    }
                    return self.select(value.which, arms)
                finally:
                    self.trying_variants -= 1
        return action(*values)

    def block(self, body: Callable[[Block], Value], scope: Scope | None = None) -> Value:
        """The body may `jump` out. The value is that of a jump, or else its own.

        The scope ends with the block, unless the value may still need it.
        """
        block, first = Block([]), len(self._edges)
        with self.writing(block.body, self.variables):
            self.jump(block, body(block))
        edges = [edge for edge in self._edges[first:] if edge.block is block]
        self._edges[first:] = [edge for edge in self._edges[first:] if edge.block is not block]
        if scope is not None:
            scope.ended = not any(scopes(edge.value) for edge in edges)
        if len(edges) == 1 and edges[0].body is block.body:
            self.out += block.body
            return self._meet(edges)
        self.emit(block)
        value = self._meet(edges)
        for edge in edges:
            if edge.body is not block.body:
                edge.body.append(Exit(block))
        return value

    def jump(self, block: Block, value: Value = NONE) -> NoReturn:
        self._edges.append(_Edge(block, self.out, self.variables, value))
        raise Unreachable

    def _meet(self, edges: list[_Edge]) -> Value:
        if not edges:
            raise Unreachable
        if len(edges) == 1:
            self.variables = {k: v for k, v in edges[0].variables.items() if not k[0].ended}
            return edges[0].value
        meeting, self.variables, differing = Meeting(self.place), {}, []
        for key in {key: None for edge in edges for key in edge.variables if not key[0].ended}:
            values = [edge.variables.get(key, UNSET) for edge in edges]
            if values.count(values[0]) == len(values):
                self.variables[key] = values[0]
            else:
                self.variables[key] = meeting.join(values)
                differing.append(key)
        value = meeting.join([edge.value for edge in edges])
        for edge in edges:
            pairs = [(self.variables[key], edge.variables.get(key, UNSET)) for key in differing]
            moves = meeting.moves([*pairs, (value, edge.value)])
            assert moves is not None, "a join holds what it was made from"
            edge.body.extend(moves)
        return value

    # Loops

    def repeat(self, round: Callable[[], object]) -> list[Statement]:
        """The body of a loop, for the caller to emit. Variables are left as a round finds them.

        A round is translated again until its variables can hold whatever a round leaves in them.
        """
        entry, head, meeting = self.variables, dict(self.variables), Meeting(self.place)
        edges, problems, start = len(self._edges), len(self.problems), Scope().serial
        passes = 0
        while True:
            del self._edges[edges:], self.problems[problems:]
            body: list[Statement] = []
            left: Variables = {}
            with self.writing(body, head):
                round()
                left = _outliving(self.variables, head, start)
            if (moves := meeting.moves([(head.get(k, UNSET), v) for k, v in left.items()])) is None:
                passes += 1
                for key, value in left.items():
                    if meeting.moves([(head.get(key, UNSET), value)]) is None:
                        options = [entry.get(key, UNSET), head.get(key, UNSET), value]
                        head[key] = meeting.join(options) if passes < _MOST_PASSES else _RESTLESS
                continue
            first = meeting.moves([(value, entry.get(key, UNSET)) for key, value in head.items()])
            assert first is not None, "a join holds what it was made from"
            self.out += first
            self.variables = head
            body += moves
            return body

    def read(self, scope: Scope, name: str, error: type[Exception], message: str) -> Value:
        """A variable's value. Where it may be unset, that is checked."""
        if scope.ended:
            raise Beyond("a function that outlives the call that made it")
        value = self.variables.get((scope, name), UNSET)
        if value is UNSET:
            self.fail(error, message)
        if isinstance(value, Union) and UNSET in value.variants.values():
            (unset,) = (k for k, variant in value.variants.items() if variant is UNSET)
            self.fail_if(self.let("bool", "eq", value.which, Const(unset, "int")), error, message)
            rest = {k: variant for k, variant in value.variants.items() if k != unset}
            value = Union(value.which, rest) if len(rest) > 1 else rest.popitem()[1]
        if isinstance(value, Unknown):
            raise Beyond(value.what)
        return value


_RESTLESS = Unknown("a variable that holds a new kind of value in each round")
_STALE = Unknown("an object, function or generator from an earlier round of a loop")


def _outliving(variables: Variables, head: Variables, start: int) -> Variables:
    """What a round changed, without the scopes that it made: the next round makes new ones."""
    return {
        key: _STALE if any(scope.serial > start for scope in scopes(value)) else value
        for key, value in variables.items()
        if key[0].serial < start and not key[0].ended and not same(value, head.get(key, UNSET))
    }
