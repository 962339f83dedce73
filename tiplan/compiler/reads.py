"""What a translation looked up in Python, so that it is reused only while all of that stands."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from operator import is_
from types import MethodType
from typing import Any

_VALUES = (int, float, str, MethodType)
"""Looking one up twice may give two objects."""

_current = ContextVar["Reads | None"]("reads", default=None)


class Reads:
    def __init__(self) -> None:
        self._made: dict[object, tuple[Callable[..., Any], tuple[Any, ...], Any]] = {}

    @contextmanager
    def recording(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def still_stand(self) -> bool:
        try:
            for look, arguments, old in self._made.values():
                if (new := look(*arguments)) is not old and not _is_same(new, old):
                    return False
        except Exception:
            return False
        return True


def looked_up(look: Callable[..., Any], *arguments: Any) -> Any:
    found = look(*arguments)
    if reads := _current.get():
        key = look, *(each if isinstance(each, str) else id(each) for each in arguments)
        reads._made.setdefault(key, (look, arguments, found))
    return found


def _is_same(new: Any, old: Any) -> bool:
    if type(new) is tuple and type(old) is tuple:
        return len(new) == len(old) and (all(map(is_, new, old)) or all(map(_is_same, new, old)))
    return new is old or (type(new) is type(old) and type(old) in _VALUES and new == old)
