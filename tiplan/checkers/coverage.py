"""Which branches of a rule were taken, so that a vacuous pass shows."""

import ast
from copy import deepcopy
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any

from tiplan.compiler.front.source import Function, class_name_of, declare_tree, tree_of
from tiplan.messages.errors import InputError
from tiplan.runtime.language.agent import Agent, world_of
from tiplan.runtime.language.planner import Planner, variant_of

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
        world_of(self).coverage[branch + (1 if outcome else 0)] = 1
        return outcome


def instrumented(planner: type[Planner]) -> tuple[type[Planner], tuple[Branch, ...]]:
    """A subclass that sets `System.coverage[k]` when it takes the k-th branch.

    Each class gets a twin just before it in the order of look-up, so `super()` meets the twins.
    """
    branches: list[Branch] = []
    twins: list[type] = []
    for cls in reversed(planner.__mro__):
        if issubclass(cls, Planner) and cls is not Planner:
            methods = {n: m for n, m in vars(cls).items() if isinstance(m, FunctionType)}
            rewritten = {name: _rewritten(method, branches) for name, method in methods.items()}
            twins[:0] = [type(cls.__name__, (Agent,), rewritten), cls]
        elif cls not in Planner.__mro__:
            twins[:0] = [cls]
    return variant_of(planner, (*twins, _Recording)), tuple(branches)


def _rewritten(method: FunctionType, branches: list[Branch]) -> FunctionType:
    code, tree = method.__code__, deepcopy(tree_of(method))
    if tree is None:
        raise InputError(
            f"coverage needs the source of {code.co_qualname}, which is missing or has changed; "
            "put the planner in a file and load it again"
        )
    if method.__name__ not in _NOT_THE_RULE:
        for node in list(ast.walk(tree)):
            if isinstance(node, ast.If | ast.While | ast.IfExp):
                node.test = _recorded(node.test, code, branches)
        code = _compiled(tree, code)
        declare_tree(code, tree)
    cells = dict(zip(method.__code__.co_freevars, method.__closure__ or (), strict=True))
    closure = tuple(cells[name] for name in code.co_freevars)
    copy = FunctionType(code, method.__globals__, None, method.__defaults__, closure)
    copy.__kwdefaults__ = method.__kwdefaults__
    return copy


def _compiled(tree: Function, original: CodeType) -> CodeType:
    """Inside a function and a class, so that it has the same free variables and private names."""
    owner = "_" + class_name_of(original)  # It mangles names alike, and hides no global.
    module: Any = ast.parse(f"def outer({', '.join(original.co_freevars)}):\n class {owner}: pass")
    definition = tree if isinstance(tree, ast.FunctionDef) else ast.Expr(tree)
    module.body[0].body[0].body = [definition]
    code = compile(
        ast.fix_missing_locations(module), original.co_filename, "exec", dont_inherit=True
    )
    for _ in ("outer", "class", "method"):
        *_, code = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return code.replace(co_qualname=original.co_qualname)


def _recorded(test: ast.expr, code: CodeType, branches: list[Branch]) -> ast.expr:
    if isinstance(test, ast.Constant):
        return test
    condition = ast.unparse(test)
    call = f"{code.co_varnames[0]}._took({len(branches)}, True if ({condition}) else False)"
    branches += [Branch(code.co_filename, test.lineno, condition, taken) for taken in (False, True)]
    return ast.increment_lineno(ast.parse(call, mode="eval"), test.lineno - 1).body
