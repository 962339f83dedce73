"""A checkpoint: one line of settings, and then a line of JSON for each finished task."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from tiplan.messages.errors import InputError, require_format

FORMAT_VERSION = 1
CODE = "your code"


class Journal:
    def __init__(self, stream: IO[bytes] | None = None) -> None:
        self.results: dict[str, Any] = {}
        self._stream = stream

    def add(self, task: str, result: Any) -> None:
        # Through JSON even when nothing is saved, so that a resumed run sees the same values.
        line = _line({"task": task, "result": result})
        self.results[task] = json.loads(line)["result"]
        if self._stream:
            self._stream.write(line)


def code_of(path: Path | None) -> object:
    """The digest of the user's code that a checkpoint was started with, if it has one."""
    unreadable = OSError, ValueError, LookupError, TypeError, RecursionError
    with suppress(*unreadable), Path(path or os.devnull).open("rb") as stream:
        return json.loads(stream.readline())["settings"][CODE]
    return None


@contextmanager
def open_journal(path: Path | None, settings: dict[str, Any]) -> Iterator[Journal]:
    """Start or resume the journal. With no path it lives in memory."""
    if path is None:
        yield Journal()
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stream = path.open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", path) from error
    with stream:
        _lock(stream, path)
        stream.seek(0)
        content, journal = stream.read(), Journal(stream)
        header = _line({"tiplan_format": FORMAT_VERSION, "settings": settings})
        if header.startswith(content):
            stream.write(header[len(content) :])
        else:
            *lines, torn = content.split(b"\n")
            _require_same_settings(lines[0] if lines else b"", json.loads(header), path)
            numbered = enumerate(lines[1:], 2)
            journal.results = dict(_entry(line, path, k) for k, line in numbered if line.strip())
            stream.truncate(len(content) - len(torn))  # A kill can leave half a line.
        yield journal
        os.fsync(stream.fileno())


def _line(value: Any) -> bytes:
    return json.dumps(value).encode() + b"\n"


def _lock(stream: IO[bytes], path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise InputError(
                "another run is writing it; wait, or use another --out", path
            ) from error


def _require_same_settings(line: bytes, wanted: dict[str, Any], path: Path) -> None:
    try:
        header = json.loads(line)
        version, old, new = header["tiplan_format"], dict(header["settings"]), wanted["settings"]
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError("this is not a tiplan checkpoint; use another --out", path, 1) from error
    require_format(version, FORMAT_VERSION, path, 1)
    for name in old | new:
        if old.get(name) != new.get(name):
            if name == CODE:
                raise InputError("your code has changed since; use another --out", path, 1)
            raise InputError(
                f"it was started with {name} = {old.get(name)!s:.80}, not {new.get(name)!s:.80}; "
                "resume with the same settings, or use another --out",
                path,
                1,
            )


def _entry(line: bytes, path: Path, number: int) -> tuple[str, Any]:
    try:
        entry = json.loads(line)
        return str(entry["task"]), entry["result"]
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        cause = "the line is damaged; delete it, and its task is done again"
        raise InputError(cause, path, number) from error
