"""What one agent is forbidden, and how a conflict splits into two such bans."""

from typing import NamedTuple

from tiplan.model.graph import Ints
from tiplan.planners.offline.guide import NONE

FOREVER = 2**31 - 1


class Ban(NamedTuple):
    """The agent may not be on `node` from time `first` to `last`."""

    agent: int
    node: int
    first: int
    last: int
    source: int = NONE
    """If given, only coming from this node is banned."""
    only_stopping: bool = False
    """If true, the agent may pass, but may not have ended its path by `last`."""


class Clash(NamedTuple):
    """The steps of two agents that end at `time` are in conflict."""

    agent: int
    rival: int
    time: int


def split(clash: Clash, paths: list[Ints], no_following: bool) -> tuple[Ban, Ban]:
    """Two bans. These paths break both, and every valid plan keeps at least one."""
    agent, rival, time = clash
    source, node = _place(paths[agent], time - 1), _place(paths[agent], time)
    if node == _place(paths[rival], time):
        first = time
    elif no_following:
        first = time - 1
        node = node if node == _place(paths[rival], first) else source
    else:
        return Ban(agent, node, time, time, source), Ban(rival, source, time, time, node)
    # Without following, any two visits within two timesteps conflict, so both are banned at once.
    last = first + no_following
    for owner, passer in ((agent, rival), (rival, agent)):
        if paths[owner][-1] == node and len(paths[owner]) - 1 <= last:
            # Either the owner of this goal stops later, or it is there for good. Banning single
            # timesteps would meet the same conflict again at each later one.
            return Ban(owner, node, 0, last, only_stopping=True), Ban(passer, node, first, FOREVER)
    return Ban(agent, node, first, last), Ban(rival, node, first, last)


def _place(path: Ints, time: int) -> int:
    return int(path[min(time, len(path) - 1)])
