"""The shortest cycles of waits among poses that robots can be in all at once.

A robot never withdraws, so such a cycle is a deadlock, and every deadlock contains one. Each cycle
is looked for from its first pose, its root, by iterative deepening. The shortest way back to the
root bounds each branch, and is nearly always exact.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

from tiplan.checkers.deadlock.poses import Claim, Pose

_MOST_FROM_A_ROOT = 8


class Cycles:
    """Iterating gives some of the shortest, and at least one unless there is none."""

    def __init__(self, poses: list[Pose], tick: Callable[[], None]) -> None:
        self.poses, self.tick = poses, tick
        self.least = 2
        """No cycle is shorter. It rises as the search goes on."""
        holders = defaultdict(list)
        for number, pose in enumerate(poses):
            for claim in pose.holds:
                holders[claim].append(number)
        self.waits_for: list[list[int]] = []
        self.waited_for_by: list[list[int]] = [[] for _ in poses]
        for number, pose in enumerate(poses):
            tick()
            others = sorted({other for claim in pose.needs for other in holders.get(claim, ())})
            self.waits_for.append([o for o in others if pose.bars.isdisjoint(poses[o].holds)])
            for other in self.waits_for[number]:
                self.waited_for_by[other].append(number)

    def __iter__(self) -> Iterator[list[Pose]]:
        due, is_found = [(2, root) for root in range(len(self.poses))], False
        while due and not (is_found and due[0][0] > self.least):
            self.least, root = heapq.heappop(due)
            longer: set[float] = {math.inf}
            for cycle in islice(self._from(root, longer), _MOST_FROM_A_ROOT):
                is_found = True
                yield [self.poses[number] for number in cycle]
            if min(longer) < math.inf:
                heapq.heappush(due, (int(min(longer)), root))

    def _from(self, root: int, longer: set[float]) -> Iterator[list[int]]:
        """Those of `least` poses. `longer` gets a bound for each branch that is cut off."""
        way_back, beyond = self._ways_back(root)
        path, branches = [root], [iter(self.waits_for[root])]
        barred = Counter[Claim](self.poses[root].bars)
        while path:
            self.tick()
            if (other := next(branches[-1], None)) is None:
                branches.pop()
                barred.subtract(self.poses[path.pop()].bars)
            elif other == root:
                yield list(path)
            elif other > root and not any(barred[claim] for claim in self.poses[other].holds):
                if (size := len(path) + way_back.get(other, beyond)) > self.least:
                    longer.add(size)
                else:
                    path.append(other)
                    branches.append(iter(self.waits_for[other]))
                    barred.update(self.poses[other].bars)

    def _ways_back(self, root: int) -> tuple[dict[int, float], float]:
        """The fewest waits that lead to the root from poses near it, and a bound for all others."""
        steps: dict[int, float] = {root: 0}
        queue, bars = [root], self.poses[root].bars
        for pose in queue:
            if steps[pose] == 2 * self.least:
                return steps, steps[pose] + 1
            for other in self.waited_for_by[pose]:
                if other > root and other not in steps and bars.isdisjoint(self.poses[other].holds):
                    steps[other] = steps[pose] + 1
                    queue.append(other)
        return steps, math.inf
