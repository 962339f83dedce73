"""The page of an assessment. It has no script, and prints as it shows."""

import math
from collections.abc import Iterator
from html import escape
from string import Template

from tiplan.simulator.assess.assess import Assessment
from tiplan.viewer import assessment_words as words
from tiplan.viewer.colours import AGENTS, EDGE, INK, MUTED, PALE_GREEN, PAPER
from tiplan.viewer.pages import source
from tiplan.viewer.shapes import Disc, Label, Lines, Shape, line
from tiplan.viewer.site_picture import Overlay, Robot, SiteFilm
from tiplan.viewer.svg import drawing, inline

_CHART, _ORIGIN, _AXES = 860 + 340j, 70 + 290j, 640 - 250j


def assessment_page(result: Assessment, run_page: str | None = None) -> bytes:
    """`run_page` is the name of the page that plays the run into the deadlock."""
    graph, waiters = result.site.graph, result._waiters

    def picture(overlay: Overlay) -> str:
        return inline(SiteFilm(graph, overlay, close_up=True))

    robots = [Robot(str(k), *waiter[:3]) for k, waiter in enumerate(waiters, 1)]
    lanes = [(waiter.node, waiter.wants) for waiter in waiters]
    groups = {group for waiter in waiters for group in waiter.groups}
    deadlock = picture(Overlay(robots, lanes=lanes, groups=groups)) if waiters else ""
    deadlock += (
        f'<p><a href="{escape(run_page)}">Watch how it comes about</a></p>' if run_page else ""
    )
    havens = Overlay(nodes=result.havens, meaning="a haven", colour=PALE_GREEN)
    answers = [
        (words.deadlock(result), deadlock),
        (words.guarantee(result), picture(havens) if result.havens else ""),
        (words.throughput(result), drawing(_chart(result), _CHART) + _table(result)),
    ]
    if not result.capacity:
        answers[-1] = (answers[-1][0], "")
    if row := words.best_of(result, least_robots=2):
        heat = Overlay(heat=[wait / 60 for wait in row.waits], meaning="minutes of waiting an hour")
        answers.append((words.waiting(result, row), picture(heat)))
    site = words.Section("The site as it was read", [f"This is {result.site.outline}."])
    site.parts.extend(["Check these notes on it:", list(result._notes)] * bool(result._notes))
    answers.append((site, picture(Overlay())))
    links = [
        f'<li><a href="#{k}">{escape(s.headline)}</a></li>' for k, (s, _) in enumerate(answers)
    ]
    page = Template(source("assessment.html")).substitute(
        answers="\n".join(links),
        sections="\n".join(_section(k, *each) for k, each in enumerate(answers)),
    )
    return page.encode()


def _section(number: int, section: words.Section, figure: str) -> str:
    parts = [
        _tag("p", part) if isinstance(part, str) else f"<ul>{_tag('li', *part)}</ul>"
        for part in section.parts
    ]
    return (
        f'<section id="{number}">{_tag("h2", section.headline)}{figure}{"".join(parts)}</section>'
    )


def _tag(name: str, *texts: str) -> str:
    return "".join(f"<{name}>{escape(text)}</{name}>" for text in texts)


def _table(result: Assessment) -> str:
    rows = [
        f"<tr>{_tag('td' if k else 'th', *row)}</tr>" for k, row in enumerate(words.table(result))
    ]
    return f"<table>{_tag('caption', words.CAPTION)}{''.join(rows)}</table>"


def _chart(result: Assessment) -> Iterator[Shape]:
    """A line for each planner, with a bar for the spread and a ring where a run gridlocked."""
    rows = result.capacity
    most = max((row.agents for row in rows), default=1)
    highest = max([1, *(row.spread[1] for row in rows)])
    unit = 10 ** math.floor(math.log10(highest / 2))
    unit *= next(factor for factor in (1, 2, 5) if highest / (factor * unit) <= 6)
    ticks = math.ceil(highest / unit)

    def at(agents: float, orders: float) -> complex:
        return _ORIGIN + complex(_AXES.real * agents / most, _AXES.imag * orders / ticks / unit)

    for orders in (tick * unit for tick in range(ticks + 1)):
        yield line(at(0, orders), at(most, orders), EDGE, 1)
        yield Label(at(0, orders) - 8, f"{orders:,g}", 13, MUTED, "end")
    for agents in range(most, 0, -math.ceil(most / 20)):
        yield Label(at(agents, 0) + 16j, str(agents), 13, MUTED)
    yield Label(at(most / 2, 0) + 38j, "robots", 13, INK)
    yield Label(_ORIGIN.real + 16j, "orders an hour", 13, INK)
    key = _ORIGIN + _AXES + 24
    for colour, planner in zip(AGENTS, words.RULES, strict=False):
        if own := [row for row in rows if row.planner == planner]:
            yield Lines((tuple(at(row.agents, row.orders_an_hour) for row in own),), colour, 2)
            yield from (Disc(key, 4, colour), Label(key + 10, planner, 13, INK, "start"))
            key += 22j
        for row in own:
            yield line(at(row.agents, row.spread[0]), at(row.agents, row.spread[1]), colour, 1.5)
            fill = PAPER if row.gridlocks else colour
            yield Disc(at(row.agents, row.orders_an_hour), 4, fill, colour, 2)
    yield from (Disc(key, 4, PAPER, INK, 2), Label(key + 10, "with gridlocks", 13, INK, "start"))
