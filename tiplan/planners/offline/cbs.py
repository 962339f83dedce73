"""Conflict-based search (Sharon et al., 2015), and ECBS (Barer et al., 2014).

Each branch of the search tree bans one agent from one side of a conflict and routes it anew.
ECBS expands, among the branches that cost at most `factor` times the least lower bound, the one
with the fewest conflicts. With a factor of 1 that is CBS, so one search serves both.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush

from tiplan.model.plan import Plan
from tiplan.planners.offline.constraints import Ban, Clash, split
from tiplan.planners.offline.effort import Clock, Unsolved
from tiplan.planners.offline.focal import UNIT, advance
from tiplan.planners.offline.guide import Guide
from tiplan.planners.offline.router import Route, Router
from tiplan.planners.offline.traffic import count_conflicts, new_traffic, replace_path

KERNELS = (advance, count_conflicts, replace_path)

MOST_BRANCHES = 2_000_000


class TooManyBranches(Unsolved):
    pass


def solve_cbs(
    guide: Guide, clock: Clock, *, no_following: bool, suboptimality: float, patience: int
) -> tuple[Plan, int]:
    """A plan, and a sum of costs that no plan beats. It tries at most `patience` branches."""
    factor = int(suboptimality * UNIT + 1e-6)  # 1.001 * UNIT falls a hair short of 1,001,000.
    tree = _Tree(guide, clock, no_following, factor)
    frontier = _Frontier(factor)
    frontier.push(tree.root())
    while (branch := frontier.pop()).conflicts:
        if frontier.pushed > patience:
            raise TooManyBranches(f"the search tree passed {patience:,} branches")
        doing = f"resolving conflicts ({frontier.pushed:,} branches, {branch.conflicts:,} left)"
        for child in tree.children(branch, doing):
            frontier.push(child)
    paths = [route.path.tolist() for route in tree.routes(branch)]
    return Plan.from_paths(paths), frontier.lower_bound


@dataclass(slots=True)
class _Branch:
    """It keeps only what differs from its parent."""

    parent: _Branch | None
    ban: Ban | None
    routes: dict[int, Route]
    cost: int
    lower_bound: int
    conflicts: int
    clash: Clash
    expanded: bool = False

    def lineage(self) -> Iterator[_Branch]:
        branch: _Branch | None = self
        while branch:
            yield branch
            branch = branch.parent


class _Tree:
    def __init__(self, guide: Guide, clock: Clock, no_following: bool, factor: int) -> None:
        self.agents, self.no_following = len(guide.goals), no_following
        self.traffic = new_traffic(guide, no_following)
        self.router = Router(guide, self.traffic, factor, clock)

    def root(self) -> _Branch:
        routes = {}
        for agent in range(self.agents):
            route = self.router.route(agent, [], 0, f"routing agent {agent:,} of {self.agents:,}")
            assert route is not None, "an instance's goals are reachable"
            routes[agent] = route
            self.traffic.set_path(agent, route.path)
        cost = sum(len(route.path) - 1 for route in routes.values())
        lower_bound = sum(route.lower_bound for route in routes.values())
        return _Branch(None, None, routes, cost, lower_bound, *self._conflicts())

    def routes(self, branch: _Branch) -> list[Route]:
        routes: dict[int, Route] = {}
        for ancestor in reversed(list(branch.lineage())):
            routes |= ancestor.routes
        return list(routes.values())

    def children(self, branch: _Branch, doing: str) -> Iterator[_Branch]:
        routes = self.routes(branch)
        paths = [route.path for route in routes]
        bans = [ancestor.ban for ancestor in branch.lineage() if ancestor.ban]
        for agent, path in enumerate(paths):
            self.traffic.set_path(agent, path)
        for ban in split(branch.clash, paths, self.no_following):
            agent, old = ban.agent, routes[ban.agent]
            own = [ban, *(other for other in bans if other.agent == agent)]
            if new := self.router.route(agent, own, old.lower_bound, doing):
                self.traffic.set_path(agent, new.path)
                cost = branch.cost + len(new.path) - len(old.path)
                lower_bound = branch.lower_bound + new.lower_bound - old.lower_bound
                yield _Branch(branch, ban, {agent: new}, cost, lower_bound, *self._conflicts())
                self.traffic.set_path(agent, old.path)

    def _conflicts(self) -> tuple[int, Clash]:
        traffic = self.traffic
        conflicts = count_conflicts(traffic)
        return conflicts, Clash(traffic.first_agent, traffic.first_rival, traffic.first_time)


class _Frontier:
    """The branches not yet expanded. Serial numbers break ties, the newest first."""

    def __init__(self, factor: int) -> None:
        self.factor, self.lower_bound, self.pushed = factor, 0, 0
        self.by_bound: list[tuple[int, int, _Branch]] = []
        self.waiting: list[tuple[int, int, _Branch]] = []
        self.focal: list[tuple[int, int, int, _Branch]] = []

    def push(self, branch: _Branch) -> None:
        self.pushed += 1
        heappush(self.by_bound, (branch.lower_bound, -self.pushed, branch))
        heappush(self.waiting, (branch.cost, -self.pushed, branch))

    def pop(self) -> _Branch:
        """Branches never run out: agents that wait on their starts keep one ban of each split."""
        while self.by_bound[0][-1].expanded:
            heappop(self.by_bound)
        self.lower_bound = self.by_bound[0][0]
        while self.waiting and self.waiting[0][0] * UNIT <= self.lower_bound * self.factor:
            cost, serial, branch = heappop(self.waiting)
            heappush(self.focal, (branch.conflicts, cost, serial, branch))
        branch = heappop(self.focal)[-1]
        branch.expanded = True
        return branch
