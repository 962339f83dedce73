"""Constant tuples, lists, sets, dicts and arrays, looked into with a number that is not."""

from collections.abc import Collection, Sequence
from enum import Enum
from typing import Any

import numpy as np

from tiplan.compiler.form import Atom, Const, Table, Var
from tiplan.compiler.front.flow import Beyond, Slip
from tiplan.compiler.front.numbers import ZERO, Numbers, value_of
from tiplan.compiler.front.values import (
    MOST_VARIANTS,
    Record,
    Static,
    Tag,
    Value,
    constant_of,
    number_like,
)

ROWS = (tuple, list, set, frozenset, np.ndarray)


def table_of(values: Collection[Any]) -> Table | None:
    """None unless they are all whole numbers, or all fractions."""
    numbers = [constant_of(value) for value in values if not isinstance(value, Enum)]
    known = [number for number in numbers if number]
    if not known or len(known) < len(values) or len({n.type == "float" for n in known}) > 1:
        return None
    return Table([number.value for number in known], *number_like(known))


def never_equal(what: str, other: object) -> Slip:
    """A number against a name, a cell or a member of a plain enum."""
    cure = {
        "node": "nodes are numbers, so write agent.node(NAME)",
        "mode": "write tiplan.CONTRACTED, REQUESTING or EXTENDED",
    }.get(what, "compare it with a number")
    noun = what if what in ("node", "mode") else "number"
    return Slip(f"a {noun} is compared with {other!r:.40}, and never equals it; {cure}")


class Tables(Numbers):
    def position(self, index: Value, length: Atom) -> Atom:
        """As Python counts, from the end if negative."""
        given = self.whole(index)
        if isinstance(given, Var) or given.value < 0:
            from_end = self.let("int", "add", given, length)
            given = self.let("int", "select", self.let("bool", "lt", given, ZERO), from_end, given)
            self.fail_if(self.let("bool", "lt", given, ZERO), IndexError, "index out of range")
        self.fail_if(self.let("bool", "le", length, given), IndexError, "index out of range")
        return given

    def pick(self, values: Sequence[Any], position: Atom) -> Value:
        """The constant at a position that is known to exist."""
        if not len(values):
            self.fail(IndexError, "index out of range")
        if table := table_of(values):
            return self.look_up(table, position)
        if len(values) > 8 and (row := self._row(values, position)):
            return row
        keys = [(type(v), v) if type(v) in (int, str) else id(v) for v in list(values)]
        distinct = dict(zip(keys, values, strict=True))
        if len(distinct) > MOST_VARIANTS or isinstance(values, np.ndarray):
            if row := self._row(values, position):
                return row
            raise Beyond("a table of so many things that are not numbers")
        numbers = {key: number for number, key in enumerate(distinct)}
        which = self.look_up(Table([numbers[key] for key in keys], "int", ""), position)
        arms = {n: lambda key=key: Static(distinct[key]) for key, n in numbers.items()}
        return self.select(which, arms)

    def look_up(self, table: Table, position: Atom) -> Var:
        return self.let(table.type, "table", position, kind=table.kind, detail=table)

    def row_item(self, row: Record, position: Atom) -> Var:
        begin = self.whole(row.parts[0])
        return self.look_up(row.tag.detail[0], self.let("int", "add", begin, position))

    def find(self, keys: Collection[Any], number: Var) -> Var:
        """The position of the number among the keys, or -1."""
        positions: dict[int, int] = {}
        for position, key in enumerate(keys):
            if (known := constant_of(key)) is None:
                others = number.kind in ("node", "mode") or not any(map(constant_of, keys))
                if isinstance(key, str | tuple | Enum) and others and not self.trying_variants:
                    raise never_equal(number.kind, key)
                if not isinstance(key, str | tuple | Enum | int | None):
                    raise Beyond(f"looking for a number among values like {key!r:.40}")
            elif "float" in (known.type, number.type):
                raise Beyond("looking up a fraction")
            else:
                positions.setdefault(int(known.value), position)
        return self.let("int", "find", self.converted(number, "int"), detail=positions)

    def _row(self, rows: Sequence[Any], position: Atom) -> Value | None:
        """One of many short collections of numbers, as a stretch of one table."""
        cls = type(rows[0])
        if cls not in ROWS or any(type(row) is not cls for row in rows):
            return None
        if not (table := table_of([number for row in rows for number in row])):
            return None
        lengths = [len(row) for row in rows]
        begins = np.cumsum([0, *lengths[:-1]]).tolist()
        begin = self.look_up(Table(begins, "int", ""), position)
        length: Atom = Const(lengths[0], "int")
        if len(set(lengths)) > 1:
            length = self.look_up(Table(lengths, "int", ""), position)
        return Record(Tag("row", (table, cls)), (begin, value_of(length)))
