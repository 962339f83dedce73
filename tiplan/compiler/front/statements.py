"""Statements, by the class of their node."""

import ast
from collections.abc import Sequence
from functools import partial

from tiplan.compiler.form import Block, Loop
from tiplan.compiler.front.expressions import BINARY, Expressions
from tiplan.compiler.front.flow import Beyond, Problem, Unreachable
from tiplan.compiler.front.source import names_bound_in
from tiplan.compiler.front.values import NONE, Static, Unknown, Value, tuple_of

_NOUNS = {ast.Delete: "del", ast.ImportFrom: "import", ast.ClassDef: "class"}


class Statements(Expressions):
    def run_frame(self) -> Value:
        body = self.frame.node.body  # type: ignore[attr-defined]
        return self.expression(body) if isinstance(body, ast.expr) else self.statements(body)

    def statements(self, nodes: Sequence[ast.stmt]) -> Value:
        for node in nodes:
            action = getattr(self, f"_do_{type(node).__name__}", self._do_unlisted)
            if isinstance(outcome := self.guarded(node, action), Unknown):
                self._forget(node, outcome)
        return NONE

    def _forget(self, node: ast.stmt, unknown: Unknown) -> None:
        for name in names_bound_in(ast.Module([node], [])):
            if frame := self.frame_of(name):
                self.variables[frame.scope, name] = unknown

    def _do_unlisted(self, node: ast.stmt) -> Value:
        """Its parts are still searched for slips."""
        unknown = Unknown(f"`{_NOUNS.get(type(node), type(node).__name__.lower())}`")
        self.problems.append(Problem(False, unknown.what, self.place))
        self._forget(node, unknown)
        parts = [node, *getattr(node, "handlers", []), *getattr(node, "cases", [])]
        for part in [] if isinstance(node, ast.ClassDef) else parts:
            for name in ("body", "orelse", "finalbody"):
                with self.writing([], self.variables):
                    self.statements(getattr(part, name, []))
        return unknown

    def _do_Pass(self, node: ast.stmt) -> Value:
        return NONE

    _do_Nonlocal = _do_Pass

    def _do_Expr(self, node: ast.Expr) -> Value:
        self.expression(node.value)
        return NONE

    def _do_Assign(self, node: ast.Assign) -> Value:
        value = self.expression(node.value)
        for target in node.targets:
            self.assign(target, value)
        return NONE

    def _do_AnnAssign(self, node: ast.AnnAssign) -> Value:
        if node.value:
            self.assign(node.target, self.expression(node.value))
        return NONE

    def _do_AugAssign(self, node: ast.AugAssign) -> Value:
        def updated(old: Value) -> Value:
            action = partial(self.in_place, BINARY[type(node.op)])
            return self.split(action, old, self.expression(node.value))

        def attribute(owner: Value, name: str) -> Value:
            return self.set_attribute(owner, name, updated(self.attribute(owner, name)))

        def item(container: Value, index: Value) -> Value:
            return self.set_item(container, index, updated(self.item(container, index)))

        target = node.target
        if isinstance(target, ast.Name):
            self.assign(target, updated(self.load(target.id)))
        elif isinstance(target, ast.Attribute):
            name = self.mangled(target.attr)
            self.split(partial(attribute, name=name), self.expression(target.value))
        else:
            self.split(item, self.expression(target.value), self.expression(target.slice))
        return NONE

    def _do_FunctionDef(self, node: ast.FunctionDef) -> Value:
        if node.decorator_list:
            raise Beyond("a decorator inside a function")
        self.assign(ast.Name(node.name), self._on_Lambda(node))
        return NONE

    def _do_If(self, node: ast.If) -> Value:
        arms = (partial(self.statements, arm) for arm in (node.body, node.orelse))
        return self.branch(self.condition(node.test), *arms)

    def _do_For(self, node: ast.For) -> Value:
        if isinstance(node.iter, ast.List):  # Nobody can change it, so no list need be made.
            iterable = tuple_of(self._spread(node.iter.elts))
        else:
            iterable = self.expression(node.iter)

        def loop(done: Block) -> Value:
            def round(item: Value) -> None:
                self.assign(node.target, item)
                self._round(node.body, done)

            self.each(iterable, round)
            return self.statements(node.orelse)

        return self.block(loop)

    def _do_While(self, node: ast.While) -> Value:
        def loop(done: Block) -> Value:
            def round() -> None:
                self.branch(
                    self.condition(node.test),
                    lambda: self._round(node.body, done),
                    lambda: self.jump(done, self.statements(node.orelse)),
                )

            self.emit(Loop(self.repeat(round), self.place, limited=not self.frame.home.trusted))
            raise Unreachable

        return self.block(loop)

    def _round(self, body: list[ast.stmt], done: Block) -> Value:
        def run(next_round: Block) -> Value:
            self.frame.loops.append((done, next_round))
            try:
                return self.statements(body)
            finally:
                self.frame.loops.pop()

        return self.block(run)

    def _do_Break(self, node: ast.Break) -> Value:
        self.jump(self.frame.loops[-1][0])

    def _do_Continue(self, node: ast.Continue) -> Value:
        self.jump(self.frame.loops[-1][1])

    def _do_Return(self, node: ast.Return) -> Value:
        assert self.frame.returns is not None
        self.jump(self.frame.returns, self.expression(node.value) if node.value else NONE)

    def _do_Assert(self, node: ast.Assert) -> Value:
        if __debug__:
            failure = partial(self.fail, AssertionError, self._message(node.msg))
            self.branch(self.condition(node.test), lambda: NONE, failure)
        return NONE

    def _do_Raise(self, node: ast.Raise) -> Value:
        made = node.exc
        written = made.func if isinstance(made, ast.Call) else made
        error = self.expression(written) if written else NONE
        if not isinstance(error, Static) or not isinstance(error.value, type):
            raise Beyond("this `raise`")
        if not issubclass(error.value, Exception):
            raise Beyond(f"raising {error.value.__name__}")
        arguments = made.args if isinstance(made, ast.Call) else []
        self.fail(error.value, self._message(arguments[0] if arguments else None))

    def _message(self, node: ast.expr | None) -> str:
        """As it is written, unless it is constant. Python fills it in when the run is repeated."""
        if isinstance(node, ast.Constant):
            return str(node.value)
        if isinstance(node, ast.Name) and not self.frame_of(node.id):
            text = self.load(node.id)
            return str(text.value) if isinstance(text, Static) else node.id
        return ast.unparse(node) if node else ""
