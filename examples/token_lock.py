"""A lock on a zone, for any map that names one. Run it with: python examples/token_lock.py"""

from pathlib import Path

import tiplan


class Token(tiplan.Planner):
    """Take the token before entering the zone, and give it back on leaving."""

    token = tiplan.Integer(0, 1)

    def when_contracted(self):
        node = self.nearest(self.nearby_nodes())
        if node == self.tail:
            return
        if node in self.zone("bridge") and not self.token:
            if any(other.token for other in self.all_agents()):
                return
            self.token = True
        self.request(node)

    def when_extended(self):
        self.finish_move()
        if self.tail not in self.zone("bridge"):
            self.token = False


class EarlyRelease(Token):
    """A planted fault: it gives the token back after the first move."""

    def when_extended(self):
        self.finish_move()
        self.token = False


def is_inside(agent):
    zone = agent.zone("bridge")
    return agent.tail in zone or (agent.mode == tiplan.EXTENDED and agent.head in zone)


@tiplan.invariant
def at_most_one_in_zone(agent):
    others = (other for other in agent.all_agents() if other != agent)
    return not (is_inside(agent) and any(is_inside(other) for other in others))


@tiplan.invariant
def starts_outside(agent):
    """A premise on the first state, for `tiplan prove --assume`."""
    return agent.tail not in agent.zone("bridge")


@tiplan.always_eventually
def token_is_returned(agent):
    return not agent.token


if __name__ == "__main__":
    bridge = tiplan.read_instance(Path(__file__).with_name("bridge.yaml"))
    for planner in (Token, EarlyRelease):
        result = tiplan.check(bridge, planner=planner, properties=[at_most_one_in_zone])
        print(planner.__name__, result.properties["at-most-one-in-zone"].verdict)
