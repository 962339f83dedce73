"""Expressions, by the class of their node."""

import ast
import builtins
import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

from tiplan.compiler.form import Var
from tiplan.compiler.front import prelude
from tiplan.compiler.front.calls import Callee
from tiplan.compiler.front.flow import Beyond, Consumer, Frame
from tiplan.compiler.front.intrinsics import Intrinsics
from tiplan.compiler.front.objects import MISSING, class_of
from tiplan.compiler.front.source import Comprehension, Function, names_bound_in
from tiplan.compiler.front.values import (
    FALSE,
    NONE,
    TRUE,
    Record,
    Static,
    Tag,
    Unknown,
    Value,
    is_a,
    is_data,
    items_of,
    tuple_of,
)
from tiplan.compiler.reads import looked_up

BINARY: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.BitAnd: operator.and_,
    ast.MatMult: operator.matmul,
}
_UNARY: dict[type, Any] = {
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
}
_TESTS: dict[type, Any] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_NOUNS = {ast.JoinedStr: "an f-string", ast.DictComp: "a local dict", ast.Starred: "a * here"}


class Expressions(Intrinsics):
    def expression(self, node: ast.expr) -> Value:
        return self.guarded(node, getattr(self, f"_on_{type(node).__name__}", self._unlisted))

    def condition(self, node: ast.expr) -> Var | Static:
        """The truth of an expression, without keeping the values that `and` and `or` give."""
        if isinstance(node, ast.BoolOp):
            result = self._connect(node, node.values, self.condition)
        else:
            result = self.guarded(node, lambda _: self.truth(self.expression(node)))
        return result if isinstance(result, Var | Static) else Var("bool")

    def _unlisted(self, node: ast.expr) -> Value:
        raise Beyond(_NOUNS.get(type(node), "this kind of expression"))

    # Names

    def mangled(self, name: str) -> str:
        owner = self.frame.home.class_name
        is_private = owner and name.startswith("__") and not name.endswith("__")
        return f"_{owner}{name}" if is_private else name

    def frame_of(self, name: str) -> Frame | None:
        frame: Frame | None = self.frame
        while frame and name not in names_bound_in(frame.node):
            frame = frame.outer
        return frame

    def load(self, name: str) -> Value:
        if frame := self.frame_of(name):
            unset = f"the local variable {name!r} is read before it has a value"
            return self.read(frame.scope, name, UnboundLocalError, unset)
        home, name = self.frame.home, self.mangled(name)
        if name in home.cells:
            return self.fold(looked_up, getattr, home.cells[name], "cell_contents")
        for names in (home.globals, vars(builtins)):
            if (value := looked_up(dict.get, names, name, MISSING)) is not MISSING:
                return Static(value)
        self.fail(NameError, f"name {name!r} is not defined")

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            if (frame := self.frame_of(target.id)) is None or frame.scope.ended:
                raise Beyond("setting a variable outside the fields")
            self.variables[frame.scope, target.id] = value
        elif isinstance(target, ast.Attribute):
            name, owner = self.mangled(target.attr), self.expression(target.value)
            self.split(lambda plain: self.set_attribute(plain, name, value), owner)
        elif isinstance(target, ast.Subscript):
            container, index = self.expression(target.value), self.expression(target.slice)
            self.split(lambda c, k: self.set_item(c, k, value), container, index)
        elif isinstance(target, ast.Tuple | ast.List):
            parts = items_of(self.split(partial(self._unpacked_to, len(target.elts)), value))
            for inner, part in zip(target.elts, parts or [value] * len(target.elts), strict=True):
                self.assign(inner, part)
        else:
            raise Beyond("a * in an assignment")

    def _unpacked_to(self, count: int, value: Value) -> Value:
        items = items_of(value)
        if isinstance(value, Unknown) or count > 8:
            self.problems += [] if isinstance(value, Unknown) else self.refuse("unpacking so many")
            return value
        if items is None or len(items) != count:
            listed = self.apply(prelude.unpacked, value, Static(count))
            items = [self.split(self.item, listed, Static(k)) for k in range(count)]
        return tuple_of(items)

    def _on_Constant(self, node: ast.Constant) -> Value:
        return Static(node.value)

    def _on_Name(self, node: ast.Name) -> Value:
        return self.load(node.id)

    def _on_NamedExpr(self, node: ast.NamedExpr) -> Value:
        self.assign(node.target, value := self.expression(node.value))
        return value

    def _on_Attribute(self, node: ast.Attribute) -> Value:
        name = self.mangled(node.attr)
        return self.split(lambda owner: self.attribute(owner, name), self.expression(node.value))

    # Operators

    def _on_BinOp(self, node: ast.BinOp) -> Value:
        operands = self.expression(node.left), self.expression(node.right)
        return self.split(partial(self.binary, BINARY[type(node.op)]), *operands)

    def _on_UnaryOp(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return self.opposite(self.condition(node.operand))

        def applied(value: Value) -> Value:
            if isinstance(value, Static) and is_data(value.value) and class_of(value) is not bool:
                return self.fold(action, value.value)
            if class_of(value) is bool:
                value = self.let("bool", "copy", self.converted(self.whole(value), "bool"))
            if not isinstance(value, Var):
                self.refuse("this operator on this value", value)
            return self.unary(action, value)

        action = _UNARY[type(node.op)]
        return self.split(applied, self.expression(node.operand))

    def _on_BoolOp(self, node: ast.BoolOp) -> Value:
        return self._connect(node, node.values, self.expression)

    def _connect(self, node: ast.BoolOp, operands: Sequence[ast.expr], evaluate: Any) -> Value:
        value: Value = evaluate(operands[0])
        if len(operands) == 1:
            return value
        truth, rest = self.truth(value), partial(self._connect, node, operands[1:], evaluate)
        is_and = isinstance(node.op, ast.And)
        if isinstance(value, Var) and value.type == "bool" and not value.kind:
            value = FALSE if is_and else TRUE
        return self.branch(truth, *((rest, lambda: value) if is_and else (lambda: value, rest)))

    def _on_IfExp(self, node: ast.IfExp) -> Value:
        arms = (partial(self.expression, arm) for arm in (node.body, node.orelse))
        return self.branch(self.condition(node.test), *arms)

    def _on_Compare(self, node: ast.Compare) -> Value:
        def chain(left: Value, link: int) -> Value:
            test, is_last = node.ops[link], link + 1 == len(node.ops)
            right = self._operand(node.comparators[link], is_last, test)
            result = self._test(test, left, right)
            if is_last:
                return result
            return self.branch(self.truth(result), lambda: chain(right, link + 1), lambda: result)

        return chain(self.expression(node.left), 0)

    def _operand(self, node: ast.expr, is_last: bool, test: ast.cmpop) -> Value:
        """In `x in [a, b]` no list need be made."""
        if (
            is_last
            and isinstance(test, ast.In | ast.NotIn)
            and isinstance(node, ast.List | ast.Set)
        ):
            return tuple_of(self._spread(node.elts))
        return self.expression(node)

    def _test(self, test: ast.cmpop, left: Value, right: Value) -> Value:
        if isinstance(test, ast.In | ast.NotIn):
            result = self.split(self.contains, right, left)
        elif isinstance(test, ast.Is | ast.IsNot):
            result = self.split(self.identical, left, right)
        else:
            return self.split(partial(self.compare, _TESTS[type(test)]), left, right)
        return self.opposite(result) if isinstance(test, ast.NotIn | ast.IsNot) else result

    def _on_Subscript(self, node: ast.Subscript) -> Value:
        container = self.expression(node.value)
        if not isinstance(node.slice, ast.Slice):
            return self.split(self.item, container, self.expression(node.slice))
        written = node.slice.lower, node.slice.upper, node.slice.step
        bounds = [self.expression(bound) if bound else NONE for bound in written]
        return self.split(self._slice, container, *bounds)

    def _slice(self, container: Value, start: Value, stop: Value, step: Value) -> Value:
        known = [bound.value for bound in (start, stop, step) if isinstance(bound, Static)]
        if len(known) == 3 and (isinstance(container, Static) or is_a(container, "tuple")):
            return self.item(container, Static(slice(*known)))
        is_reversal = known == [None, None, -1] and type(known[2]) is int
        if class_of(container) not in (list, tuple) or not (step is NONE or is_reversal):
            self.refuse("this slice", container)
        if is_reversal:
            result = self.apply(list, self.apply(reversed, container))
        else:
            result = self.apply(prelude.sliced, container, start, stop)
        return self.apply(prelude.acting_as, result, Static(class_of(container)))

    # Collections

    def _spread(self, nodes: Sequence[ast.expr]) -> list[Value]:
        values: list[Value] = []
        for node in nodes:
            if not isinstance(node, ast.Starred):
                values.append(self.expression(node))
            elif (items := items_of(self.expression(node.value))) is not None:
                values += items
            else:
                raise Beyond("a * before something that is not a tuple")
        return values

    def _on_Tuple(self, node: ast.Tuple) -> Value:
        return tuple_of(self._spread(node.elts))

    def _on_List(self, node: ast.List) -> Value:
        items = self.new_list()
        for part in node.elts:
            if isinstance(part, ast.Starred):
                self.each(self.expression(part.value), partial(self.append, items))
            else:
                self.append(items, self.expression(part))
        return items

    def _on_Set(self, node: ast.Set) -> Value:
        return self.apply(set, self._on_List(node))  # type: ignore[arg-type]

    def _on_Dict(self, node: ast.Dict) -> Value:
        pairs = zip(node.keys, node.values, strict=True)
        known = tuple_of([tuple_of(self._spread([k or node, v])) for k, v in pairs if k])
        if not isinstance(known, Static) or None in node.keys or not is_data(known.value):
            raise Beyond("a local dict")
        return self.fold(dict, known.value)

    def _on_GeneratorExp(self, node: Comprehension) -> Value:
        return self.comprehension(node, self.expression(node.generators[0].iter))

    def _on_ListComp(self, node: ast.ListComp) -> Value:
        return self.apply(list, self._on_GeneratorExp(node))

    def _on_SetComp(self, node: ast.SetComp) -> Value:
        return self.apply(set, self._on_GeneratorExp(node))

    def run_comprehension(self, first: Value, consumer: Consumer) -> None:
        node: Any = self.frame.node

        def clause(depth: int, item: Value) -> None:
            self.assign(node.generators[depth].target, item)
            passed(depth, node.generators[depth].ifs)

        def passed(depth: int, tests: Sequence[ast.expr]) -> Value:
            if tests:
                self.branch(
                    self.condition(tests[0]), lambda: passed(depth, tests[1:]), lambda: NONE
                )
            elif depth + 1 < len(node.generators):
                inner = self.expression(node.generators[depth + 1].iter)
                self.each(inner, partial(clause, depth + 1))
            else:
                consumer(self.expression(node.elt))
            return NONE

        self.each(first, partial(clause, 0))

    # Functions

    def _on_Lambda(self, node: Function) -> Value:
        defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        tag = Tag("function", Callee(node, self.frame.home, self.frame), self.frame.scope)
        return Record(tag, tuple(map(self.expression, defaults)))

    def _on_Call(self, node: ast.Call) -> Value:
        callee, arguments = self.expression(node.func), self._spread(node.args)
        keywords = {}
        for keyword in node.keywords:
            value = self.expression(keyword.value)
            if keyword.arg is not None:
                keywords[keyword.arg] = value
            elif not (isinstance(value, Static) and class_of(value) is dict and not value.value):
                raise Beyond("a ** in a call")
        if isinstance(callee, Static) and callee.value is super and not arguments:
            arguments = self._implied_by_super()
        try:
            return self.call(callee, arguments, keywords)
        except Beyond:
            self._look_for_slips_in([*arguments, *keywords.values()])
            raise

    def _implied_by_super(self) -> list[Value]:
        node = self.frame.node
        if not isinstance(node, ast.FunctionDef) or self.frame.outer or not node.args.args:
            raise Beyond("super() outside a method's own body")
        return [self.load("__class__"), self.load(node.args.args[0].arg)]

    def _look_for_slips_in(self, arguments: Sequence[Value]) -> None:
        """Functions and generators that were given to something unknown."""
        known, unknown = len(self.problems), Unknown("this")
        for value in arguments:
            with self.writing([], self.variables):
                if isinstance(value, Record) and is_a(value, "function"):
                    given = [unknown] * len(value.tag.detail.node.args.args)
                    self.guarded(self.node, lambda _, v=value, g=given: self.call(v, g))  # type: ignore[misc]
                elif is_a(value, "generator"):
                    self.guarded(self.node, lambda _, v=value: self.apply(prelude.count_all, v))  # type: ignore[misc]
        self.problems[known:] = [problem for problem in self.problems[known:] if problem.is_slip]

    def _on_Yield(self, node: ast.Yield) -> Value:
        assert self.frame.consumer is not None
        self.frame.consumer(self.expression(node.value) if node.value else NONE)
        return NONE

    def _on_YieldFrom(self, node: ast.YieldFrom) -> Value:
        assert self.frame.consumer is not None
        self.each(self.expression(node.value), self.frame.consumer)
        return Unknown("the value of `yield from`")
