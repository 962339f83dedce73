"""Maps and scenarios of the MovingAI benchmark, and kiva maps."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np

from tiplan.formats.kinds import Kind, kind_of
from tiplan.formats.roster import Entry, Roster
from tiplan.formats.syntax.text import INTEGER, Source, base_name, quoted
from tiplan.host.files import PathArg, write_atomically
from tiplan.host.limits import MAX_NODES, require_within
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.model.graph import Graph, Ints
from tiplan.model.instance import Instance

_FREE, _BLOCKED = ".GSE", "@OTW"
_KIVA = "erw"
"""The stations of a kiva map: endpoints, robots' homes and workstations."""
_STRAY = re.compile(f"[^{_FREE}{_KIVA}{_BLOCKED}]")
_COLUMNS = "bucket, map, width, height, start x, start y, goal x, goal y, length"


def read_map(source: Source) -> Graph:
    if (kind := kind_of(source)) is not Kind.MAP:
        raise source.error(f"this is {kind.value}, but a MovingAI map is needed here")
    lines = source.lines(comments=False)  # A row that begins with # must not vanish.
    height, width, last = _read_size(source, lines)
    require_within("cells (height × width)", height * width, MAX_NODES, source.path, last)
    rows: list[str] = []
    # A kiva map goes on with its numbers of endpoints, agents and timesteps.
    for last, line in dropwhile(lambda row: row[1].isdecimal(), lines):
        if len(rows) == height:
            raise source.error(f"there are more rows than the height, {height}; fix either", last)
        rows.append(_read_row(source, line, last, width))
    if len(rows) < height:
        cause = f"the map ends after {len(rows)} of {height} rows; add the rest or fix the height"
        raise source.error(cause, last)
    cells = np.frombuffer("".join(rows).encode(), np.uint8).reshape(height, width)
    graph = Graph.from_grid(np.isin(cells, list((_FREE + _KIVA).encode())))
    stations = _grid(graph)[np.isin(cells, list(_KIVA.encode()))]
    return replace(graph, given_stations=tuple(stations.tolist()) or None)


def _read_size(source: Source, lines: Iterator[tuple[int, str]]) -> tuple[int, int, int]:
    """The height, the width and the line of the later one."""
    size: dict[str, int] = {}
    number = size_line = 0
    for number, line in lines:
        key, *values = line.lower().split()
        if pair := re.fullmatch(r"([0-9]+)\s*,\s*([0-9]+)", line):
            height, width = (source.integer("a size", part, number, 1) for part in pair.groups())
            return height, width, number
        if key == "map" and len(size) == 2 and not values:
            return size["height"], size["width"], size_line
        if key in ("height", "width") and key not in size:
            size[key] = source.integer(f"the {key}", " ".join(values), number, 1)
            size_line = number
        elif key != "type" and not key.startswith("#"):
            break
    raise source.error("a map begins with the lines 'height N', 'width N' and 'map'", number)


def _read_row(source: Source, line: str, number: int, width: int) -> str:
    row = "".join(line.split())
    if stray := _STRAY.search(row):
        raise source.error(
            f"{quoted(stray[0])} at x = {stray.start()} is no kind of cell; write one of "
            f"{' '.join(_FREE)} for a free cell or {' '.join(_BLOCKED)} for a blocked one",
            number,
        )
    if len(row) != width:
        cause = f"this row has {len(row)} cells but the width is {width}; fix either"
        raise source.error(cause, number)
    return row


def read_scenario(source: Source, map_file: Source | None) -> Roster:
    """The scenario's agents on the given map, or else on the map that it names."""
    if (kind := kind_of(source)) is not Kind.SCENARIO:
        raise source.error(f"this is {kind.value}, but a MovingAI scenario is needed here")
    rows = list(_read_rows(source))
    if not rows:
        raise source.error(f"no agent is listed; add rows of {_COLUMNS}")
    first_line, map_name, _ = rows[0]
    map_file = map_file or source.open_named("map", map_name, first_line)
    graph = read_map(map_file)
    height, width = _grid(graph).shape
    entries = []
    for line, name, (across, down, x, y, goal_x, goal_y) in rows:
        if (across, down) != (width, height):
            raise source.error(
                f"the scenario is for {quoted(name)}, {across} wide and {down} high, but "
                f"{map_file.path} is {width} wide and {height} high; give the map that it is for",
                line,
            )
        if base_name(name) != base_name(map_name):
            cause = (
                f"this row is for {quoted(name)}, but line {first_line} is for {quoted(map_name)}"
            )
            raise source.error(f"{cause}; keep the rows of one map", line)
        entries.append(Entry((x, y), (goal_x, goal_y), line))
    roster = Roster(graph, entries, source.path)
    if base_name(map_name) != map_file.path.name and _is_other_map(source, map_name, roster):
        cause = f"the scenario is for {quoted(map_name)}, not {map_file.path}"
        raise source.error(f"{cause}; give that map, or change the map column", first_line)
    return roster


def _is_other_map(source: Source, map_name: str, roster: Roster) -> bool:
    """A different name alone proves nothing, because files get renamed."""
    if named := source.find(map_name):
        return read_map(Source.read(named)) != roster.graph
    return not roster.fits() and not roster.fits(swapped=True)


def _read_rows(source: Source) -> Iterator[tuple[int, str, list[int]]]:
    for number, line in source.lines():
        fields = line.split()
        if fields[0].lower() == "version" and len(fields) == 2:
            continue
        # Counted from the end, because the map's path may contain spaces.
        numbers = fields[-7:-1]
        if len(fields) < 9 or not all(re.fullmatch(INTEGER, field) for field in numbers):
            cause = f"{quoted(line)} is no scenario row; write {_COLUMNS}, with tabs or spaces"
            raise source.error(cause, number)
        yield number, " ".join(fields[1:-7]), list(map(int, numbers))


def write_map(path: PathArg, graph: Graph) -> Path:
    """Write a grid as a MovingAI map."""
    grid = _grid(graph)
    height, width = grid.shape
    if graph.given_stations or graph.zones or graph.numbers:
        note("a MovingAI map holds no stations, zones or numbers; write_instance keeps them")
    cells = np.full((height, width + 1), ord("\n"), np.uint8)
    cells[:, :width] = np.where(grid >= 0, ord(_FREE[0]), ord(_BLOCKED[0]))
    header = f"type octile\nheight {height}\nwidth {width}\nmap\n"
    return write_atomically(path, header.encode() + cells.tobytes())


def write_scenario(path: PathArg, instance: Instance, *, map_name: str) -> Path:
    """Write the agents as a MovingAI scenario for the map file of that name.

    Bucket and length are 0: they describe 8-connected paths, which play no part here.
    """
    height, width = _grid(instance.graph).shape
    cells = instance.graph.cells
    ends = np.hstack([cells[list(instance.starts)], cells[list(instance.goals)]]).tolist()
    rows = ["\t".join(map(str, [0, map_name, width, height, *row, 0])) for row in ends]
    return write_atomically(path, "\n".join(["version 1", *rows, ""]))


def _grid(graph: Graph) -> Ints:
    if graph.grid is None:
        raise InputError("MovingAI files hold only grids; use write_instance for other graphs")
    return graph.grid
