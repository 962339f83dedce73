"""The syntax tree of a function, if it is certain to be the one that Python runs."""

import __future__

import ast
import linecache
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from types import CodeType, FunctionType
from warnings import catch_warnings

Function = ast.FunctionDef | ast.Lambda
Comprehension = ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp

_LEAVES = (ast.ClassDef, ast.Name, ast.Constant, ast.arg)
_KEPT = "_tiplan_source"

_trees: dict[tuple[str, CodeType], Function] = {}
_texts: dict[str, str] = {}


def keep_source(function: FunctionType) -> None:
    """Let the text go with the function: its file may change, or be missing on a worker."""
    linecache.checkcache(function.__code__.co_filename)
    vars(function).setdefault(_KEPT, _text_of(function))


def declare_tree(code: CodeType, tree: Function) -> None:
    """For code that was compiled from a tree, and has no text."""
    _trees[code.co_filename, code] = tree


def tree_of(function: FunctionType) -> Function | None:
    code = function.__code__
    key = code.co_filename, code
    if key not in _trees:
        found = next(filter(None, (_find(code, text) for text in _candidates(function))), None)
        if found is None:
            return None
        _trees[key] = found
    return _trees[key]


def class_name_of(code: CodeType) -> str:
    """The innermost class that it is written in, if any."""
    pairs = pairwise(code.co_qualname.split("."))
    return ["", *(outer for outer, inner in pairs if "<locals>" not in (outer, inner))][-1]


def _text_of(function: FunctionType) -> str:
    return "".join(linecache.getlines(function.__code__.co_filename, function.__globals__))


def _candidates(function: FunctionType) -> Iterator[str]:
    file = function.__code__.co_filename
    if kept := vars(function).get(_KEPT):
        _texts[file] = kept
    yield _texts.get(file, "")
    yield _text_of(function)
    linecache.checkcache(file)
    yield _text_of(function)


def _find(code: CodeType, text: str) -> Function | None:
    flags = code.co_flags & __future__.annotations.compiler_flag
    with suppress(SyntaxError, ValueError), catch_warnings(action="ignore"):
        module = _parsed(text)
        around = [s for s in module.body if code.co_firstlineno <= (s.end_lineno or 0)][:1]
        # A notebook compiles each statement by itself, and that gives other bytecode.
        for statements in (module.body, around):
            if code in _compiled(tuple(statements), flags):
                return _definition(around[0], code)
    return None


@lru_cache(maxsize=64)
def _parsed(text: str) -> ast.Module:
    return ast.parse(text)


@lru_cache(maxsize=64)
def _compiled(statements: tuple[ast.stmt, ...], flags: int) -> list[CodeType]:
    codes = [compile(ast.Module(list(statements), []), "", "exec", flags, dont_inherit=True)]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return codes


@lru_cache(maxsize=256)
def _functions_in(statement: ast.stmt) -> list[Function]:
    return [node for node in ast.walk(statement) if isinstance(node, Function)]


def _definition(statement: ast.stmt, code: CodeType) -> Function | None:
    matches = [
        node
        for node in _functions_in(statement)
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in [node, *getattr(node, "decorator_list", [])])
        == code.co_firstlineno
    ]
    if len(matches) > 1:  # Lambdas on one line: the innermost whose body holds the code.
        spans = [(a, c, b, d) for a, b, c, d in code.co_positions() if d]
        matches = [n for n in matches if spans and all(_holds(n.body, span) for span in spans)]
    return matches[-1] if matches else None


def _holds(node: ast.AST | list[ast.stmt], span: tuple[int | None, ...]) -> bool:
    return (
        isinstance(node, ast.expr)
        and (node.lineno, node.col_offset) <= span[:2]
        and span[2:] <= (node.end_lineno, node.end_col_offset)
    )


@lru_cache(maxsize=16)
def _own_nodes(root: ast.AST) -> list[ast.AST]:
    """All below a node, without the insides of functions and the variables of comprehensions."""
    nodes = list(ast.iter_child_nodes(root))
    for node in nodes:
        # A function's defaults belong to the code around it, and may bind names there.
        if isinstance(node, Function):
            nodes += [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        elif isinstance(node, ast.arguments):
            nodes += [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.arg)]
        elif isinstance(node, ast.comprehension):
            nodes += [node.iter, *node.ifs]
        elif not isinstance(node, _LEAVES):
            nodes += ast.iter_child_nodes(node)
    return nodes


@cache
def is_generator(node: Function) -> bool:
    return any(isinstance(inner, ast.Yield | ast.YieldFrom) for inner in _own_nodes(node))


@cache
def names_bound_in(node: ast.AST) -> frozenset[str]:
    """The local variables of a function or comprehension, or those that a statement sets."""
    if isinstance(node, Comprehension):
        targets = (inner for clause in node.generators for inner in ast.walk(clause.target))
        return frozenset(name.id for name in targets if isinstance(name, ast.Name))
    bound, outer = set(), set()
    for inner in _own_nodes(node):
        if isinstance(inner, ast.Global | ast.Nonlocal):
            outer.update(inner.names)
        elif isinstance(inner, ast.Name) and not isinstance(inner.ctx, ast.Load):
            bound.add(inner.id)
        elif isinstance(inner, ast.alias):
            bound.add(inner.asname or inner.name.partition(".")[0])
        elif name := getattr(inner, "arg" if isinstance(inner, ast.arg) else "name", None):
            bound.add(name)
    return frozenset(bound - outer)
