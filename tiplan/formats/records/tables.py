"""Results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from tiplan.host.files import PathArg, write_atomically

FORMAT_VERSION = 1


def write_table(path: PathArg, rows: Sequence[Mapping[str, object]]) -> Path:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*rows[0], "tiplan_format"])
    writer.writerows([*map(_inert, row.values()), FORMAT_VERSION] for row in rows)
    return write_atomically(path, text.getvalue())


def _inert(value: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
