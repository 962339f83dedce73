"""Havens: nodes that robots can all stand on at once, and obstruct no way between stations.

They are chosen one by one. The test is that every station and haven can still get to one busy
node, the hub, and be reached from it, without entering the shadow of another haven.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiplan.compiler import I32, I64, U8, Const, Struct, kernel
from tiplan.messages.wording import counted, some
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.trace import NOWHERE
from tiplan.runtime.state.exclusions import Exclusions, exclusions_of
from tiplan.runtime.state.ways import (
    OPEN,
    Lanes,
    Ways,
    cast_shadow,
    entries_of,
    havens_by_nearness,
    is_obstructed,
    lanes_of,
    new_ways,
    onward_to,
    shadow_of,
)

_MOST_SAMPLES, _NODES_TO_SAMPLE = 48, 500_000
_MOST_LANES_SEARCHED = 10**8
"""On a huge map the search ends early. What it has found by then are havens all the same."""


class Haven(NamedTuple):
    node: int
    is_harmless: bool
    """Whether it is a parking place, a dead end or a station that no traffic passes."""


class Survey(Struct):
    out: Lanes
    back: Lanes
    hub: Const
    ends: I32
    """The stations and the havens so far, `end_count` in all."""
    end_count: int
    seen: I64
    from_hub: I64
    mark: int
    queue: I32

    def spread(self, lanes: Lanes, root: int, marks: I64, hub_mark: int) -> bool:
        """Mark what the root reaches, until it meets a node that has the `hub_mark`."""
        self.mark += 1
        self.queue[0], marks[root], done, size = root, self.mark, 0, 1
        while done < size:
            node, done = self.queue[done], done + 1
            if self.from_hub[node] == hub_mark:
                return True
            for lane in range(lanes.offsets[node], lanes.offsets[node + 1]):
                is_free = lanes.shadow[lane] == OPEN or lanes.shadow[lane] == root
                if is_free and marks[lanes.ends[lane]] != self.mark:
                    self.queue[size], marks[lanes.ends[lane]] = lanes.ends[lane], self.mark
                    size += 1
        return False


@kernel
def _is_all_joined(survey: Survey) -> int:
    survey.spread(survey.back, survey.hub, survey.seen, -1)
    for k in range(survey.end_count):
        if survey.seen[survey.ends[k]] != survey.mark:
            return 0
    survey.spread(survey.out, survey.hub, survey.from_hub, -1)
    hub_mark = survey.mark
    for k in range(survey.end_count):
        if not survey.spread(survey.back, survey.ends[k], survey.seen, hub_mark):
            return 0
    return 1


def havens_of(graph: Graph) -> tuple[int, ...]:
    """All that are found, the best first. Any first few of them are havens too."""
    return tuple(haven.node for haven in _havens(graph, exclusions_of(graph)))


def served_stations(graph: Graph) -> NDArray[np.int64]:
    """Those of the part of the site that has most: robots can go to and fro between them."""
    stations, parts = np.array(graph.stations, np.int64), graph.strong_components
    if not len(stations):
        return stations
    return np.asarray(stations[parts[stations] == np.bincount(parts[stations]).argmax()])


def ways_for(instance: Instance, exclusions: Exclusions) -> Ways:
    """With the harmless havens, and as many others as it takes to have one to spare."""
    havens: list[int] = []
    for node, is_harmless in _havens(instance.graph, exclusions):
        if not is_harmless and len(havens) > instance.agent_count:
            break
        havens.append(node)
    ways = new_ways(instance.graph, exclusions, havens)
    ways.first_havens = np.arange(len(instance.graph), dtype=np.int32)
    for start, haven in zip(instance.starts, first_havens(ways, instance.starts), strict=True):
        ways.first_havens[start] = start if haven == NOWHERE else haven
    return ways


def unmet_premises(instance: Instance, ways: Ways | None = None) -> list[str]:
    """In words, why the banker's theorem does not cover this site and fleet; nothing if it does."""
    graph, ways = instance.graph, ways or ways_for(instance, exclusions_of(instance.graph))
    if ways.haven_count <= instance.agent_count:
        return [
            f"{counted(instance.agent_count, 'robot')} need {instance.agent_count + 1} havens, "
            f"and {ways.haven_count} were found (`tiplan assess` says where a bay would help)"
        ]
    starts = zip(instance.names, instance.starts, strict=True)
    stranded = [name for name, start in starts if not ways.is_haven[ways.first_havens[start]]]
    reasons = [f"{some(stranded)} cannot get from the start to a haven"] if stranded else []
    if cut_off := [graph.name(node) for node in stops_cut_off(instance, ways)]:
        reasons.append(f"robots on the havens would cut {some(cut_off)} off")
    return reasons


def stops_cut_off(instance: Instance, ways: Ways) -> list[int]:
    """The havens, goals and stations from which a way to or from a haven is not free of others."""
    parts, havens = instance.graph.strong_components, np.flatnonzero(ways.is_haven)
    served = set(parts[list(instance.goals)].tolist())
    stations = [node for node in instance.graph.stations if parts[node] in served]
    goals = [
        goal for start, goal in zip(instance.starts, instance.goals, strict=True) if start != goal
    ]
    stops = np.unique([*havens, *goals, *stations]).astype(np.int32)
    trips = Trips(ways=ways, stops=stops, havens=havens, is_cut=np.zeros(len(parts), np.uint8))
    _try_all(trips)
    return list(np.flatnonzero(trips.is_cut).tolist())


class Trips(Struct):
    ways: Ways
    stops: I32
    havens: I64
    is_cut: U8

    def is_free(self, start: int, end: int) -> bool:
        if start != end and not self.ways.obstructs(end, start, end):
            return False
        for k in range(len(self.havens)):
            haven = self.havens[k]
            if haven != start and haven != end and self.ways.obstructs(haven, start, end):
                return False
        return True


@kernel
def _try_all(trips: Trips) -> None:
    for target in range(len(trips.stops)):
        for source in range(len(trips.stops)):
            start, end = trips.stops[source], trips.stops[target]
            if trips.ways.is_haven[start] and not trips.is_free(start, end):
                trips.is_cut[end] = 1
            elif trips.ways.is_haven[end] and not trips.is_free(start, end):
                trips.is_cut[start] = 1


def first_havens(ways: Ways, starts: tuple[int, ...]) -> list[int]:
    """A haven for each robot, such that they can drive there one after another; or NOWHERE."""
    found = [start if ways.is_haven[start] else NOWHERE for start in starts]

    def suits(robot: int, haven: int) -> bool:
        start = starts[robot]
        if haven in found or onward_to(ways, haven)[start] == start:
            return False
        for other, (place, own) in enumerate(zip(starts, found, strict=True)):
            if other != robot and (
                is_obstructed(ways, place if own == NOWHERE else own, start, haven)
                or (own != NOWHERE and is_obstructed(ways, haven, place, own))
            ):
                return False
        return True

    left = len(starts) + 1
    while 0 < found.count(NOWHERE) < left:
        left = found.count(NOWHERE)
        for robot in [robot for robot, haven in enumerate(found) if haven == NOWHERE]:
            near = havens_by_nearness(ways, starts[robot])
            found[robot] = next((haven for haven in near if suits(robot, haven)), NOWHERE)
    return found


def _havens(graph: Graph, exclusions: Exclusions) -> Iterator[Haven]:
    if not len(stations := served_stations(graph)):
        return
    traffic, degrees = _traffic(graph, exclusions, stations), np.diff(graph.undirected.offsets)
    part = np.flatnonzero(graph.strong_components == graph.strong_components[stations[0]])
    is_parking, is_station = (np.isin(part, some) for some in (graph.parking, stations))
    hub = int(part[np.lexsort((degrees[part], traffic[part], ~is_parking))[-1]])
    is_quiet = is_station & (traffic[part] == 0) & (graph.given_stations is not None)
    is_harmless = is_parking | (degrees[part] == 1) | is_quiet
    order = np.lexsort((~is_station, degrees[part], traffic[part], ~is_harmless, ~is_parking))
    survey = Survey(
        out=lanes_of(graph),
        back=lanes_of(graph.reversed),
        hub=hub,
        ends=np.concatenate([stations, part]).astype(np.int32),
        end_count=len(stations),
        seen=np.zeros(len(graph), np.int64),
        from_hub=np.zeros(len(graph), np.int64),
        queue=np.empty(len(graph), np.int32),
    )
    for k in islice(order, _MOST_LANES_SEARCHED // (len(graph.targets) + 1)):
        node = int(part[k])
        may_rest = node not in graph.no_stopping and hub not in shadow_of(exclusions, node)
        if may_rest and _admit(survey, node, entries_of(graph, exclusions, node)):
            yield Haven(node, bool(is_harmless[k]))


def _admit(survey: Survey, node: int, entries: set[tuple[int, int]]) -> bool:
    before = np.array(survey.out.shadow), np.array(survey.back.shadow)
    cast_shadow(survey.out, survey.back, node, entries)
    survey.ends[survey.end_count] = node
    survey.end_count += 1
    if _is_all_joined(survey):
        return True
    survey.out.shadow, survey.back.shadow = before
    survey.end_count -= 1
    return False


def _traffic(
    graph: Graph, exclusions: Exclusions, stations: NDArray[np.int64]
) -> NDArray[np.int64]:
    """For each node, how many shortest ways between some of the stations pass through it."""
    ways, traffic = new_ways(graph, exclusions), np.zeros(len(graph), np.int64)
    count = max(2, min(_MOST_SAMPLES, _NODES_TO_SAMPLE // len(graph)))
    sample = stations[:: -(-len(stations) // count)]
    for target in sample.tolist():
        onward = onward_to(ways, target)
        here = onward[sample]
        while len(here := here[here != target]):
            np.add.at(traffic, here, 1)
            here = onward[here]
    return traffic
