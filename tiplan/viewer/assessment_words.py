"""An assessment in a fleet engineer's words, for the terminal and for the page."""

from typing import NamedTuple

import numpy as np

from tiplan.messages.wording import counted, some
from tiplan.simulator.assess.assess import Assessment
from tiplan.simulator.assess.capacity import MAX_DELAY, Capacity, planners_for

RULES = {
    "fixed-route": "each robot drives a shortest route and waits for the next lane, as in openTCS",
    "banker": "a robot sets off only if all can still get to a place where they block nobody",
    "causal-pibt-swap": "robots push each other aside, and back out of dead ends",
}
CAPTION = "Orders an hour: the mean, and the worst and the best run"
_MOST_LISTED = 5


class Section(NamedTuple):
    headline: str
    parts: list[str | list[str]]
    """Paragraphs and lists."""


def deadlock(result: Assessment) -> Section:
    robots, finding = result.least_deadlock, result.deadlock
    if robots is None:
        headline, claim = (
            "No number of robots can deadlock on fixed routes",
            "No fleet can deadlock",
        )
    else:
        may = "can" if finding.trace else "may"
        headline = f"{robots:,} robots {may} deadlock on fixed routes"
        headline += f"; {robots - 1:,} cannot" * (robots > 2)
        claim = "No smaller fleet can deadlock"
    parts: list[str | list[str]] = []
    if finding.trace:
        parts.append("A run of that many was built and replayed. It ends like this, for good:")
    elif robots:
        parts.append(f"Whether that many can is unknown: {finding.reason}.")
    parts += [_waits(result)] * bool(result._waiters)
    parts += [f"{claim}, whatever the orders and the timing. That is proved, if these are true:"]
    caution = "This is about deadlock, not starvation: a robot may still be passed over for ever."
    return Section(headline, [*parts, list(result.premises), caution])


def _waits(result: Assessment) -> list[str]:
    name, lines = result.site.graph.name, []
    for number, (node, wants, _, groups) in enumerate(waiters := result._waiters, 1):
        other = waiters[number % len(waiters)]
        why = "stands there" if other.node == wants else "is too close"
        why = f"holds {some(groups)}" if groups else why
        lines.append(
            f"Robot {number} at {name(node)} waits to go to {name(wants)}, "
            f"but robot {number % len(waiters) + 1} {why}."
        )
    return lines


def guarantee(result: Assessment) -> Section:
    graph, fleet, havens = result.site.graph, result.guaranteed, result.havens
    headline = f"With the rule banker, every order is served for up to {counted(fleet, 'robot')}"
    listed = f" ({some([*map(graph.name, havens)])})" * bool(havens)
    parts: list[str | list[str]] = [
        f"The limit is the havens: places where robots can stand without being in anybody's way. "
        f"One must stay free, and {len(havens):,} were found{listed}. The robots must start on "
        "havens, or where they can all get to one.".replace(" 1 were", " 1 was")
    ]
    if busy := [graph.name(node) for node in graph.parking if node not in havens]:
        parts.append(f"Of the parking places, these do not count as havens: {some(busy)}.")
    if result.bays:
        parts.append(
            f"A parking bay beside {'each of ' * (len(result.bays) > 1)}"
            f"{some([*map(graph.name, result.bays)])}, clear of all lanes, would raise the "
            f"guarantee to {len(havens) + len(result.bays) - 1:,}."
        )
    if "banker" not in planners_for(graph):
        parts.append(
            "banker ignores same-direction blocks. To keep them, make them single-vehicle."
        )
    return Section(headline if fleet else "The rule banker guarantees no fleet here", parts)


def throughput(result: Assessment) -> Section:
    cut = ["The time ran out, so this is not all: raise --max-seconds."] * (not result.is_complete)
    if not result.capacity:
        return Section("Nothing was simulated", [*cut])
    first, best, headline = result.capacity[0], best_of(result), "Orders an hour"
    if best and _is_safe(result, best):
        headline = (
            f"Of the fleets that cannot deadlock, the best was {counted(best.agents, 'robot')} "
            f"with {best.planner}: {best.orders_an_hour:,.0f} orders an hour"
        )
    method = (
        f"Each figure is from {first.runs} runs of {first.hours:.1f} hours, with orders to random "
        f"stations and {result.dwell:g} s at each. Robots drive {result.speed:g} m/s, less up to "
        f"{MAX_DELAY:.0%} for delays. * Not proved: it may gridlock even if no run did."
    )
    rules = [f"{planner}: {RULES[planner]}." for planner in planners_for(result.site.graph)]
    return Section(headline, [method, rules, *cut])


def table(result: Assessment) -> list[list[str]]:
    """A row for each fleet, and a column for each planner."""
    cells = {(row.agents, row.planner): _cell(result, row) for row in result.capacity}
    planners = planners_for(result.site.graph)
    rows = [
        [f"{agents:,}", *(cells.get((agents, planner), "") for planner in planners)]
        for agents in sorted({agents for agents, _ in cells})
    ]
    return [["robots", *planners], *rows] * bool(rows)


def _cell(result: Assessment, row: Capacity) -> str:
    text = f"{row.orders_an_hour:,.0f} ({row.spread[0]:,.0f} to {row.spread[1]:,.0f})"
    if row.gridlocks:
        return f"{text}, {row.gridlocks} of {row.runs} gridlock"
    return text + " *" * (not _is_safe(result, row))


def _is_safe(result: Assessment, row: Capacity) -> bool:
    if row.planner == "fixed-route":
        return result.least_deadlock is None or row.agents < result.least_deadlock
    return row.planner == "banker" and row.agents <= result.guaranteed


def best_of(result: Assessment, least_robots: int = 1) -> Capacity | None:
    """One that cannot deadlock, if there is any."""
    rows = [row for row in result.capacity if not row.gridlocks and row.agents >= least_robots]
    return max(rows, key=lambda row: (_is_safe(result, row), row.orders_an_hour), default=None)


def waiting(result: Assessment, row: Capacity) -> Section:
    name, waits = result.site.graph.name, np.array(row.waits)
    worst = [node for node in np.argsort(-waits, kind="stable")[:_MOST_LISTED] if waits[node]]
    fleet = f"With {row.agents:,} robots and {row.planner}"
    if not worst:
        return Section("Nobody waits", [f"{fleet}."])
    places = [f"{name(node)}: {waits[node] / 60:.1f}" for node in worst]
    return Section(
        f"Robots wait most at {name(worst[0])}", [f"{fleet}, in minutes an hour:", places]
    )
