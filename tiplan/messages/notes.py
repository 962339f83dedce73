"""What a user should know beside a result: what was ignored, assumed or slowed down."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_taken: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class Note(UserWarning):
    """How a note reaches a program. The command line prints it instead."""


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """Inside this block notes go to the list, each once."""
    notes: list[str] = []
    token = _taken.set(notes)
    try:
        yield notes
    finally:
        _taken.reset(token)


def notes_so_far() -> list[str]:
    return list(_taken.get() or ())


def notes_taken_since() -> list[str]:
    """Hands them over, for a command that runs on and on."""
    notes = notes_so_far()
    (_taken.get() or []).clear()
    return notes


def note(text: str) -> None:
    if (notes := _taken.get()) is None:
        warnings.warn(text, Note, stacklevel=2)
    elif text not in notes:
        notes.append(text)
