"""Finding a run into a deadlock, backwards: its robots retreat until each is on a start.

This is a search by trial and error. Nothing trusts it, since its run is replayed.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import count, pairwise
from random import Random
from typing import NamedTuple

from tiplan.checkers.deadlock.poses import Claim, Pose, Stand, Traffic

_PUSHES_A_ROBOT = 12
"""A try ends after so many retreats that bring no more robots to a start."""
_TOLL = 40
"""In moves, for having to push another robot back first."""


class Move(NamedTuple):
    robot: int
    head: int
    goals: int
    """With any of these it can go on from there."""


class Retreat:
    def __init__(
        self, traffic: Traffic, cycle: list[Pose], random: Random, tick: Callable[[], None]
    ) -> None:
        self.traffic, self.random, self.tick = traffic, random, tick
        self.stands = [dict(pose.stands) for pose in cycle]
        """How each robot may have come to its node is left open for as long as it can be."""
        self.undone: list[Move] = []

    def run(self) -> tuple[list[Move], list[Move]] | None:
        """Each robot's start with its first goals, and then the moves in order."""
        robots, pushers = range(len(self.stands)), list[int]()
        fewest, patience = len(robots) + 1, 0
        while away := [robot for robot in robots if self._start(robot) is None]:
            if len(away) < fewest:
                fewest, patience = len(away), _PUSHES_A_ROBOT * len(robots)
            if not (patience := patience - 1):
                return None
            pushers = pushers or [self.random.choice(away)]
            if (blocker := self._go_back(pushers[-1])) is None:
                pushers.pop()
            else:
                pushers = [] if blocker in pushers else [*pushers, blocker]
        return [start for start in map(self._start, robots) if start], self.undone[::-1]

    def _start(self, robot: int) -> Move | None:
        stands = self.stands[robot].items()
        return next((Move(robot, s.node, goals) for s, goals in stands if _is_start(s)), None)

    def _go_back(self, robot: int) -> int | None:
        """To an earlier start, or towards one. Returns who is in the way."""
        held = {
            claim: other
            for other, stands in enumerate(self.stands)
            if other != robot
            for claim in frozenset.intersection(*map(self.traffic.holds, stands))
        }
        if not (way := self._way_back(robot, held)):
            return robot
        blockers = [sorted(held[c] for c in self.traffic.bars(s) if c in held) for s in way]
        if any(blockers) and self.random.random() < 0.5:  # Coming closer might box the other in.
            return next(filter(None, blockers))[0]
        for (after, _), in_the_way in zip(pairwise(way), pairwise(blockers), strict=True):
            if others := [*in_the_way[0], *in_the_way[1]] or self._undo(robot, after, held):
                return others[0]
        return None

    def _undo(self, robot: int, after: Stand, held: dict[Claim, int]) -> list[int]:
        """Take back the move into this stand, unless some robots would have barred it."""
        holds, bars = self.traffic.holds, self.traffic.bars
        left = [
            {stand: goals for stand, goals in stands.items() if not bars(after) & holds(stand)}
            for stands in self.stands
        ]
        goals = self.stands[robot][after]
        left[robot] = {s: g for s, g in self._before(after, goals) if bars(s).isdisjoint(held)}
        if all(left):
            self.stands = left
            self.undone.append(Move(robot, after.node, goals))
        return [other for other, stands in enumerate(left) if not stands]

    def _way_back(self, robot: int, held: dict[Claim, int]) -> list[Stand]:
        """The cheapest to a start other than where it is, with some chance in the costs."""
        order, seen = count(), dict[Stand, int]()
        due = [(0.0, next(order), goals, [stand]) for stand, goals in self.stands[robot].items()]
        while due:
            self.tick()
            cost, _, goals, way = heapq.heappop(due)
            if len(way) > 1 and _is_start(way[-1]):
                return way
            if goals & ~seen.get(way[-1], 0):
                seen[way[-1]] = seen.get(way[-1], 0) | goals
                for stand, earlier in self._before(way[-1], goals):
                    toll = 1 if self.traffic.bars(stand).isdisjoint(held) else _TOLL
                    further = cost + toll * self.random.expovariate(1)
                    heapq.heappush(due, (further, next(order), earlier, [*way, stand]))
        return []

    def _before(self, after: Stand, goals: int) -> Iterator[tuple[Stand, int]]:
        """The stands from which a robot can come here, and then leave with one of these goals."""
        if goals & self.traffic.next_goals.get(after.node, 0):
            goals |= self.traffic.bit[after.node]
        for stand, of_move in self.traffic.moves_into.get(after, {}).items():
            if goals & of_move:
                yield stand, goals & of_move


def _is_start(stand: Stand) -> bool:
    return stand.came_from == stand.node
