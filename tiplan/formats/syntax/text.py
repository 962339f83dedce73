"""From bytes to numbered lines: the one place that knows about encodings and line ends."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tiplan.host.files import PathArg
from tiplan.host.limits import MAX_FILE_BYTES
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note

INTEGER = r"[-+]?[0-9]{1,9}"
"""A pattern for whole numbers that fit 32 bits."""

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_FOLDERS = ("map", "maps", "scen", "mapf_plan", "plans")


def read_text(path: PathArg) -> str:
    """The text of a Unicode or Windows-1252 file, without byte-order mark, lines ending in \\n."""
    data = _read_bytes(Path(path))
    if data.startswith(_ARCHIVES):
        raise InputError("this is a compressed file; unpack it first", path)
    encoding = _encoding(data)
    try:
        text = _decoded(data, encoding, path)
    except UnicodeDecodeError as error:
        if encoding == "utf-8" and 0 in data:
            raise InputError("this is binary data (a NUL byte); give a text file", path) from None
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"byte 0x{data[error.start]:02x} is not {encoding.upper()}; save it as UTF-8 text"
        raise InputError(cause, path, line) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError("this is binary data (a NUL byte); give a text file", path, line)
    return text


def _read_bytes(path: Path) -> bytearray:
    data = bytearray()
    try:
        size = path.stat().st_size
        with path.open("rb") as stream:
            # A pipe has no size, so it is measured as it comes.
            while size <= MAX_FILE_BYTES and (chunk := stream.read(2**20)):
                data += chunk
                size = max(size, len(data))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read it: {reason}; check the path", path) from None
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MB", path)
    return data


def _decoded(data: bytearray, encoding: str, path: PathArg) -> str:
    """What is not UTF-8, nor partly so, is in the code page that it declares, or Windows-1252."""
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in data or not data.decode(errors="ignore").isascii():
            raise
        if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)""", data):
            with suppress(LookupError, ValueError):
                return data.decode(declared[1].decode())
        with suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            note(f"{path} is not UTF-8, and is read as Windows-1252")
            return text
        raise


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of the first character, which is ASCII.
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def quoted(text: str) -> str:
    """A user's text, short and harmless enough to stand in a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass(frozen=True)
class Source:
    """A file that is being read."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: PathArg) -> "Source":
        return cls(Path(path), read_text(path))

    def lines(self, *, comments: bool = True) -> Iterator[tuple[int, str]]:
        """Each line with its number, stripped, without blank lines and any # comments."""
        number, position = 1, 0
        for match in re.finditer(r"\S.*", self.text):
            number += self.text.count("\n", position, match.start())
            position = match.end()
            line = match[0]
            if comments and "#" in line:
                line = re.split(r"(?:^|\s)#", line, maxsplit=1)[0]
            if line:
                yield number, line.rstrip()

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.path, line)

    def integer(self, what: str, text: str, line: int | None, least: int = 0) -> int:
        if not re.fullmatch(r"[-+]?[0-9]{1,18}", text) or int(text) < least:
            cause = f"{what} must be a whole number, at least {least}, not {quoted(text)}"
            raise self.error(cause, line)
        return int(text)

    def find(self, name: str) -> Path | None:
        """A file that this one names. The name may be a path on someone else's machine."""
        here = self.path.parent
        folders = [here, *(here.resolve().parent / folder for folder in _FOLDERS)]
        places = [here / name, *(folder / base_name(name) for folder in folders)]
        files = filter(os.path.isfile, places)
        # An instance and its plan often have one name, in different folders.
        return next((file for file in files if not file.samefile(self.path)), None)

    def open_named(self, what: str, name: str, line: int) -> "Source":
        if found := self.find(name):
            return Source.read(found)
        raise self.error(
            f"cannot find the {what} {quoted(name)}; put it beside this file or in a sibling "
            f"folder named {', '.join(_FOLDERS[:-1])} or {_FOLDERS[-1]}",
            line,
        )


def base_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2]
