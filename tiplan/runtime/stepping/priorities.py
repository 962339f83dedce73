"""Whether code only copies and compares priorities. If so, nothing but their order matters."""

from collections.abc import Collection

from tiplan.compiler.form import Atom, Call, Const, Form, Let, Move, Place, Statement, Var, walk

_TESTS = ("eq", "ne", "lt", "le")


def first_doubt(form: Form, setters: Collection[object]) -> Place | None:
    """Where it does more. `setters` are the functions that write the `Priority` fields."""
    for statement in walk(form.entry.body):
        if isinstance(statement, Let | Move | Call) and _is_doubtful(statement, setters):
            return statement.place
    return None


def _is_doubtful(statement: Statement, setters: Collection[object]) -> bool:
    if isinstance(statement, Move):
        return any(_mixes(target, source) for target, source in statement.pairs)
    if isinstance(statement, Call):
        if statement.routine.function in setters:
            return not _is_comparable(statement.arguments[-1])
        return any(map(_is_priority, statement.arguments))
    assert isinstance(statement, Let)
    if statement.operation == "to_word":  # Into a list, which gives it back as its `detail` kind.
        return _mixes(Var("int", statement.detail), statement.operands[0])
    if not any(map(_is_priority, statement.operands)):
        return False
    return statement.operation not in _TESTS or not all(map(_is_comparable, statement.operands))


def _mixes(target: Var, source: Atom) -> bool:
    return not _is_comparable(source) if _is_priority(target) else _is_priority(source)


def _is_priority(number: Atom) -> bool:
    return number.kind == "priority"


def _is_comparable(number: Atom) -> bool:
    """Every priority is above 0, so a constant up to 0 keeps its place among them."""
    return _is_priority(number) or (isinstance(number, Const) and number.value <= 0)
