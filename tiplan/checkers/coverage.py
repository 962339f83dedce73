"""Which branches of a rule were taken, so that a vacuous pass shows."""

import ast
import linecache
from collections.abc import Iterator
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType

from tiplan.jit import own_code_digest
from tiplan.language.planner import Planner
from tiplan.support.errors import InputError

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
        tree, definition = _parsed(method)
        for node in list(ast.walk(definition)):
            if isinstance(node, ast.If | ast.While | ast.IfExp):
                node.test = _recorded(node.test, code, branches)
        code = next(_counterparts(compile(tree, code.co_filename, "exec", dont_inherit=True), code))
    cells = dict(zip(method.__code__.co_freevars, method.__closure__ or (), strict=True))
    cells["__class__"] = class_cell  # So that super() walks the copied classes.
    closure = tuple(cells[name] for name in code.co_freevars)
    copy = FunctionType(code, method.__globals__, None, method.__defaults__, closure)
    copy.__kwdefaults__ = method.__kwdefaults__
    return copy


def _parsed(method: FunctionType) -> tuple[ast.Module, ast.AST]:
    """The method's whole file, and its definition there, if that is what was imported."""
    code = method.__code__
    linecache.checkcache(code.co_filename)
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename, method.__globals__)))
        on_disk = _counterparts(compile(tree, code.co_filename, "exec", dont_inherit=True), code)
        if own_code_digest(next(on_disk, None)) == own_code_digest(code):
            return tree, next(node for node in ast.walk(tree) if _defines(node, code))
    except SyntaxError:
        pass
    raise InputError(
        f"coverage needs the source of {code.co_qualname}, which is missing or has changed; "
        "put the planner in a file and load it again"
    )


def _defines(node: ast.AST, code: CodeType) -> bool:
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return False
    first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
    return (getattr(node, "name", "<lambda>"), first) == (code.co_name, code.co_firstlineno)


def _counterparts(outer: CodeType, wanted: CodeType) -> Iterator[CodeType]:
    if (outer.co_qualname, outer.co_firstlineno) == (wanted.co_qualname, wanted.co_firstlineno):
        yield outer
    for constant in outer.co_consts:
        if isinstance(constant, CodeType):
            yield from _counterparts(constant, wanted)


def _recorded(test: ast.expr, code: CodeType, branches: list[Branch]) -> ast.expr:
    if isinstance(test, ast.Constant):
        return test
    condition = ast.unparse(test)
    call = f"{code.co_varnames[0]}._took({len(branches)}, True if ({condition}) else False)"
    branches += [Branch(code.co_filename, test.lineno, condition, taken) for taken in (False, True)]
    return ast.increment_lineno(ast.parse(call, mode="eval"), test.lineno - 1).body
