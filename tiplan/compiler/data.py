"""The two kinds of object that Python and compiled code share."""

import ctypes
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    Self,
    TypeVar,
    get_type_hints,
)
from weakref import WeakValueDictionary

import numpy as np

# A buffer field is set from a contiguous numpy array of that type, and shares its memory. It
# reads back flat, as a memoryview, whose items are plain ints; `np.asarray` gives an array again.
I64 = Annotated[Any, "int64"]
I32 = Annotated[Any, "int32"]
U32 = Annotated[Any, "uint32"]
U8 = Annotated[Any, "uint8"]
_Buffer = TypeVar("_Buffer")
Unchecked = Annotated[_Buffer, "unchecked"]
"""A hot buffer whose indexes compiled code does not check, so none may come from a user."""
Const = Annotated[int, "const"]
"""A number that only Python sets, between kernel calls, so compiled code need not reread it."""
Shape = Annotated[Const, "shape"]
"""A `Const` that takes few values, such as the length of a row. `Kernel.tailored` builds it in."""

_DTYPES = {name: np.dtype(name) for name in ("int64", "int32", "uint32", "uint8")}

_GAP = 16
"""Words that keep two threads' data off one cache line, and off the one fetched with it."""


def unshared(size: int, dtype: type) -> np.ndarray:
    """Zeros for a small buffer that one thread writes all the time."""
    margin = 8 * _GAP // np.dtype(dtype).itemsize
    return np.zeros(size + 2 * margin, dtype)[margin:-margin]


def _start(buffer: memoryview) -> int:
    if buffer.readonly or not buffer:
        return np.asarray(buffer).ctypes.data
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))  # The quicker way.


class Slot(NamedTuple):
    """Where a field lies in its struct's header. A buffer takes two words: address and length."""

    word: int
    kind: "str | type[Struct]"
    """One of "int", "const", a numpy type name, or the class of a nested struct."""
    checked: bool = True
    shape: str = ""
    """For a `Shape`, its class and name."""


class Struct:
    """A record of `int`, `Const`, buffer and `Struct` fields, declared as annotations.

    Compiled code gets a pointer to one header of words. Fields start as zero or empty; names that
    begin with an underscore stay in Python. Methods and properties work on both sides.
    """

    _slots: ClassVar[dict[str, Slot]] = {}
    _header: Any

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        fields = {name: hint for name, hint in hints.items() if not name.startswith("_")}
        # What compiled code writes lies apart from what other threads keep reading.
        fixed, changing = count(_GAP, 2), count(2 * _GAP + 2 * len(fields))
        cls._slots = {}
        for name, hint in fields.items():
            if hint is int:
                cls._slots[name] = Slot(next(changing), "int")
                setattr(cls, name, _Number(cls._slots[name].word))
            else:
                kind, *marks = getattr(hint, "__metadata__", [hint])
                shape = f"{cls.__name__}.{name}" if "shape" in marks else ""
                cls._slots[name] = Slot(next(fixed), kind, "unchecked" not in marks, shape)

    def __init__(self, **fields: Any) -> None:
        _begin(self, _blank(type(self)), fields)  # type: ignore[arg-type]

    def replaced(self, **fields: Any) -> Self:
        """A copy that shares the other buffers. A short run can take less time than its structs."""
        return _begin(object.__new__(type(self)), self, fields)

    def __setattr__(self, name: str, value: Any) -> None:
        if slot := self._slots.get(name):
            if slot.kind in ("int", "const"):
                self._header[slot.word] = value = int(value)
            elif isinstance(slot.kind, str):
                array = np.asarray(value)
                if array.dtype != _DTYPES[slot.kind] or not array.flags.c_contiguous:
                    raise TypeError(f"{name} must be a contiguous array of {slot.kind}")
                value = array.ravel().data
                self._header[slot.word], self._header[slot.word + 1] = _start(value), len(value)
            elif isinstance(value, slot.kind):
                self._header[slot.word] = address_of(value)
            else:
                raise TypeError(f"{name} must be a {slot.kind.__name__}")
        self.__dict__[name] = value


S = TypeVar("S", bound=Struct)
_structs = WeakValueDictionary[int, Struct]()


@cache
def _blank(cls: type[Struct]) -> Struct:
    blank = object.__new__(cls)
    blank._header = (ctypes.c_int64 * (3 * len(cls._slots) + 3 * _GAP))()
    for name, slot in cls._slots.items():
        if isinstance(slot.kind, str):
            setattr(blank, name, np.empty(0, slot.kind) if slot.kind in _DTYPES else 0)
    return blank


def _begin(struct: S, model: Struct, fields: dict[str, Any]) -> S:
    vars(struct).update(vars(model), _header=type(model._header).from_buffer_copy(model._header))
    _structs[address_of(struct)] = struct
    for name, value in fields.items():
        if name not in struct._slots:
            raise TypeError(f"{type(struct).__name__} has no field {name}")
        struct.__setattr__(name, value)
    return struct


def address_of(struct: Struct) -> int:
    return ctypes.addressof(struct._header)


def struct_with_address(address: int) -> Struct:
    return _structs[address]


def slot_of(cls: type[Struct], name: str) -> Slot | None:
    return cls._slots.get(name)


def shapes_of(struct: Struct) -> Iterator[tuple[str, int]]:
    """Each `Shape` and its value, in the nested structs too."""
    for name, slot in struct._slots.items():
        if slot.shape:
            yield slot.shape, getattr(struct, name)
        elif isinstance(slot.kind, type):
            yield from shapes_of(getattr(struct, name))


class _Number:
    """Reads an `int` field from the header, where compiled code may have changed it."""

    def __init__(self, word: int) -> None:
        self.word = word

    def __get__(self, struct: Struct | None, owner: type) -> Any:
        return self if struct is None else struct._header[self.word]

    def __set__(self, struct: Struct, value: int) -> None:
        struct._header[self.word] = value


Owner = TypeVar("Owner", bound=Struct)


class View(Generic[Owner]):
    """A struct and two numbers, with methods: an object that costs nothing when compiled.

    Subclasses hold no data of their own.
    """

    _owner: Owner
    _index: int
    _offset: int

    def __init__(self, owner: Owner, index: int, offset: int) -> None:
        self.__dict__.update(_owner=owner, _index=index, _offset=offset)

    if not TYPE_CHECKING:

        def __setattr__(self, name, value):
            if not isinstance(getattr(type(self), name, None), property):
                raise AttributeError(f"{name!r} is not a declared field, so it cannot be set")
            super().__setattr__(name, value)
