"""Writing a file so that it is either whole or untouched."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from tiplan.messages.errors import InputError

PathArg = str | os.PathLike[str]


def write_atomically(path: PathArg, content: str | bytes, *, lasting: bool = False) -> Path:
    """Write `content` (text as UTF-8), making any missing folders.

    If `lasting`, not even a power cut brings the old content back.
    """
    path = Path(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or device must be fed, not replaced.
        else:
            _replace(path.resolve(), data)
        if lasting:
            _flush(path.resolve().parent)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", path) from error
    return path


def _flush(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
