"""Edge lists, typed or exported. Where one could mean two things, it is refused with both."""

import ast
import math
import re
from collections.abc import Iterable, Sequence
from unicodedata import normalize

from tiplan.formats.graphs.edge_columns import Columns, columns_of
from tiplan.formats.graphs.edge_rows import Row, rows_of
from tiplan.formats.graphs.libraries import Attributes, Edge, graph_of
from tiplan.formats.kinds import NO_KNOWN_KIND
from tiplan.formats.syntax.text import Source, quoted
from tiplan.messages.notes import note
from tiplan.model.attributes import LENGTH_KEYS
from tiplan.model.graph import Graph

_MOST_TITLES = 10
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_ADD_HEADING = "if these are edges, add a first line such as 'source target', parted like the rest"


def read_edge_list(source: Source) -> Graph:
    rows = rows_of(source)
    if source.path.suffix == ".adjlist":
        edges = [Edge(row.fields[0], end, False, {}) for row in rows for end in row.fields[1:]]
        return graph_of(source, {name: {} for row in rows for name in row.fields}, edges)
    columns, rows = _below_heading(rows) or _without_heading(source, rows)
    if not rows:
        raise source.error("no edge is listed; write two node names on each line")
    ends = [_ends(source, row, columns) for row in rows]
    ways = _ways(source, rows, columns)
    if all(way is None for way in ways):
        columns = columns._replace(way=None)
    _note_ignored(columns, rows)
    parts = zip(ends, ways, _attributes(source, rows, columns), strict=True)
    edges = [Edge(*pair, bool(way), attributes) for pair, way, attributes in parts]
    _note_look_alikes(dict.fromkeys(name for pair in ends for name in pair))
    order = -1 if columns.start > columns.end else 1
    return graph_of(source, {name: {} for pair in ends for name in pair[::order]}, edges)


def _below_heading(rows: list[Row]) -> tuple[Columns, list[Row]] | None:
    """A heading's words are not among the nodes, and only titles stand above it."""
    for index, heading in enumerate(rows[:_MOST_TITLES]):
        if (columns := columns_of(heading.fields)) is None:
            continue
        below = [row for row in rows[index + 1 :] if row.fields != heading.fields]
        if _has_row_names(columns, below):
            below = [row._replace(fields=row.fields[1:]) for row in below]
        names = {_field(row, at) for row in below for at in columns[:2]}
        words = {heading.fields[at] for at in columns[:2]} - {"0", "1"}
        plain = words in ({"source", "target"}, {"from", "to"})
        above = [row for row in rows[:index] if _is_edge(row)]
        if any(names & set(row.fields[:2]) for row in above) or (
            not plain and (names & words or not below or len(above) > 1)
        ):
            continue
        _note_titles(rows[:index])
        extra = len(columns.headings)
        if columns.length is None and all(_is_length(_field(row, extra)) for row in below):
            columns = columns._replace(length=extra)
        return columns, below
    return None


def _has_row_names(columns: Columns, rows: list[Row]) -> bool:
    """R numbers the rows, in a column without a heading."""
    width = len(columns.headings) + 1
    numbered = all(
        len(row.fields) == width and row.fields[0] == str(k + 1) for k, row in enumerate(rows)
    )
    return numbered and all(row.text.startswith('"') for row in rows)


def _without_heading(source: Source, rows: list[Row]) -> tuple[Columns, list[Row]]:
    rows = [row._replace(fields=_unaligned(row)) for row in rows]
    if not rows:
        return Columns(), rows
    if 2 * sum(map(_is_edge, rows)) < len(rows):
        is_table = len(rows) > 1 and len({len(row.fields) for row in rows}) == 1
        cause = NO_KNOWN_KIND + f"; {_ADD_HEADING}, and name the other columns" * is_table
        raise source.error(cause, next(row.line for row in rows if not _is_edge(row)))
    titles = 0
    while titles < min(_MOST_TITLES, len(rows) - 2) and _is_title(rows[titles], rows[titles + 1 :]):
        titles += 1
    _note_titles(rows[:titles])
    rows = rows[titles:]
    for row in rows:
        if not _is_edge(row):
            cure = "write two node names and perhaps a length, or name the columns in a heading"
            raise source.error(f"{quoted(row.text)} is no edge; {cure}", row.line)
    _refuse_doubt(source, rows)
    if any(len(row.fields) > 2 for row in rows):
        return Columns(length=2), rows
    return Columns(), rows


def _unaligned(row: Row) -> list[str]:
    """Several tabs may line the columns up."""
    return list(filter(None, row.fields)) if "\t\t" in row.text else row.fields


def _is_edge(row: Row) -> bool:
    fields = row.fields
    return all(fields) and (len(fields) == 2 or (len(fields) == 3 and _is_length(fields[2])))


def _is_length(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field)) or (field.startswith("{") and field.endswith("}"))


def _is_title(row: Row, below: list[Row]) -> bool:
    """Also a heading in words that we do not know: it shares no name with the rest, nor a form."""
    names = {name for other in below if _is_edge(other) for name in other.fields[:2]}
    if names & set(row.fields):
        return False
    if not _is_edge(row) or (len(row.fields) == 2 and all(len(r.fields) == 3 for r in below)):
        return True
    if not set(map(_form, row.fields[:2])) & set(map(_form, names)):
        return True
    note(f"line {row.line}, {quoted(row.text)}, is read as an edge, though no other edge meets it")
    return False


def _form(name: str) -> str:
    if _NUMBER.fullmatch(name):
        return "number"
    return "code" if len(name) < 3 or re.search(r"\d", name) else "word"


def _refuse_doubt(source: Source, rows: list[Row]) -> None:
    first, tables = rows[0], [row.fields for row in rows]
    names = {name for fields in tables[1:] for name in fields[:2]}
    doubt = None
    if set(map(str.lower, first.fields)) & set(LENGTH_KEYS) and not names & set(first.fields):
        doubt = "looks like a heading, but names no column of starts and none of ends"
    elif _may_be_counts(first.fields, names, len(rows) - 1):
        doubt = "may be an edge, or the numbers of nodes and edges; if it is those, delete it"
    elif _may_be_adjacency(tables):
        doubt = "may be an edge and its length, or a node and its neighbours; for an adjacency "
        doubt += "list, end the file's name in .adjlist"
    elif all(len(f) == 2 and len(f[0].split()) > 1 and _NUMBER.fullmatch(f[1]) for f in tables):
        doubt = "may be two nodes, or two nodes and a length; part all columns in the same way"
    if doubt:
        raise source.error(f"{quoted(first.text)} {doubt}; {_ADD_HEADING}", first.line)
    seen: dict[tuple[str, ...], Row] = {}
    for row in rows:
        earlier = seen.setdefault(tuple(row.fields[:2]), row)
        if earlier.fields != row.fields and "{" not in row.text:
            cause = f"line {earlier.line} gives this edge another length; if a name holds a space"
            raise source.error(f"{cause}, put it in quotes; {_ADD_HEADING}", row.line)


def _may_be_counts(fields: list[str], names: set[str], edges: int) -> bool:
    if len(fields) != 2 or not edges or not all(re.fullmatch(r"[0-9]{1,9}", f) for f in fields):
        return False
    first, second = map(int, fields)
    within = all(re.fullmatch(r"[0-9]{1,9}", name) and int(name) <= first for name in names)
    fits = first == len(names) or (first > len(names) and within)
    return (second == edges and fits) or (first, second) == (edges, len(names)) != (1, 2)


def _may_be_adjacency(tables: list[list[str]]) -> bool:
    """Each node has one line, on which no name occurs twice."""
    owners = {fields[0] for fields in tables}
    return (
        len(owners) == len(tables)
        and any(len(fields) > 2 for fields in tables)
        and all(len(set(fields)) == len(fields) and owners >= set(fields) for fields in tables)
    )


def _field(row: Row, column: int) -> str:
    return row.fields[column] if column < len(row.fields) else ""


def _ends(source: Source, row: Row, columns: Columns) -> tuple[str, str]:
    start, end = _field(row, columns.start), _field(row, columns.end)
    if not (start and end):
        raise source.error(f"{quoted(row.text)} is no edge; it needs two node names", row.line)
    beyond = row.fields[max(len(columns.headings), 2) :]
    if len(beyond) > (columns.length is None or columns.length >= len(columns.headings)) or not all(
        map(_is_length, beyond)
    ):
        cause = f"{quoted(row.text)} has more columns than the heading"
        raise source.error(f"{cause}; put quotes round a value that holds the delimiter", row.line)
    return start, end


def _ways(source: Source, rows: list[Row], columns: Columns) -> Sequence[bool | None]:
    """Whether each edge is one-way; all None if no column says so."""
    if columns.way is None:
        return [None] * len(rows)
    values = [_field(row, columns.way) for row in rows]
    ways = list(map(columns.is_one_way, values))
    is_known = any(value and way is not None for value, way in zip(values, ways, strict=True))
    if not is_known and columns.headings[columns.way].lower() == "type":
        return [None] * len(rows)  # A type of something else.
    if None in ways:
        index = ways.index(None)
        cause = f"{quoted(values[index])} does not say whether the edge is one-way"
        raise source.error(f"{cause}; write 'directed' or 'undirected'", rows[index].line)
    return ways


def _attributes(source: Source, rows: list[Row], columns: Columns) -> list[Attributes]:
    values = [] if columns.length is None else [_field(row, columns.length) for row in rows]
    if not any(values):
        return [{}] * len(rows)
    if any(value.startswith("{") for value in values):
        return [_dict(source, row, value) for row, value in zip(rows, values, strict=True)]
    if not columns.headings:
        note("the third column is read as lengths")
    # "1,250" is one and a quarter only if another value shows that the comma is a decimal mark.
    comma = any(re.fullmatch(r"\d*,(\d{1,2}|\d{4,})|0,\d+", value) for value in values)
    return [{"length": _length(source, *pair, comma)} for pair in zip(rows, values, strict=True)]


def _length(source: Source, row: Row, value: str, decimal_comma: bool) -> float:
    if not value:
        raise source.error("this edge has no length, but others have; give it one", row.line)
    if re.fullmatch(r"\d{1,3}((,\d{3})+\.|(\.\d{3})+,|( \d{3})+[.,])\d+", value):
        *thousands, decimals = re.split(r"[., ]", value)
        value = f"{''.join(thousands)}.{decimals}"
    elif _NUMBER.fullmatch(value) and ("." if decimal_comma else ",") in value:
        cause = f"the mark in {quoted(value)} may part thousands or decimals"
        raise source.error(f"{cause}; write every length in the form 1234.5", row.line)
    try:
        length = float(value.replace(",", "."))
    except ValueError:
        length = math.nan
    if not (0 < length < math.inf or (length == 0 and row.fields[0] == row.fields[1])):
        raise source.error(f"a length must be a number above 0, not {quoted(value)}", row.line)
    return length


def _dict(source: Source, row: Row, value: str) -> Attributes:
    """As networkx writes them, numpy's numbers included."""
    try:
        attributes = ast.literal_eval(re.sub(r"\bnp\.(float|int)\d+", "", value or "{}"))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not isinstance(attributes, dict):
        raise source.error(f"{quoted(value)} is no dict like {{'weight': 2}}; fix it", row.line)
    return attributes


def _note_titles(rows: list[Row]) -> None:
    for row in rows:
        note(f"line {row.line}, {quoted(row.text)}, is taken for a title or heading, not an edge")


def _note_look_alikes(names: Iterable[str]) -> None:
    """A slip of the keyboard makes a new node."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(
            "".join(normalize("NFKC", name).casefold().split()).strip("."), name
        )
        if other != name:
            return note(f"{quoted(other)} and {quoted(name)} are read as two different nodes")
    return None


def _note_ignored(columns: Columns, rows: list[Row]) -> None:
    headings = [*columns.headings, "(no heading)"] if columns.headings else []
    if ignored := [
        quoted(heading)
        for column, heading in enumerate(headings)
        if heading and column not in columns[:4] and any(_field(row, column) for row in rows)
    ]:
        note(f"these columns are ignored: {', '.join(ignored)}")
