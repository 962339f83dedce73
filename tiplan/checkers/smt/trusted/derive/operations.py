"""The form's operations on symbolic values. What has no formula gets an unknown result."""

import math
import operator
from typing import Any

import z3

from tiplan.checkers.smt.trusted.derive.paths import Paths
from tiplan.checkers.smt.trusted.derive.values import (
    Cases,
    Cost,
    Count,
    Node,
    Opaque,
    Value,
    combined_cases,
    constant,
    merged_cases,
    zero_or_one,
)
from tiplan.checkers.smt.trusted.universe import (
    AGENT,
    BOOL,
    FALSE,
    INT,
    NODE,
    PRIORITY,
    TRUE,
    Term,
    all_of,
    any_of,
    equal,
    ite,
    negation,
)
from tiplan.compiler.form import Let
from tiplan.model.trace import NOWHERE

_MOST_CASES = 64
_EXACT_COUNT, _LARGEST_LIMIT = 3, 12
"""A count is exact up to the first as a number, and up to the second against a constant."""
_ARITHMETIC = {name: getattr(operator, name) for name in ("add", "sub", "mul", "floordiv", "mod")}
_ON_CONSTANTS = _ARITHMETIC | {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


def _only(value: Value) -> int | None:
    return value.only if isinstance(value, Cases) else None


class Operations(Paths):
    def sort_of(self, value: Value) -> str | None:
        return self.universe.name_of(value.sort()) if z3.is_expr(value) else None

    def anything(self, sort: str, what: str) -> Term:
        self.state.approximations.setdefault(self.place, what)
        return self.state.unknown(sort, "any")

    # Between kinds of value

    def as_int(self, value: Value) -> Term:
        if isinstance(value, Cases):
            *others, (last, _) = value.conditions.items()
            term = z3.IntVal(last)
            for number, condition in others:
                term = z3.If(condition, number, term)
            return term
        if isinstance(value, Node):
            return ite(value.is_void, z3.IntVal(NOWHERE), self.universe.number(NODE, value.term))
        if isinstance(value, Cost):
            return self.universe.cost(
                s := self.state.outset, value.agent, s.tail(value.agent), value.node
            )
        if isinstance(value, Count):
            more = self.state.unknown(INT, "more")
            term = _EXACT_COUNT + z3.If(more < 0, 0, more)
            for number in reversed(range(_EXACT_COUNT)):
                term = ite(value.at_least(number + 1), term, z3.IntVal(number))
            return term
        if (sort := self.sort_of(value)) in (AGENT, PRIORITY):
            return self.universe.number(sort, value)
        if sort == BOOL:
            return z3.If(value, 1, 0)
        return value if sort == INT else self.anything(INT, "a fraction")

    def as_node(self, value: Value) -> Node:
        if isinstance(value, Node):
            return value
        if _only(value) == NOWHERE:
            return Node(self.state.before.tail(self.state.me), TRUE)
        return Node(*self._numbered(NODE, value))

    def as_agent(self, value: Value) -> Term:
        if self.sort_of(value) == AGENT:
            return value
        agent, is_none = self._numbered(AGENT, value)
        self.fail_if(is_none, "there is no agent with that index")
        return agent

    def as_priority(self, value: Value) -> Term | None:
        if isinstance(value, Cases) and value.only is not None:
            return self.universe.priority_numbered(value.only)
        return value if self.sort_of(value) == PRIORITY else None

    def _numbered(self, sort: str, value: Value) -> tuple[Term, Term]:
        """The node or agent that has this number, and whether there is none."""
        number = self.as_int(value)
        found, exists = self.state.the(sort, lambda x: self.universe.number(sort, x) == number)
        return found, negation(exists)

    def either(self, condition: Term, first: Value, second: Value) -> Value:
        if first is None or second is None:
            return second if first is None else first
        pair = first, second
        if isinstance(first, Cases) and isinstance(second, Cases):
            if len(first.conditions | second.conditions) <= _MOST_CASES:
                return merged_cases(condition, first, second)
        elif all(isinstance(v, Node) or _only(v) == NOWHERE for v in pair):
            a, b = map(self.as_node, pair)
            return Node(ite(condition, a.term, b.term), ite(condition, a.is_void, b.is_void))
        elif isinstance(first, Cost) and isinstance(second, Cost):
            agent = ite(condition, first.agent, second.agent)
            return Cost(agent, ite(condition, first.node, second.node))
        elif self.sort_of(first) and self.sort_of(first) == self.sort_of(second):
            return ite(condition, first, second)
        elif PRIORITY in map(self.sort_of, pair):
            p, q = map(self.as_priority, pair)
            if p is not None and q is not None:
                return ite(condition, p, q)
        elif not all(isinstance(v, Cases | Node | Cost | Count) or z3.is_expr(v) for v in pair):
            return first if type(first) is type(second) and first == second else Opaque()
        return ite(condition, self.as_int(first), self.as_int(second))

    # Comparisons

    def equal(self, left: Value, right: Value) -> Term:
        pair = left, right
        if isinstance(left, Cases) and isinstance(right, Cases):
            return any_of([all_of([c, right.where(n.__eq__)]) for n, c in left.conditions.items()])
        if all(isinstance(v, Node) or _only(v) == NOWHERE for v in pair):
            a, b = map(self.as_node, pair)
            same = all_of([negation(b.is_void), equal(a.term, b.term)])
            return ite(a.is_void, b.is_void, same)
        if (sort := self.sort_of(left)) and sort == self.sort_of(right):
            return self.state.same_agent(left, right) if sort == AGENT else equal(left, right)
        if ranks := self._as_priorities(left, right):
            return equal(*ranks)
        if any(isinstance(v, Cost | Count) for v in pair):
            return negation(any_of([self.less(left, right), self.less(right, left)]))
        if any(isinstance(v, Opaque) for v in pair):
            return self.anything(BOOL, "a fraction")
        return self.as_int(left) == self.as_int(right)

    def less(self, left: Value, right: Value) -> Term:
        low, high = _only(left), _only(right)
        if isinstance(left, Cases) and isinstance(right, Cases):
            return any_of([all_of([c, right.where(n.__lt__)]) for n, c in left.conditions.items()])
        if isinstance(right, Count) and low is not None and low < _LARGEST_LIMIT:
            self.limits.add(low + 1)
            return right.at_least(low + 1) if low >= 0 else TRUE
        if isinstance(left, Count) and high is not None and high <= _LARGEST_LIMIT:
            self.limits.add(high)
            return negation(left.at_least(high)) if high > 0 else FALSE
        if isinstance(left, Node) and high == 0:
            return left.is_void
        if isinstance(left, Cost) and isinstance(right, Cost) and left.agent.eq(right.agent):
            tail = self.state.before.tail(left.agent)
            return self.universe.nearer(left.agent, left.node, right.node, tail)
        if ranks := self._as_priorities(left, right):
            return self.universe.higher(ranks[1], ranks[0])
        if isinstance(left, Opaque) or isinstance(right, Opaque):
            return self.anything(BOOL, "a fraction")
        return self.as_int(left) < self.as_int(right)

    def _as_priorities(self, *pair: Value) -> list[Term]:
        """If only their order is at stake: two priorities, or one and a constant up to 0."""
        constants = [_only(value) for value in pair if self.sort_of(value) != PRIORITY]
        if len(constants) == len(pair) or any(k is None or k > 0 for k in constants):
            return []
        ranks = [self.as_priority(value) for value in pair]
        return [] if any(rank is None for rank in ranks) else ranks

    # Operations

    def _on_Let(self, let: Let) -> None:
        if let.target is None:
            raise self.refuse("a write to tiplan's own memory")
        operands = [self.value(operand) for operand in let.operands]
        if let.target in self.live and not any(operand is None for operand in operands):
            is_fractional = any(operand.type == "float" for operand in let.operands)
            action = self._on_fractions if is_fractional else self._result
            self.path.values[let.target] = action(let, *operands)

    def _on_fractions(self, let: Let, first: Value, second: Value = None) -> Value:
        """Only a whole number against infinity is understood, since searches begin with it."""
        assert let.target is not None
        numbers = [getattr(value, "number", None) for value in (first, second)]
        is_whole = [
            value == _WHOLE if isinstance(value, Opaque) else False for value in (first, second)
        ]
        if let.operation in ("lt", "le") and any(is_whole) and {math.inf, -math.inf} & {*numbers}:
            return TRUE if (numbers[0] or 0) < (numbers[1] or 0) else FALSE
        if let.target.type == "float" or let.operation == "to_word":
            return Opaque()
        return self.anything(BOOL if let.target.type == "bool" else INT, "a fraction")

    def _result(self, let: Let, first: Value, second: Value = None, third: Value = None) -> Value:
        assert let.target is not None
        name, is_truth = let.operation, let.target.type == "bool"
        if name in ("eq", "ne"):
            return (
                self.equal(first, second) if name == "eq" else negation(self.equal(first, second))
            )
        if name in ("lt", "le"):
            return self.less(first, second) if name == "lt" else negation(self.less(second, first))
        if name == "select":
            return self.either(first, second, third)
        if name in ("copy", "to_word") or (name == "from_word" and not is_truth):
            return first
        if name == "from_word":
            return self.less(constant(0), first)
        if name == "to_int":
            return zero_or_one(first)
        if name == "find":
            return self._found(let.detail, first)
        if name == "table":
            return self._looked_up(let, first)
        if let.target.type in ("address", "float"):
            return _WHOLE if name == "to_float" else Opaque()
        if is_truth:
            logic: dict[str, Any] = {"and": all_of, "or": any_of, "xor": lambda p: z3.Xor(*p)}
            return negation(first) if name == "not" else logic[name]([first, second])
        return self._arithmetic(name, first, second)

    def _arithmetic(self, name: str, first: Value, second: Value) -> Value:
        if name in _ON_CONSTANTS and isinstance(first, Cases) and isinstance(second, Cases):
            is_safe = name not in ("floordiv", "mod") or 0 not in second.conditions
            if is_safe and len(first.conditions) * len(second.conditions) <= _MOST_CASES:
                return combined_cases(_ON_CONSTANTS[name], first, second)
        for count, more in ((first, _only(second)), (second, _only(first))):
            if name == "add" and isinstance(count, Count) and more is not None and more >= 0:
                return count.plus(more)
        is_linear = name != "mul" or isinstance(first, Cases) or isinstance(second, Cases)
        if name in ("add", "sub", "mul") and is_linear:
            return _ARITHMETIC[name](self.as_int(first), self.as_int(second))
        if name in ("floordiv", "mod") and (divisor := _only(second) or 0) > 0:
            return (
                self.as_int(first) / divisor if name == "floordiv" else self.as_int(first) % divisor
            )
        result = self.anything(INT, f"the operation {name}")
        if name == "mod":
            divisor = self.as_int(second)
            return z3.If(z3.And(divisor > 0, z3.Or(result < 0, result >= divisor)), 0, result)
        return result

    def _found(self, positions: dict[int, int], value: Value) -> Cases:
        tests = [(place, self.equal(value, constant(key))) for key, place in positions.items()]
        return Cases.of([*tests, (-1, negation(any_of([test for _, test in tests])))])

    def _looked_up(self, let: Let, position: Value) -> Value:
        table = let.detail
        if table.type == "float":
            return Opaque()
        index = position if isinstance(position, Cases) else self.as_int(position)
        # Outside the table the code has failed already, so any entry will do there.
        tests = [self.equal(index, constant(k)) for k in range(1, len(table.values))]
        tests.insert(0, negation(any_of(tests)))
        found = Cases.of(zip(map(int, table.values), tests, strict=True))
        return found.where(bool) if table.type == "bool" else found


_WHOLE = Opaque(is_whole=True)
"""A whole number that was turned into a fraction."""
