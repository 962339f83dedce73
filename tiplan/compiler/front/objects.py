"""Attributes: of structs and views, of constant objects, and of objects that a rule makes."""

import enum
from difflib import get_close_matches
from types import (
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodDescriptorType,
    ModuleType,
)
from typing import Any

import numpy as np

from tiplan.compiler.data import Slot, View, slot_of
from tiplan.compiler.form import Atom, Let, Var
from tiplan.compiler.front.flow import Beyond, Slip
from tiplan.compiler.front.lists import Lists
from tiplan.compiler.front.values import NONE, UNSET, Record, Static, Tag, Unknown, Value, is_a
from tiplan.compiler.reads import looked_up

MISSING = object()
VIEW_PARTS = ("_owner", "_index", "_offset")
_NODES_AND_MODES = {"tail": "node", "head": "node", "goal": "node", "mode": "mode"}


def struct_at(cls: type, address: Value) -> Record:
    return Record(Tag("struct", cls), (address,))


def class_of(value: Value) -> type | None:
    """For a number that is not constant, Python's class is not known."""
    if isinstance(value, Static):
        return type(value.value)
    if not isinstance(value, Record):
        return None
    family, detail, _ = value.tag
    if family in ("struct", "view", "object", "tuple"):
        return detail  # type: ignore[no-any-return]
    return detail[1] if family in ("list", "row") else range if family == "range" else None


def member_of(cls: type, name: str, after: type | None = None) -> Any:
    return looked_up(_member_of, cls, name, after)


def _member_of(cls: type, name: str, after: type | None) -> Any:
    order = cls.__mro__[cls.__mro__.index(after) + 1 if after else 0 :]
    for base in order:
        if name in base.__dict__:
            return base.__dict__[name]
    return MISSING


def bound(function: Any, receiver: Value) -> Record:
    return Record(Tag("method", function), (receiver,))


class Objects(Lists):
    def special(self, value: Value, name: str) -> Value | None:
        """A method such as `__len__`, if the value's class has written one in Python."""
        member = member_of(cls, name) if (cls := class_of(value)) else None
        return bound(member, value) if isinstance(member, FunctionType) else None

    def attribute(self, value: Value, name: str) -> Value:
        if isinstance(value, Unknown) and name in _NODES_AND_MODES:
            # The code will not compile, but slips in the rest of it should still be found.
            return Var("int", _NODES_AND_MODES[name])
        if isinstance(value, Static):
            return self._of_constant(value, name)
        if not isinstance(value, Record):
            self.refuse(f".{name} of a number", value)
        family, detail, scope = value.tag
        if family == "super":
            receiver = value.parts[0]
            return self._member(receiver, member_of(class_of(receiver) or object, name, detail))
        if family == "struct" and (slot := slot_of(detail, name)):
            return self._field(self.address(value), slot)
        if family == "view" and name in VIEW_PARTS:
            self._require_ours(name)
            return value.parts[VIEW_PARTS.index(name)]
        if family == "tuple" and name in getattr(detail, "_fields", ()):
            return value.parts[int(detail._fields.index(name))]
        if (cls := class_of(value)) is None:
            raise Beyond(f".{name} of this")
        member = self._class_member(cls, name)
        if family == "object" and scope and self._is_own_attribute(value, name, member):
            return self.read(scope, name, AttributeError, f"the attribute {name!r} is not set")
        if member is MISSING:
            self._lacks(cls, name)
        return self._member(value, member)

    def set_attribute(self, target: Value, name: str, value: Value) -> Value:
        cls = class_of(target)
        if not isinstance(target, Record) or cls is None:
            self.refuse("a change to an object outside the fields", target)
        family, detail, scope = target.tag
        member = member_of(cls, name)
        if family == "struct" and (slot := slot_of(detail, name)) and slot.kind == "int":
            operands = self.address(target), self.whole(value)
            self.emit(Let(None, "set_field", operands, self.place, slot))
        elif isinstance(member, property) and member.fset:
            self.apply(member.fset, target, value)
        elif family == "view":
            cure = "declare it as a field" if member is MISSING else "it is read-only"
            raise Slip(f"{cls.__name__}.{name} cannot be assigned to; {cure}")
        elif scope and not hasattr(member, "__set__") and not self.special(target, "__setattr__"):
            self.variables[scope, name] = value
        else:
            raise Beyond(f"setting .{name}")
        return NONE

    def address(self, value: Value) -> Var:
        assert isinstance(value, Record) and isinstance(value.parts[0], Var)
        return value.parts[0]

    def in_buffer(self, buffer: Record, index: Value) -> tuple[Atom, Atom]:
        """The operands that name an item."""
        position = self.whole(index)
        if buffer.tag.detail.checked:
            outside = self.let("bool", "outside", position, self.whole(buffer.parts[1]))
            self.fail_if(outside, IndexError, "index out of bounds")
        return self.address(buffer), position

    def _field(self, header: Var, slot: Slot) -> Value:
        if slot.kind in ("int", "const"):
            operation = "field" if slot.kind == "int" else "fixed_field"
            return self.let("int", operation, header, detail=slot)
        address = self.let("address", "fixed_field", header, detail=slot)
        if isinstance(slot.kind, type):
            return struct_at(slot.kind, address)
        length = self.let("int", "fixed_field", header, detail=slot._replace(word=slot.word + 1))
        return Record(Tag("buffer", slot._replace(word=0)), (address, length))

    def _require_ours(self, name: str) -> None:
        if self.frame.home.is_users:
            raise Slip(f"{name} is private to tiplan, and not part of the planner API")

    def _is_own_attribute(self, value: Record, name: str, member: object) -> bool:
        assert value.tag.scope is not None
        if isinstance(member, property) or member is MISSING:
            return member is MISSING
        if self.variables.get((value.tag.scope, name), UNSET) is not UNSET:
            raise Beyond("an attribute that hides one of its class")
        return False

    def _class_member(self, cls: type, name: str) -> Any:
        member = member_of(cls, name)
        hooks = ["__getattribute__", *["__getattr__"] * (member is MISSING)]
        if any(isinstance(member_of(cls, hook), FunctionType) for hook in hooks):
            raise Beyond("a class that looks up its own attributes")
        return member

    def _lacks(self, cls: type, name: str) -> None:
        if self.trying_variants or not issubclass(cls, View):
            self.fail(AttributeError, f"{cls.__name__!r} object has no attribute {name!r}")
        guess = "".join(f"; is it {n!r}?" for n in get_close_matches(name, dir(cls), 1))
        raise Slip(f"{cls.__name__} has no field or method {name!r}{guess}")

    def _member(self, receiver: Value, member: Any) -> Value:
        """What a class's member is, seen through an instance."""
        if isinstance(member, FunctionType | MethodDescriptorType):
            return bound(member, receiver)
        if (
            isinstance(member, property)
            and type(member).__get__ is property.__get__
            and member.fget
        ):
            return self.apply(member.fget, receiver)
        if isinstance(member, staticmethod):
            return Static(member.__func__)
        if isinstance(member, classmethod):
            return bound(member.__func__, Static(class_of(receiver)))
        if member is object.__init__ and is_a(receiver, "object"):
            return bound(_nothing, receiver)
        if member is MISSING or hasattr(type(member), "__get__"):
            raise Beyond("an attribute of this kind")
        return Static(member)

    def _of_constant(self, value: Static, name: str) -> Value:
        known = value.value
        if isinstance(known, ModuleType | enum.EnumType):
            return self.fold(looked_up, getattr, known, name)
        if isinstance(known, type):
            if hasattr(type(member := member_of(known, name)), "__get__") and not isinstance(
                member, FunctionType | staticmethod | classmethod | MethodDescriptorType
            ):
                raise Beyond("an attribute of this kind")
            return self.fold(looked_up, getattr, known, name)
        member = self._class_member(type(known), name)
        is_stored = isinstance(member, MemberDescriptorType | enum.property) or (
            isinstance(member, GetSetDescriptorType) and isinstance(known, np.ndarray)
        )
        if is_stored or name in getattr(type(known), "_fields", ()):
            return self.fold(looked_up, getattr, known, name)
        own = looked_up(_own_attribute, known, name)
        if own is not MISSING and not hasattr(member, "__set__"):
            return Static(own)
        if member is MISSING:
            self._lacks(type(known), name)
        return self._member(value, member)


def _own_attribute(owner: object, name: str) -> Any:
    return getattr(owner, "__dict__", {}).get(name, MISSING)


def _nothing(_: object) -> None:
    pass
