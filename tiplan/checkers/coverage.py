"""Which branches of a rule were taken, so that a vacuous pass shows."""

import ast
import inspect
import textwrap
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType
from typing import Any

from tiplan.model.planner import Planner
from tiplan.support.errors import InputError
from tiplan.support.memo import cache

_NOT_THE_RULE = ("pending", "setup")


@dataclass(frozen=True, order=True)
class Branch:
    """One outcome of one `if` or `while` in a planner's methods."""

    file: str
    line: int
    condition: str
    outcome: bool


class _Recording(Planner):
    def _took(self, branch: int, outcome: bool) -> bool:
        self._owner.coverage[branch + (1 if outcome else 0)] = 1
        return outcome


@cache
def instrumented(planner: type[Planner]) -> tuple[type[Planner], tuple[Branch, ...]]:
    """A copy of the planner that sets `System.coverage[k]` when it takes the k-th branch."""
    branches: list[Branch] = []
    copies: dict[type, type] = {Planner: _Recording}
    for cls in reversed(planner.__mro__):
        if issubclass(cls, Planner) and cls is not Planner:
            cell = CellType()
            members = {**vars(cls), **cls._own_fields, "__classcell__": cell}
            for name, member in vars(cls).items():
                if isinstance(member, FunctionType):
                    members[name] = _rewritten(member, cell, branches)
            bases = tuple(copies.get(base, base) for base in cls.__bases__)
            copies[cls] = type(cls.__name__, bases, members)
    return copies[planner], tuple(branches)


def _rewritten(method: FunctionType, class_cell: CellType, branches: list[Branch]) -> FunctionType:
    code = method.__code__
    if method.__name__ not in _NOT_THE_RULE:
        definition = _parsed(method)
        for node in list(ast.walk(definition)):
            if isinstance(node, ast.If | ast.While | ast.IfExp):
                node.test = _recorded(node.test, code, branches)
        code = _compiled(definition, code)
    cells = dict(zip(method.__code__.co_freevars, method.__closure__ or (), strict=True))
    cells["__class__"] = class_cell  # So that super() walks the copied classes.
    closure = tuple(cells[name] for name in code.co_freevars)
    return FunctionType(code, method.__globals__, None, method.__defaults__, closure)


def _parsed(method: FunctionType) -> ast.stmt:
    try:
        source = inspect.getsource(method)
    except OSError as error:
        raise InputError("coverage needs the planner's source; put it in a file") from error
    tree = ast.parse(textwrap.dedent(source))
    return ast.increment_lineno(tree, method.__code__.co_firstlineno - 1).body[0]


def _recorded(test: ast.expr, code: CodeType, branches: list[Branch]) -> ast.expr:
    if isinstance(test, ast.Constant):
        return test
    condition = ast.unparse(test)
    call = ast.parse(
        f"{code.co_varnames[0]}._took({len(branches)}, bool({condition}))", mode="eval"
    )
    branches += [Branch(code.co_filename, test.lineno, condition, taken) for taken in (False, True)]
    return ast.increment_lineno(call, test.lineno - 1).body


def _compiled(definition: ast.stmt, original: CodeType) -> CodeType:
    """Compile it inside a function that supplies the variables that it closes over."""
    shell: Any = ast.parse(f"def shell({', '.join(original.co_freevars)}): pass")
    shell.body[0].body = [definition]
    code = compile(shell, original.co_filename, "exec", dont_inherit=True)
    for name in ("shell", original.co_name):
        code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == name)
    return code
