"""The small typed form: what the front end makes of Python, and what every back end reads.

All values are single numbers. Tuples, agents and optional values have been taken apart, rules'
own functions have been inlined, and constants have been read. A variable is set by one `Let`,
`Call` or `Each`, or else by `Move`s on the paths that meet before its use.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Type = Literal["int", "bool", "float", "address"]


class Place(NamedTuple):
    file: str
    line: int


class Failure(NamedTuple):
    error: type[BaseException]
    message: str
    place: Place


@dataclass(eq=False, slots=True)
class Var:
    type: Type
    kind: str = ""
    """What a number stands for, such as "node" or "priority", if an annotation says."""


@dataclass(frozen=True, slots=True)
class Const:
    value: Any
    type: Type
    kind: str = ""


Atom = Var | Const

PADDING = Const(0, "int", "padding")
"""In a list, it stands for the numbers of the variants that an item is not."""


@dataclass(eq=False)
class Table:
    """Constant numbers, for the operation "table" to index."""

    values: list[Any]
    type: Type
    kind: str


@dataclass(eq=False, slots=True)
class Let:
    """One of the operations that `llvm` lists. Only those that touch memory have no target."""

    target: Var | None
    operation: str
    operands: tuple[Atom, ...]
    place: Place
    detail: Any = None


@dataclass(eq=False, slots=True)
class Move:
    """All at once. A truth value may be moved to a whole number."""

    pairs: list[tuple[Var, Atom]]
    place: Place


@dataclass(eq=False, slots=True)
class If:
    condition: Var
    then: list[Statement]
    otherwise: list[Statement]
    place: Place


@dataclass(eq=False, slots=True)
class Block:
    body: list[Statement]


@dataclass(eq=False, slots=True)
class Exit:
    """Go on after the enclosing block."""

    block: Block


@dataclass(eq=False, slots=True)
class Loop:
    """Repeats until an `Exit`."""

    body: list[Statement]
    place: Place
    limited: bool
    """Whether to fail when it seems endless."""


@dataclass(eq=False, slots=True)
class Call:
    routine: Routine
    arguments: list[Atom]
    results: list[Var]
    place: Place


@dataclass(eq=False, slots=True)
class Each:
    """Run the body on each of the results that a generator yields."""

    call: Call
    body: list[Statement]
    limited: bool


@dataclass(eq=False, slots=True)
class Yield:
    pass


@dataclass(eq=False, slots=True)
class Raise:
    failure: Failure


@dataclass(eq=False, slots=True)
class Limit:
    """Python goes on here. Machine code cannot, if the condition is true, and must fail."""

    condition: Var
    failure: Failure


Statement = Let | Move | If | Block | Exit | Loop | Call | Each | Yield | Raise | Limit


@dataclass(eq=False)
class Routine:
    """A function of tiplan's own. A back end may compile its body, or know what it means."""

    function: Callable[..., Any]
    parameters: list[Var]
    results: list[Atom] = field(default_factory=list)
    body: list[Statement] = field(default_factory=list)
    writes: bool = False
    """Whether it may change memory."""
    is_misused: bool = False
    """Whether it was given None, which is no argument of a `Call`, or can only fail."""


@dataclass(frozen=True)
class Form:
    entry: Routine
    requests: dict[tuple[Any, ...], Place]
    """What `prepared` was asked for, and where."""
    modules: frozenset[str] = frozenset()
    """Whose functions were read."""


def bodies(statement: Statement) -> tuple[list[Statement], ...]:
    if isinstance(statement, If):
        return statement.then, statement.otherwise
    return (statement.body,) if isinstance(statement, Block | Loop | Each) else ()


def walk(body: list[Statement]) -> Iterator[Statement]:
    """Every statement, with the call of each `Each`, but nothing inside routines."""
    for statement in body:
        yield statement
        if isinstance(statement, Each):
            yield statement.call
        for inner in bodies(statement):
            yield from walk(inner)
