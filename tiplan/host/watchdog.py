"""Ending plain Python that seems to loop for ever, even where Ctrl-C is put off."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

PATIENCE = 20.0
"""In seconds."""

_since: dict[int, float] = {}


class _Endless(TimeoutError):
    def __str__(self) -> str:
        return f"one call took over {PATIENCE:g} s, so it seems endless"


@contextmanager
def watched() -> Iterator[None]:
    _start()
    _since[thread := threading.get_ident()] = time.monotonic()
    try:
        yield
    finally:
        _since.pop(thread, None)


@cache
def _start() -> None:
    threading.Thread(target=_patrol, daemon=True).start()


def _patrol() -> None:
    while True:
        time.sleep(0.5)
        for thread, began in _since.copy().items():
            if time.monotonic() - began > PATIENCE:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread), ctypes.py_object(_Endless)
                )
