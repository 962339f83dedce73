"""The fewest robots that can deadlock: a proof for fewer, and a replayed run for that many."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, cycle, islice
from random import Random
from typing import NamedTuple

import numpy as np

from tiplan.checkers.deadlock.cycles import Cycles
from tiplan.checkers.deadlock.poses import Pose, Share, Traffic, served
from tiplan.checkers.deadlock.retreat import Move, Retreat
from tiplan.checkers.replay import counterexample
from tiplan.checkers.verdicts import Finding
from tiplan.messages.progress import report
from tiplan.messages.wording import counted
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.trace import Step, Trace
from tiplan.planners import make_system
from tiplan.properties import PROPERTIES
from tiplan.runtime.state.distances import distances_from

PREMISES = (
    "Robots follow fixed-route: any shortest route, one lane at a time, never backing off.",
    "Each starts, or joins later, on a station or parking place that no other robot keeps it from.",
    "Orders keep coming, each to a station that the robot can come back from. None stays for good.",
    "A robot holds its node and the lane that it came by, so it is no longer than that lane.",
)

_MOST_CANDIDATES, _TRIES = 100, 400
_SECONDS_TO_JUDGE = 1e-4
"""Times the cube of the robots: a guess for the replay, which cannot be cut short."""
_LARGE, _TOO_LARGE = 10**6, 10**10
"""Lanes times stations."""
_SAMPLE = 4
_OUT_OF_TIME = "the time ran out; raise --max-seconds"


class Waiter(NamedTuple):
    """A robot in a deadlock. It waits for the next, and the last for the first."""

    node: int
    wants: int
    came_from: int | None
    """The other end of a lane that it still holds, if that matters to anyone."""
    groups: tuple[str, ...]
    """Those that the next robot keeps it out of."""


@dataclass(frozen=True)
class LeastDeadlock:
    robots: int | None
    """Fewer cannot deadlock, under the `PREMISES`. None if no number can."""
    finding: Finding
    """About that many: "violated" with a run, "holds" if there is no such number, or "unknown"."""
    waiters: tuple[Waiter, ...] = ()
    """The deadlock, or the candidate for one."""

    @property
    def is_cut_short(self) -> bool:
        return self.finding.reason.endswith(_OUT_OF_TIME)


def least_deadlock(graph: Graph, max_seconds: float = math.inf) -> LeastDeadlock:
    """The graph must have stations that are `served`."""
    deadline = time.monotonic() + max_seconds

    size = len(served(graph)) * len(graph.targets)
    if size > _LARGE:  # No fewer than two can deadlock, and often a few stations show that two do.
        part = replace(graph, given_stations=_neighbouring_stations(graph))
        if (found := _least(part, deadline, most=2)).finding.trace:
            return found
    if size > _TOO_LARGE:
        reason = "there are too many stations for a site of this size; name fewer with --station"
        return LeastDeadlock(2, Finding("unknown", reason))
    return _least(graph, deadline)


def _neighbouring_stations(graph: Graph) -> tuple[int, ...]:
    stations, parts = np.array(served(graph)), graph.strong_components
    stations = stations[parts[stations] == parts[stations[0]]]
    steps = distances_from(graph, int(stations[0]))[stations]
    return tuple(stations[np.argsort(steps, kind="stable")[:_SAMPLE]].tolist())


def _least(graph: Graph, deadline: float, most: float = math.inf) -> LeastDeadlock:
    def tick(seconds_needed: float = 0) -> None:
        if time.monotonic() + seconds_needed > deadline:
            raise TimeoutError

    cycles, found = None, []
    try:
        report("following every order")
        traffic = Traffic(graph, tick)
        report("looking for the shortest cycle of waits")
        cycles = Cycles(traffic.poses(), tick)
        search = iter(cycles)
        if not (found := list(islice(search, 1))):
            return LeastDeadlock(None, Finding("holds", "no number of robots can deadlock"))
        robots, starts = cycles.least, len(traffic.starts)
        if robots > min(starts, most):
            reason = f"there are only {starts:,} stations and parking places to start them on"
        else:
            report(f"building a run in which {robots} robots deadlock")
            candidates, random = islice(chain(found, search), _MOST_CANDIDATES), Random(0)
            for poses in islice(cycle(candidates), _TRIES):
                if run := Retreat(traffic, poses, random, tick).run():
                    tick(_SECONDS_TO_JUDGE * robots**3)
                    finding = Finding("violated", trace=_replayed(traffic, poses, *run))
                    return _shown(graph, poses, finding)
            reason = "no run was found that leads there, so it may take more"
    except TimeoutError:
        reason = _OUT_OF_TIME
    if not found:
        return LeastDeadlock(cycles.least if cycles else 2, Finding("unknown", reason))
    reason = f"{counted(len(found[0]), 'robot')} could wait for each other, but {reason}"
    return _shown(graph, found[0], Finding("unknown", reason))


def _replayed(traffic: Traffic, poses: list[Pose], starts: list[Move], moves: list[Move]) -> Trace:
    """Turn the moves into activations, each with the option that it takes at its tie."""

    def any_of(goals: int) -> int:
        return traffic.goals[goals.bit_length() - 1]

    def request(robot: int, head: int) -> Step:
        onward = traffic.onward(places[robot])
        tied = [node for node, towards in onward if towards & traffic.bit[goals[robot]]]
        return Step(robot, (tied.index(head),))

    def arrival(robot: int, old: int, wanted: int) -> Step:
        """The last station stands in for the old goal, which cannot be the new one."""
        goals[robot] = any_of(wanted & traffic.next_goals[old])
        pool = [goal for goal in traffic.goals if traffic.next_goals[old] & traffic.bit[goal]]
        return Step(robot, (pool.index(old if goals[robot] == pool[-1] else goals[robot]),))

    def activations() -> Iterator[Step]:
        for robot, head, wanted in moves:
            yield from (request(robot, head), Step(robot))
            yield arrival(robot, head, wanted) if head == goals[robot] else Step(robot)
            places[robot] = head
        yield from (request(robot, pose.head) for robot, pose in enumerate(poses))

    places, goals = [start.head for start in starts], [any_of(start.goals) for start in starts]
    names = tuple(f"r{number}" for number in range(1, len(starts) + 1))
    instance = Instance(traffic.graph, tuple(places), tuple(goals), names)
    system = make_system(instance, "fixed-route", "waiting", lifelong=True)
    return counterexample(system, PROPERTIES["deadlock-freedom"], activations())


def _shown(graph: Graph, poses: list[Pose], finding: Finding) -> LeastDeadlock:
    waiters = []
    for robot, pose in enumerate(poses):
        before, after = poses[robot - 1], poses[(robot + 1) % len(poses)]
        came_from, node, _ = next(iter(pose.stands))
        if finding.trace:
            came_from = finding.trace.states[-1][robot]["came_from"]
        is_holding = came_from != node and before.head != node
        claims = pose.needs & after.holds if (pose.head, pose.head) not in after.holds else ()
        names = {graph.groups[claim.group].name for claim in claims if isinstance(claim, Share)}
        waiters.append(
            Waiter(node, pose.head, came_from if is_holding else None, (*sorted(names),))
        )
    return LeastDeadlock(len(poses), finding, tuple(waiters))
