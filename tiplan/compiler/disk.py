"""Machine code on disk, filed under a digest of what it was made from."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from tiplan.host.files import write_atomically
from tiplan.messages.errors import InputError

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _path(key: str) -> Path:
    if folder := os.environ.get("TIPLAN_CACHE_DIR"):
        return Path(folder, key)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tiplan", key)


def load(key: str) -> bytes | None:
    """The code, or None if it is missing or damaged."""
    try:
        content = _path(key).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder.
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def store(key: str, code: bytes) -> None:
    """With nowhere to write, each process simply compiles for itself."""
    with suppress(InputError, RuntimeError):
        write_atomically(_path(key), hashlib.sha256(code).digest() + code)
