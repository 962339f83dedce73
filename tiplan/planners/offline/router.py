"""The Python side of the focal search: its buffers, its bans and its time limit."""

from typing import NamedTuple

import numpy as np

from tiplan.model.graph import Ints
from tiplan.planners.offline.constraints import FOREVER, Ban
from tiplan.planners.offline.effort import Clock, Unsolved
from tiplan.planners.offline.focal import FOUND, FULL, MOST_STATES, RUNNING, Search, States, advance
from tiplan.planners.offline.guide import NONE, Guide
from tiplan.planners.offline.traffic import Traffic
from tiplan.runtime.state.heap import Heap

_FIRST_CAPACITY = 1 << 12


class Route(NamedTuple):
    path: Ints
    lower_bound: int
    """No path that keeps the same bans costs less."""


class Router:
    def __init__(self, guide: Guide, traffic: Traffic, factor: int, clock: Clock) -> None:
        has_ban = np.zeros(len(traffic.owner), np.uint8)
        self.search = Search(guide=guide, traffic=traffic, factor=factor, has_ban=has_ban)
        self.clock = clock
        self._make_room(_FIRST_CAPACITY)

    def route(self, agent: int, bans: list[Ban], lower_bound: int, doing: str) -> Route | None:
        """A path within the factor of the best, given a bound that is already known to hold."""
        search = self.search
        self._impose(agent, bans)
        search.lower_bound = lower_bound
        outcome = FULL
        while outcome in (RUNNING, FULL):
            self.clock.tick(doing)
            outcome = advance(search, outcome == FULL)
            if outcome == FULL:
                self._make_room(4 * len(search.path))
        if outcome != FOUND:
            return None
        return Route(np.array(search.path[: search.path_length]), search.lower_bound)

    def _impose(self, agent: int, bans: list[Ban]) -> None:
        search = self.search
        goal = search.guide.goals[agent]
        rows = [(b.node, b.first, b.last, b.source) for b in bans if not b.only_stopping]
        for node in search.bans[::4]:
            search.has_ban[node] = False
        for row in rows:
            search.has_ban[row[0]] = True
        search.agent, search.bans = agent, np.array(rows, np.int32).reshape(-1)
        on_goal = [ban.last for ban in bans if ban.node == goal and ban.source == NONE]
        search.earliest_stop = max(on_goal, default=-1) + 1
        changes = [ban.first if ban.last == FOREVER else ban.last for ban in bans]
        search.calm = max([*changes, *search.traffic.lengths]) + 1

    def _make_room(self, capacity: int) -> None:
        if capacity > MOST_STATES:
            raise Unsolved(f"the search for one agent's path passed {MOST_STATES:,} states")
        search = self.search
        names = ("node", "time", "distance", "conflicts", "parent", "slot")
        search.states = States(
            **{name: np.empty(capacity, np.int32) for name in names},
            status=np.empty(capacity, np.uint8),
            table=np.zeros(2 * capacity, np.int32),
        )
        heaps = (Heap(keys=np.empty(capacity, np.int64)) for _ in range(3))
        search.open, search.waiting, search.focal = heaps
        search.path = np.empty(capacity, np.int32)
