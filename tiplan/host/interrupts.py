"""Ctrl-C at a moment of our choosing."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferring_interrupts() -> Iterator[Callable[[], None]]:
    """KeyboardInterrupt is raised only by the function that this gives, or on leaving the block,
    so never while tables are half moved."""
    pressed: list[int] = []

    def deliver() -> None:
        if pressed:
            raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield deliver
        return
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    deliver()
