"""Local lists and sets. They lie in the arena, so two names can share one, as in Python."""

import ast
from dataclasses import dataclass, field

from tiplan.compiler.arena import Arena
from tiplan.compiler.form import PADDING, Atom, Let, Move, Var
from tiplan.compiler.front.flow import Beyond, Consumer
from tiplan.compiler.front.numbers import value_of
from tiplan.compiler.front.tables import Tables
from tiplan.compiler.front.values import (
    NONE,
    Meeting,
    Record,
    Static,
    Tag,
    Unknown,
    Value,
    copied,
    leaves,
    scopes,
    within,
)

_MOST_WIDENINGS = 8


@dataclass(eq=False)
class Contents:
    """What the lists that are made at one place in the code may hold."""

    item: Value | None = None
    is_read: bool = False
    widenings: int = 0

    @property
    def width(self) -> Static:
        return Static(max(1, len(leaves(self.item or NONE))))


@dataclass
class Shapes:
    """Kept from one attempt to the next: a list may be read before its first item is seen."""

    contents: dict[tuple[ast.AST, ...], Contents] = field(default_factory=dict)
    are_outdated: bool = False


class Lists(Tables):
    """A list is a record of its header. Its tag has the contents, and the class that it acts as."""

    shapes: Shapes
    arena: Value | None = None

    def new_list(self, cls: type = list) -> Record:
        if self.arena is None:
            raise Beyond("a list")
        contents = self.shapes.contents.setdefault((*self.frame.path, self.node), Contents())
        return Record(Tag("list", (contents, cls)), (self.apply(Arena.new_list, self.arena),))

    def acting_as(self, items: Record, cls: type) -> Record:
        return Record(Tag("list", (items.tag.detail[0], cls)), items.parts)

    def append(self, items: Record, item: Value) -> Value:
        return self._in_arena(Arena.append, items, self._packed(items, item))

    def length(self, items: Record) -> Value:
        return self._in_arena(Arena.length, items, self._contents(items).width)

    def list_item(self, items: Record, index: Value) -> Value:
        return self._unpacked(items, self._place(items, index))

    def set_list_item(self, items: Record, index: Value, item: Value) -> None:
        words = self._packed(items, item)
        self._in_arena(Arena.put, items, self._place(items, index), words)

    def drop_last(self, items: Record) -> Value:
        return self._in_arena(Arena.shorten, items, self._place(items, Static(-1)))

    def clear(self, items: Record) -> Value:
        return self._in_arena(Arena.shorten, items, Static(0))

    def each_in_list(self, items: Record, consumer: Consumer) -> None:
        if (contents := self._contents(items)).item is not None:
            places = self._in_arena(Arena.places, items, contents.width)
            self.each(places, lambda place: consumer(self._unpacked(items, place)))

    def _in_arena(self, method: object, items: Record, *arguments: Value) -> Value:
        assert self.arena is not None
        return self.call(Static(method), [self.arena, items.parts[0], *arguments])

    def _contents(self, items: Record) -> Contents:
        contents: Contents = items.tag.detail[0]
        contents.is_read = True
        return contents

    def _place(self, items: Record, index: Value) -> Var:
        position = self.position(index, self.whole(self.length(items)))
        return self.let("int", "mul", position, self.whole(self._contents(items).width))

    def _packed(self, items: Record, item: Value) -> Value:
        contents: Contents = items.tag.detail[0]
        if scopes(item) or any(isinstance(part, Unknown) for part in within(item)):
            self.refuse("a list of objects, functions or generators", item)
        while (words := self._words(contents.item, item)) is None:
            if contents.widenings == _MOST_WIDENINGS:
                raise Beyond("a list of so many kinds of value")
            known = [item] if contents.item is None else [contents.item, item]
            contents.item = Meeting(self.place).join(known, afresh=True)
            contents.widenings += 1
            self.shapes.are_outdated |= contents.is_read
        contents.is_read = True
        return Record(Tag("tuple", tuple), tuple(map(value_of, words)) or (Static(0),))

    def _words(self, shape: Value | None, item: Value) -> list[Atom] | None:
        if shape is None or isinstance(shape, Unknown):
            return None
        meeting = Meeting(self.place)
        meeting.made.update(leaves(shape))
        if (statements := meeting.moves([(shape, item)])) is None:
            return None
        self.out += [statement for statement in statements if isinstance(statement, Let)]
        given = dict(pair for s in statements if isinstance(s, Move) for pair in s.pairs)
        return [self._as_word(given.get(leaf, PADDING), leaf.kind) for leaf in leaves(shape)]

    def _as_word(self, number: Atom, kind: str) -> Atom:
        whole = self.converted(number, "int") if number.type == "bool" else number
        return self.let("int", "to_word", whole, detail=kind)

    def _unpacked(self, items: Record, place: Value) -> Value:
        if (shape := self._contents(items).item) is None:
            self.fail(IndexError, "index out of range")
        new: dict[Var, Var] = {}
        item = copied(shape, new)
        for column, leaf in enumerate(new.values()):
            word = self.whole(self._in_arena(Arena.word, items, place, Static(column)))
            self.emit(Let(leaf, "from_word", (word,), self.place))
        return item
