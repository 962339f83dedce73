"""Plans as lines of cells: one line a timestep (LaCAM), or one line an agent (EECBS)."""

import re
from collections.abc import Iterator

import numpy as np

from tiplan.formats.plans.routes import Routes, require_plan_size, tabulate
from tiplan.formats.syntax.text import INTEGER, Source, quoted
from tiplan.model.graph import Ints

_PAIR = rf"\({INTEGER},{INTEGER}\)"
_TRIPLE = rf"\({INTEGER},{INTEGER},{INTEGER}\)"
_HEADING = re.compile(r"(\([^(),]*+,[^(),]*+),\w++\)")
_TO_SPACES = str.maketrans("(),:", "    ")


def read_by_timestep(source: Source) -> Routes:
    if routes := _read_at_once(source):
        return routes
    rows: list[Ints] = []
    lines = []
    for number, line in source.lines():
        if not rows and re.match(r"[\w-]+\s*=", line):
            continue
        body = _body(source, line, number, "", len(rows))
        if body.count("(") < body.count(",") - body.count("),"):
            body = _HEADING.sub(r"\1)", body)
        rows.append(_numbers(source, body, number, _PAIR, ",").reshape(-1, 2))
        lines.append(number)
        if len(rows[-1]) != len(rows[0]):
            cause = f"this timestep has {len(rows[-1])} agents but the first has {len(rows[0])}"
            raise source.error(f"{cause}; list every agent at every timestep", number)
        require_plan_size(source.path, len(rows[0]), len(rows), number)
    if not rows:
        raise source.error("the plan has no timestep; check that its solver succeeded")
    return Routes(source, np.stack(rows), lambda timestep, _: lines[timestep])


def _read_at_once(source: Source) -> Routes | None:
    """The plain form that we write, which may have a million lines. None if anything is unusual."""
    text = source.text
    agents, timesteps = text.count("(", 0, text.find("\n")), text.count("\n")
    if not agents or not re.fullmatch(rf"(?:[0-9]{{1,9}}:(?:{_PAIR},){{{agents}}}+\n)++", text):
        return None
    require_plan_size(source.path, agents, timesteps, None)
    table = np.fromstring(text.translate(_TO_SPACES), np.int32, sep=" ").reshape(timesteps, -1)
    if not np.array_equal(table[:, 0], np.arange(timesteps)):
        return None
    return Routes(source, table[:, 1:].reshape(timesteps, agents, 2), lambda time, _: time + 1)


def read_by_agent(source: Source) -> Routes:
    paths: list[Ints] = []
    lines = []
    for number, line in source.lines():
        body = _body(source, line, number, "Agent ", len(paths))
        if re.match(_TRIPLE, body):
            path = _numbers(source, body, number, _TRIPLE, "->").reshape(-1, 3)
        else:
            cells = _numbers(source, body, number, _PAIR, "->").reshape(-1, 2)
            path = np.column_stack([cells, np.arange(len(cells), dtype=np.int32)])
        paths.append(path)
        lines.append(number)
        require_plan_size(source.path, len(paths), len(path), number)
    places = tabulate(source, paths, lambda agent, _: lines[agent])
    return Routes(source, places, lambda _, agent: lines[agent], either_order=True)


def _body(source: Source, line: str, number: int, word: str, index: int) -> str:
    """What follows the line's own number, without spaces."""
    head, colon, body = line.partition(":")
    counted = re.fullmatch(rf"{word.strip()}\s*0*{index}\s*", head, re.IGNORECASE)
    if not (colon and counted):
        cause = f"expected '{word}{index}:' and its cells, but found {quoted(line)}"
        raise source.error(f"{cause}; number the lines from 0, without gaps", number)
    parts = body.split()
    if len(parts) > 1 and (gap := re.search(r"[0-9]\s+[0-9]", body)):
        raise source.error(f"a comma is missing in {quoted(gap[0])}; add it", number)
    return "".join(parts)


def _numbers(source: Source, body: str, number: int, cell: str, between: str) -> Ints:
    body = body.removesuffix(between) + between
    good = re.match(f"(?:{cell}{between})*+", body)
    if rest := body[good.end() if good else 0 :]:
        example = between.join(["(1,2,0)", "(1,3,1)"] if cell == _TRIPLE else ["(1,2)", "(1,3)"])
        cause = f"cannot read a cell at {quoted(rest)}"
        raise source.error(f"{cause}; write whole numbers, as in {example}", number)
    spaced = body.replace("->", " ").translate(_TO_SPACES)
    return np.fromstring(spaced, dtype=np.int32, sep=" ")


def timestep_lines(cells: Ints, positions: Ints) -> Iterator[str]:
    used = np.zeros(len(cells), dtype=bool)
    used[positions] = True
    labels = np.empty(len(cells), dtype=object)
    labels[used] = [f"({x},{y})," for x, y in cells[used].tolist()]
    for timestep, row in enumerate(positions):
        yield f"{timestep}:{''.join(labels[row].tolist())}"
