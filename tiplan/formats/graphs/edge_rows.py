"""Splitting an edge list into rows of fields, whatever parts them."""

import csv
import re
from typing import NamedTuple
from unicodedata import normalize

from tiplan.formats.syntax.text import Source, quoted
from tiplan.messages.notes import note

_DELIMITERS = "\t;,|"
# networkx leaves a tuple "(0, 1)" and a dict of attributes without quotes.
_WHOLE = r'"(?:[^"]|"")*+"|\([^()"\n]*+\)|\{.*\}'
_COMMENT = re.compile(rf"({_WHOLE})|(?:^[ \t]*[#%]|[ \t]#(?!\d)).*", re.MULTILINE)
_ODD_SPACE = re.compile(r"[^\S\t\n ]")


class Row(NamedTuple):
    line: int
    fields: list[str]
    """Without the empty ones that a spreadsheet pads it with."""
    text: str


def rows_of(source: Source) -> list[Row]:
    text = _COMMENT.sub(lambda match: match[1] or "", source.text)
    if stated := re.match(r'(\s*)"?sep=([^\w"\n])"?.*', text, re.IGNORECASE):
        delimiter, text = stated[2], stated[1] + text[stated.end() :]
    else:
        delimiter = _delimiter(text)
    lines = [line.strip(" ") + "\n" for line in _protected(text, delimiter).split("\n")]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line, originals = 1, text.split("\n")
    try:
        for fields in reader:
            if any("\n" in field for field in fields) and reader.line_num == len(lines):
                raise csv.Error("a quote is never closed")
            if fields := _trimmed(fields):
                rows.append(Row(line, fields, originals[line - 1].strip()))
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"bad CSV: {error}; check the quotes", line) from None
    _note_doubtful_comments(source, rows, delimiter)
    return rows


def _note_doubtful_comments(source: Source, rows: list[Row], delimiter: str) -> None:
    """A name may hold a # or begin with one, and an edge may have been commented out."""
    names, widths = {f for row in rows for f in row.fields}, {len(row.fields) for row in rows}
    doubtful = []
    for match in _COMMENT.finditer(source.text):
        if match[1] is None:
            comment = match[0].strip()
            parts = comment[1:].rstrip(f" {delimiter}").split(delimiter.strip(" ") or None)
            fields = [part.strip() for part in parts]
            is_joined = re.match(r"[#%]\w", comment)
            if match.start() and source.text[match.start() - 1] != "\n":
                is_doubtful = bool(is_joined)
            else:
                is_doubtful = len(fields) in widths and bool(is_joined or names & set(fields))
            doubtful += [match] * is_doubtful
    if doubtful:
        line, more = source.text.count("\n", 0, doubtful[0].start()) + 1, len(doubtful) - 1
        note(
            f"{quoted(doubtful[0][0].strip())} on line {line} is taken for a comment"
            f"{f', as are {more:,} more like it' * bool(more)}; a name with # or % needs quotes"
        )


def _delimiter(text: str) -> str:
    """The first that parts most of the lines; else white space."""
    bare = re.sub(_WHOLE, "x", text).split("\n")
    lines = [line for line in (line.strip(f"{_DELIMITERS} ") for line in bare) if line]
    for delimiter in _DELIMITERS:
        parted = [line for line in lines if delimiter in line]
        # Typed by hand: spaces on some lines, and tabs on others, whose names hold no space.
        is_mixed = delimiter == "\t" and len(parted) < len(lines) and " " not in "".join(parted)
        if 2 * len(parted) >= max(len(lines), 1) and not is_mixed:
            return delimiter
    return " "


def _protected(text: str, delimiter: str) -> str:
    """With quotes round each tuple or dict that is a whole field."""
    gap = re.escape(delimiter)
    if delimiter == " ":
        text = re.sub(rf"({_WHOLE})|[^\S\n]", lambda match: match[1] or " ", text)

    def quote(match: re.Match[str]) -> str:
        whole = match[2] if match[2][0] == '"' else '"' + match[2].replace('"', '""') + '"'
        return match[1] + whole

    return re.sub(rf"(?m)((?:^|{gap}) *)({_WHOLE})(?= *(?:{gap}|$))", quote, text)


def _trimmed(fields: list[str]) -> list[str]:
    """Names that look the same are the same, whatever their spaces and accents are made of."""
    fields = [
        normalize("NFC", _ODD_SPACE.sub(" ", field)).strip(" \t\n\u200b\ufeff") for field in fields
    ]
    fields = ["".join(f.split()) if re.fullmatch(r"\([^()]*\)", f) else f for f in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields
