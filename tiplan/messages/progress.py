"""How long work tells whoever listens what it is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def on_progress(listener: Callable[[str], None]) -> Iterator[None]:
    """Inside this block, call `listener` with a line of text whenever long work advances."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(message: str) -> None:
    if listener := _listener.get():
        listener(message)
