"""From the form to LLVM's text.

Every function returns a status, 0 if all went well. Otherwise its low bits number the failure, the
next ones the place in the rule that led to it, and the highest ones the kernel. Results go
through pointers: returned beside the status, they would keep LLVM from dropping the tests of it.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, TypeVar

from tiplan.compiler import form
from tiplan.compiler.form import Atom, Const, Failure, Let, Place, Routine, Statement, Table, Var
from tiplan.compiler.instructions import DECLARATIONS, TYPES, instructions

K = TypeVar("K")

NAME, STAMP = "@ENTRY", "STAMP"
"""What stands for the kernel's name and number, which are made from this very text."""
PART_BITS = 20

_MOST_ROUNDS = 100_000_000
_ENDLESS = f"a loop went round {_MOST_ROUNDS:,} times, so it seems endless"


@dataclass
class Module:
    text: str = ""
    failures: dict[Failure, int] = field(default_factory=dict)
    places: dict[Place, int] = field(default_factory=dict)
    routines: dict[Routine, int] = field(default_factory=dict)
    tables: dict[tuple[str, ...], int] = field(default_factory=dict)


def module_of(entry: Routine) -> Module:
    """No file or line is in the text, so an edit that changes no meaning changes no text."""
    module = Module()
    parts = [_Function(module, entry, is_entry=True).text()]
    while len(parts) <= len(module.routines):
        parts.append(_Function(module, list(module.routines)[len(parts) - 1]).text())
    for (type, *items), number in module.tables.items():
        listed = ", ".join(f"{type} {item}" for item in items)
        parts.append(f"@t{number} = private constant [{len(items)} x {type}] [{listed}]")
    module.text = "\n".join([*parts, _entry_point(entry), DECLARATIONS])
    return module


def _entry_point(entry: Routine) -> str:
    given = ", ".join(f"{TYPES[p.type]} %p{k}" for k, p in enumerate(entry.parameters))
    return f"""define i64 {NAME}(ptr %result, {given}) {{
  %status = call i64 @r0({given}, ptr %result)
  %less = sub i64 %status, 1
  %ours = icmp ult i64 %less, {2 ** (2 * PART_BITS) - 1}
  %stamped = or i64 %status, {STAMP}
  %final = select i1 %ours, i64 %stamped, i64 %status
  ret i64 %final
}}"""


def _number(numbers: dict[K, int], key: K) -> int:
    return numbers.setdefault(key, len(numbers) + 1)


def _literal(value: Any, type: str) -> str:
    if type == "float":
        return "0x" + struct.pack(">d", value).hex().upper()
    return "null" if type == "address" else str(int(value))


@dataclass
class _Expansion:
    """A routine's body: a function's own, or a generator's, written out where it is used."""

    routine: Routine
    blame: int | None
    """The place to report, shifted. None in the entry itself, where each call has its own."""
    at_yield: Callable[[list[str]], None] | None = None
    values: dict[Var, str] = field(default_factory=dict)
    slots: dict[Var, str] = field(default_factory=dict)
    ends: dict[form.Block, str] = field(default_factory=dict)


class _Function:
    def __init__(self, module: Module, routine: Routine, *, is_entry: bool = False) -> None:
        self.module, self.routine, self.is_entry = module, routine, is_entry
        self.at = _Expansion(routine, None if is_entry else 0)
        self.slots: list[str] = []
        self.lines: list[str] = []
        self._names = count()

    def text(self) -> str:
        routine = self.routine
        self.at.values = {p: f"%p{k}" for k, p in enumerate(routine.parameters)}
        self.body(routine.body)
        given = [f"{TYPES[p.type]} %p{k}" for k, p in enumerate(routine.parameters)]
        for k, result in enumerate(routine.results):
            self.do(f"store {self.typed(result)}, ptr %out{k}")
            given.append(f"ptr %out{k}")
        number = 0 if self.is_entry else self.module.routines[routine]
        inlining = "noinline" if "is_out_of_line" in vars(routine.function) else "alwaysinline"
        head = f"define internal i64 @r{number}({', '.join(given)}) {inlining} nounwind {{"
        return "\n".join([head, *self.slots, *self.lines, "ret i64 0", "}"])

    # Values

    def op(self, instruction: str) -> str:
        self.lines.append(f"{(name := f'%v{next(self._names)}')} = {instruction}")
        return name

    def do(self, instruction: str) -> None:
        self.lines.append(instruction)

    def value(self, atom: Atom) -> str:
        if isinstance(atom, Const):
            return _literal(atom.value, atom.type)
        if atom in self.at.values:
            return self.at.values[atom]
        return self.op(f"load {TYPES[atom.type]}, ptr {self.slot(atom)}")

    def typed(self, atom: Atom) -> str:
        return f"{TYPES[atom.type]} {self.value(atom)}"

    def slot(self, variable: Var) -> str:
        """It starts as 0, since the variants that a union does not hold are copied too."""
        if variable not in self.at.slots:
            self.at.slots[variable] = name = f"%s{next(self._names)}"
            type, zero = TYPES[variable.type], _literal(0, variable.type)
            self.slots += [f"{name} = alloca {type}", f"store {type} {zero}, ptr {name}"]
        return self.at.slots[variable]

    def table(self, table: Table) -> str:
        items = (_literal(value, table.type) for value in table.values)
        return f"@t{_number(self.module.tables, (TYPES[table.type], *items))}"

    # Control

    def label(self) -> str:
        return f"b{next(self._names)}"

    def begin(self, label: str) -> None:
        self.lines += [f"br label %{label}", f"{label}:"]

    def leave(self, instruction: str) -> None:
        self.lines += [instruction, f"{self.label()}:"]

    def fail(self, status: str) -> None:
        self.leave(f"ret i64 {status}")

    def fail_if(self, condition: str, status: Callable[[], str]) -> None:
        bad, good = self.label(), self.label()
        self.lines += [f"br i1 {condition}, label %{bad}, label %{good}, !prof !0", f"{bad}:"]
        self.fail(status())
        self.begin(good)

    def pass_on(self, status: str, blame: int = 0) -> None:
        """A status from another kernel, or from Python, is complete already."""

        def blamed() -> str:
            is_ours = self.op(f"icmp ult i64 {status}, {1 << 2 * PART_BITS}")
            return self.op(
                f"or i64 {status}, {self.op(f'select i1 {is_ours}, i64 {blame}, i64 0')}"
            )

        self.fail_if(self.op(f"icmp ne i64 {status}, 0"), blamed if blame else lambda: status)

    def status_of(self, failure: Failure) -> str:
        return str(_number(self.module.failures, failure) | (self.at.blame or 0))

    def blame_for(self, place: Place) -> int:
        blame = self.at.blame
        return _number(self.module.places, place) << PART_BITS if blame is None else blame

    def body(self, statements: Sequence[Statement]) -> None:
        for statement in statements:
            getattr(self, f"_on_{type(statement).__name__}")(statement)

    def _on_Let(self, let: Let) -> None:
        result = instructions(self, let, [self.value(operand) for operand in let.operands])
        if let.target is not None:
            self.at.values[let.target] = result

    def _on_Move(self, move: form.Move) -> None:
        values = [
            self.op(f"zext {self.typed(a)} to i64") if a.type != to.type else self.value(a)
            for to, a in move.pairs
        ]
        for (target, _), value in zip(move.pairs, values, strict=True):
            self.do(f"store {TYPES[target.type]} {value}, ptr {self.slot(target)}")

    def _on_If(self, statement: form.If) -> None:
        then, otherwise, end = self.label(), self.label(), self.label()
        is_check = statement.then and isinstance(statement.then[0], form.Raise)
        test = f"br {self.typed(statement.condition)}, label %{then}, label %{otherwise}"
        self.lines += [test + (", !prof !0" if is_check else ""), f"{then}:"]
        self.body(statement.then)
        self.lines += [f"br label %{end}", f"{otherwise}:"]
        self.body(statement.otherwise)
        self.begin(end)

    def _on_Block(self, block: form.Block) -> None:
        self.at.ends[block] = end = self.label()
        self.body(block.body)
        self.begin(end)

    def _on_Exit(self, statement: form.Exit) -> None:
        self.leave(f"br label %{self.at.ends[statement.block]}")

    def _on_Loop(self, loop: form.Loop) -> None:
        count_round = self._counter(loop.limited, loop.place)
        self.begin(top := self.label())
        count_round()
        self.body(loop.body)
        self.leave(f"br label %{top}")

    def _counter(self, limited: bool, place: Place) -> Callable[[], None]:
        """Machine code does not see Ctrl-C, so an endless loop in a rule must end itself."""
        if not limited:
            return lambda: None
        self.do(f"store i64 0, ptr {(slot := self.slot(Var('int')))}")

        def count_round() -> None:
            rounds = self.op(f"add i64 {self.op(f'load i64, ptr {slot}')}, 1")
            self.do(f"store i64 {rounds}, ptr {slot}")
            endless = self.op(f"icmp ugt i64 {rounds}, {_MOST_ROUNDS}")
            self.fail_if(endless, lambda: self.status_of(Failure(TimeoutError, _ENDLESS, place)))

        return count_round

    def _on_Call(self, call: form.Call) -> None:
        number = _number(self.module.routines, call.routine)
        given = [*map(self.typed, call.arguments), *(f"ptr {self.slot(r)}" for r in call.results)]
        status = self.op(f"call i64 @r{number}({', '.join(given)})")
        self.pass_on(status, self.blame_for(call.place))
        for result in call.results:
            self.at.values[result] = self.op(f"load {TYPES[result.type]}, ptr {self.slot(result)}")

    def _on_Each(self, each: form.Each) -> None:
        call, outer = each.call, self.at
        count_round = self._counter(each.limited, call.place)

        def at_yield(results: list[str]) -> None:
            self.at = outer
            outer.values.update(zip(call.results, results, strict=True))
            count_round()
            self.body(each.body)
            self.at = inner

        arguments = dict(zip(call.routine.parameters, map(self.value, call.arguments), strict=True))
        self.at = inner = _Expansion(call.routine, self.blame_for(call.place), at_yield, arguments)
        self.body(call.routine.body)
        self.at = outer

    def _on_Yield(self, _: form.Yield) -> None:
        assert self.at.at_yield is not None
        self.at.at_yield([self.value(result) for result in self.at.routine.results])

    def _on_Raise(self, statement: form.Raise) -> None:
        self.fail(self.status_of(statement.failure))

    def _on_Limit(self, limit: form.Limit) -> None:
        self.fail_if(self.value(limit.condition), lambda: self.status_of(limit.failure))
