"""`tiplan assess`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tiplan.cli import options
from tiplan.cli.counterexample import findings_json, save_findings
from tiplan.cli.output import SUCCESS, UNKNOWN, announce, finish, showing_progress
from tiplan.host.files import write_atomically

if TYPE_CHECKING:
    from tiplan.simulator.assess.assess import Assessment

_WIDTH, _MOST_ITEMS = 100, 16


def command(
    file: Annotated[Path, Argument(metavar="SITE", help="A site, graph or map.")],
    graph: options.GraphName = None,
    station: options.Stations = None,
    radius: options.Radius = None,
    speed: Annotated[float, Option(help="Metres a second.")] = 1.0,
    dwell: Annotated[float, Option(help="Seconds at each station.")] = 0.0,
    max_agents: Annotated[int | None, Option(help="The largest fleet to simulate.")] = None,
    max_seconds: Annotated[float, Option(help="Report what there is after so long.")] = 60.0,
    out: Annotated[
        Path, Option(callback=options.writable, help="The folder for the page and the deadlock.")
    ] = Path("results"),
    as_json: options.Json = False,
) -> None:
    """How many robots can a site take? Its least deadlock, a guaranteed fleet, and throughput."""
    from tiplan.simulator.assess.assess import assess
    from tiplan.viewer.assessment_page import assessment_page

    with showing_progress():
        site = options.Placement(graph=graph, station=station, radius=radius).describe(file)
        announce(f"read {file}: {site.outline}")
        result = assess(
            site, speed=speed, dwell=dwell, max_agents=max_agents, max_seconds=max_seconds
        )
        findings = {"deadlock": result.deadlock}
        saved = save_findings(findings, out)
        content = assessment_page(result, "deadlock.html" if saved else None)
        page = write_atomically(out / "assessment.html", content)
    rows = [vars(row).copy() for row in result.capacity]
    data = {
        "least_deadlock": result.least_deadlock,
        **findings_json(findings, saved),
        "premises": result.premises,
        "guaranteed": result.guaranteed,
        "havens": [*map(site.graph.name, result.havens)],
        "bays": [*map(site.graph.name, result.bays)],
        "capacity": [{key: row[key] for key in row if key != "waits"} for row in rows],
        "complete": result.is_complete,
        "page": str(page),
    }
    text = "\n".join([*_lines(result), f"For the pictures, open {page}"])
    finish(SUCCESS if result.is_complete else UNKNOWN, text=text, data=data, as_json=as_json)


def _lines(result: Assessment) -> Iterator[str]:
    from tiplan.viewer import assessment_words as words

    def wrapped(text: str, first: str) -> str:
        rest = " " * len(first)
        return textwrap.fill(
            text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )

    table, best = words.table(result), words.best_of(result, least_robots=2)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    figures = [("  " + "   ".join(map(str.ljust, row, widths))).rstrip() for row in table]
    figures = [f"  {words.CAPTION}", *figures] * bool(table)
    sections = [
        (words.deadlock(result), []),
        (words.guarantee(result), []),
        (words.throughput(result), figures),
    ]
    for section, first in sections + ([(words.waiting(result, best), [])] if best else []):
        yield from (section.headline, *first)
        for part in section.parts:
            if isinstance(part, str):
                yield wrapped(part, "  ")
            else:
                yield from (wrapped(item, "  - ") for item in part[:_MOST_ITEMS])
                yield from [f"  - and {len(part) - _MOST_ITEMS:,} more"] * (len(part) > _MOST_ITEMS)
        yield ""
