"""Sending a user's code to workers."""

import io
import linecache
import marshal
import pickle
from collections.abc import Callable
from functools import cached_property, lru_cache
from types import CodeType
from typing import Any

import cloudpickle


class Shared:
    """A function of many tasks, which a worker unpickles only once.

    Otherwise each task would bring a user's planner anew, and it would be translated again.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        _Pickler(stream := io.BytesIO()).dump(self._function)
        return stream.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Code keeps its file's name, which cloudpickle may drop, and brings the text to compile."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):
            return _with_source, (marshal.dumps(item), linecache.getlines(item.co_filename))
        return super().reducer_override(item)


def _with_source(marshalled: bytes, lines: list[str]) -> CodeType:
    code: CodeType = marshal.loads(marshalled)
    if lines:
        linecache.cache[code.co_filename] = len(lines), None, lines, code.co_filename
    return code


@lru_cache(maxsize=1)
def _unpickled(pickled: bytes) -> Any:
    return pickle.loads(pickled)
