"""Arithmetic. In a rule each result is Python's, or else the code fails and says why."""

import operator
from typing import Any

from tiplan.compiler.form import Atom, Const, Failure, Limit, Type, Var
from tiplan.compiler.front import prelude
from tiplan.compiler.front.flow import Beyond, Flow, Slip
from tiplan.compiler.front.values import FOREIGN, NARROW, Static, Value, atom_of

ZERO = Const(0, "int")

_TOO_LARGE = "this number does not fit in 64 bits, as compiled code needs; keep it smaller"
_INEXACT = "a whole number past 2**53 meets a fraction here; keep it smaller"
_BITWISE = {operator.and_: "and", operator.or_: "or", operator.xor: "xor"}
_RING = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}


def value_of(number: Atom) -> Value:
    return number if isinstance(number, Var) else Static(number.value)


def is_numpys_bool(number: Atom) -> bool:
    """Unlike Python's, it is no whole number."""
    return number.type == "bool" and number.kind == FOREIGN


class Numbers(Flow):
    def whole(self, value: Value, what: str = "an index") -> Atom:
        number = atom_of(value)
        if number is None or number.type not in ("int", "bool") or is_numpys_bool(number):
            self.refuse(f"{what} that is not a whole number", value)
        return self.converted(number, "int")

    def converted(self, number: Atom, type: Type) -> Atom:
        if number.type == type:
            return number
        if isinstance(number, Const):
            convert = {"int": int, "float": float, "bool": bool}[type]
            return Const(self.fold(convert, number.value).value, type)
        if type == "bool":
            return self.let("bool", "ne", number, self.converted(ZERO, number.type))
        if type == "float":
            return self.let("float", "to_float", self.converted(number, "int"))
        if number.type == "float":
            size = self.let("float", "fabs", number)
            is_huge = self.negated(self.let("bool", "lt", size, Const(2.0**63, "float")))
            self.emit(Limit(is_huge, Failure(OverflowError, _TOO_LARGE, self.place)))
        return self.let("int", "to_int", number)

    def negated(self, condition: Var) -> Var:
        return self.let("bool", "not", condition)

    def limit(self, condition: Var, message: str = _TOO_LARGE) -> None:
        if not self.frame.home.trusted:
            self.emit(Limit(condition, Failure(OverflowError, message, self.place)))

    def limit_size(self, number: Atom, bits: int, message: str = _TOO_LARGE) -> None:
        if isinstance(number, Var) or abs(number.value) > 2**bits:
            self.limit(self.let("bool", "lt", Const(2**bits, "int"), number), message)
            self.limit(self.let("bool", "lt", number, Const(-(2**bits), "int")), message)

    def compare_numbers(self, test: Any, left: Atom, right: Atom) -> Var:
        kind = FOREIGN if {left.kind, right.kind} & {FOREIGN, NARROW} else ""
        if "float" in (left.type, right.type):
            left, right = self._exact_float(left), self._exact_float(right)
        else:
            left, right = self.converted(left, "int"), self.converted(right, "int")
        if test in (operator.gt, operator.ge):
            left, right = right, left
        name = {"gt": "lt", "ge": "le"}.get(test.__name__, test.__name__)
        return self.let("bool", name, left, right, kind=kind)

    def unary(self, action: Any, number: Var) -> Value:
        if action is operator.invert and number.type == "bool":
            raise Slip("~ makes True into -2 and False into -1, which are both true; write `not`")
        is_odd = number.kind == NARROW or is_numpys_bool(number)
        if is_odd or (action is operator.invert and number.kind == FOREIGN):
            raise Beyond("this operator on a number of numpy's or a flag")
        if action is operator.invert:
            return self.arithmetic(operator.xor, number, Const(-1, "int"))
        sign = Const(-1 if action is operator.neg else 1, "int")
        return self.arithmetic(operator.mul, sign, number)

    def arithmetic(self, action: Any, left: Atom, right: Atom) -> Value:
        kinds, types = {left.kind, right.kind}, {left.type, right.type}
        kind = FOREIGN if FOREIGN in kinds else ""
        if types == {"bool"} and action in _BITWISE:
            return self.let("bool", _BITWISE[action], left, right, kind=kind)
        differs = types == {"bool"} or action in (operator.pow, operator.lshift, operator.rshift)
        if NARROW in kinds or (kind and differs):
            raise Beyond("arithmetic in numpy's own types (int() gives Python's)")
        if "float" in types or action is operator.truediv:
            return self._fractional(action, left, right, kind)
        left, right = self.converted(left, "int"), self.converted(right, "int")
        if action is operator.pow:
            if isinstance(right, Const) and 0 <= right.value <= 8:
                return self.apply(prelude.small_power, value_of(left), value_of(right))
            return self.apply(prelude.power, value_of(left), value_of(right))
        if action in (operator.lshift, operator.rshift):
            return self._shifted(action, left, right)
        if action in _RING and not self.frame.home.trusted:
            self.limit(self.let("bool", f"{_RING[action]}_overflows", left, right))
        if action in (operator.floordiv, operator.mod):
            self._require_divisor(right)
            if action is operator.floordiv and not (isinstance(right, Const) and right.value > 0):
                self.limit(self.let("bool", "eq", left, Const(-(2**63), "int")))
        elif action not in _RING | _BITWISE:
            raise Beyond("this operator")
        return self.let("int", action.__name__.rstrip("_"), left, right, kind=kind)

    def _shifted(self, action: Any, number: Atom, count: Atom) -> Var:
        if self.frame.home.trusted:
            return self.let("int", action.__name__, number, count)
        self.fail_if(self.let("bool", "lt", count, ZERO), ValueError, "negative shift count")
        is_far = self.let("bool", "lt", most := Const(63, "int"), count)
        if action is operator.rshift:
            return self.let("int", "rshift", number, self.let("int", "select", is_far, most, count))
        shifted = self.let("int", "lshift", number, count)
        self.limit(self.let("bool", "and", is_far, self.let("bool", "ne", number, ZERO)))
        self.limit(self.let("bool", "ne", self.let("int", "rshift", shifted, count), number))
        return shifted

    def _fractional(self, action: Any, left: Atom, right: Atom, kind: str) -> Var:
        if action not in (*_RING, operator.truediv):
            raise Beyond("this operator on a fraction")
        if "float" not in (left.type, right.type):  # Python divides whole numbers exactly.
            left, right = self._exact_float(left), self._exact_float(right)
        left, right = self.converted(left, "float"), self.converted(right, "float")
        if action is operator.truediv:
            self._require_divisor(right)
        return self.let("float", action.__name__, left, right, kind=kind)

    def _exact_float(self, number: Atom) -> Atom:
        if number.type == "int":
            self.limit_size(number, 53, _INEXACT)
        return self.converted(number, "float")

    def _require_divisor(self, number: Atom) -> None:
        if isinstance(number, Var) or not number.value:
            is_zero = self.let("bool", "eq", number, self.converted(ZERO, number.type))
            self.fail_if(is_zero, ZeroDivisionError, "division by zero")
