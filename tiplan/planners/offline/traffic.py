"""One path for each agent, indexed by node and time, so that conflicts are quick to find."""

import numpy as np

from tiplan.compiler import I32, Const, Struct, kernel
from tiplan.model.graph import Ints
from tiplan.planners.offline.guide import NONE, Guide


class Traffic(Struct):
    """A visit is the number `time * agents + agent`. After its last visit an agent stays put."""

    agents: Const
    no_following: Const
    owner: I32
    """The agent whose goal each node is."""
    lengths: I32
    """The number of visits in each agent's path; 0 while it has none."""
    node_of: I32
    next_visit: I32
    first_visit: I32
    """A hash table by node and time, chained through `next_visit`."""
    incoming: I32
    """The path that `replace_path` takes."""
    first_agent: int
    first_rival: int
    first_time: int
    """The earliest conflict that `count_conflicts` saw."""
    _paths: list[Ints | None]

    def place(self, agent: int, time: int) -> int:
        node: int = self.node_of[min(time, self.lengths[agent] - 1) * self.agents + agent]
        return node

    def occupant(self, node: int, time: int, besides: int) -> int:
        visit: int = self.first_visit[self.bucket(node, time)]
        while visit != NONE:
            agent = visit - time * self.agents
            if self.node_of[visit] == node and 0 <= agent < self.agents and agent != besides:
                return agent
            visit = self.next_visit[visit]
        owner: int = self.owner[node]
        return owner if owner not in (NONE, besides) and 0 < self.lengths[owner] <= time else NONE

    def rival(self, agent: int, source: int, node: int, time: int) -> int:
        """Someone with whom a step from `source`, ending on `node` at `time`, is in conflict."""
        other = self.occupant(node, time, agent)
        if other != NONE or source == node:
            return other
        other = self.occupant(node, time - 1, agent)
        if self.no_following:
            return other if other != NONE else self.occupant(source, time, agent)
        return other if other != NONE and self.place(other, time) == source else NONE

    def bucket(self, node: int, time: int) -> int:
        # Consecutive times share a cache line.
        return (node * 40503 + time) & (len(self.first_visit) - 1)

    def link(self, visit: int, bucket: int) -> None:
        self.next_visit[visit] = self.first_visit[bucket]
        self.first_visit[bucket] = visit

    def unlink(self, visit: int, bucket: int) -> None:
        earlier = self.first_visit[bucket]
        if earlier == visit:
            self.first_visit[bucket] = self.next_visit[visit]
            return
        while self.next_visit[earlier] != visit:
            earlier = self.next_visit[earlier]
        self.next_visit[earlier] = self.next_visit[visit]

    def set_path(self, agent: int, path: Ints) -> None:
        """Called from Python. Setting the path that is already there costs nothing."""
        if self._paths[agent] is not path:
            if len(path) > len(self.incoming):
                self._make_room(2 * len(path))
            self._paths[agent] = path
            self.incoming[: len(path)] = path.data
            replace_path(self, agent, len(path))

    def _make_room(self, timesteps: int) -> None:
        visits = timesteps * self.agents
        self.incoming = np.empty(timesteps, np.int32)
        self.node_of, self.next_visit = np.empty((2, visits), np.int32)
        self.first_visit = np.full(2 << visits.bit_length(), NONE, np.int32)
        self.lengths = np.zeros(self.agents, np.int32)
        paths, self._paths = self._paths, [None] * self.agents
        for agent, path in enumerate(paths):
            if path is not None:
                self.set_path(agent, path)


def new_traffic(guide: Guide, no_following: bool) -> Traffic:
    agents = len(guide.goals)
    owner = np.full(len(guide.offsets) - 1, NONE, np.int32)
    owner[guide.goals] = np.arange(agents)
    traffic = Traffic(agents=agents, no_following=no_following, owner=owner)
    traffic._paths = [None] * agents
    traffic._make_room(max(guide.shortest) + 1)
    return traffic


@kernel
def replace_path(traffic: Traffic, agent: int, length: int) -> None:
    for time in range(traffic.lengths[agent]):
        visit = time * traffic.agents + agent
        traffic.unlink(visit, traffic.bucket(traffic.node_of[visit], time))
    traffic.lengths[agent] = length
    for time in range(length):
        visit = time * traffic.agents + agent
        traffic.node_of[visit] = traffic.incoming[time]
        traffic.link(visit, traffic.bucket(traffic.node_of[visit], time))


@kernel
def count_conflicts(traffic: Traffic) -> int:
    """How many steps are in conflict. An agent that has stopped is seen by whoever meets it."""
    count = 0
    for agent in range(traffic.agents):
        for time in range(1, traffic.lengths[agent]):
            source, node = traffic.place(agent, time - 1), traffic.place(agent, time)
            rival = traffic.rival(agent, source, node, time)
            if rival != NONE:
                if count == 0 or time < traffic.first_time:
                    traffic.first_agent, traffic.first_rival = agent, rival
                    traffic.first_time = time
                count += 1
    return count
