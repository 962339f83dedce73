"""Remembered steps change no result, whatever a rule reads."""

import brute_force
import pytest

import tiplan
from tiplan import Graph, Instance, check
from tiplan.language.agent import world_of
from tiplan.planners import make_system


class Reads(tiplan.Greedy):
    """Notes something about others at each activation, in a way that a subclass picks."""

    noted = tiplan.Integer(0, 3)

    def when_contracted(self):
        self.noted = self.look()
        super().when_contracted()


class FarNode(Reads):
    def look(self):
        return 2 * self.occupied(self.goal) + self.is_requested(self.goal)


class AnyAgent(Reads):
    def look(self):
        return self.agent(1 - self.index).mode


class Rivals(Reads):
    def look(self):
        return sum(1 + other.noted % 2 for other in self.requesters(self.goal))


class Neighbours(Reads):
    def look(self):
        return sum(1 + other.mode for other in self.adjacent_agents())


class Writes(Reads):
    def look(self):
        self.agent(1 - self.index).noted = 3
        return self.choose(3)


class Insides(Reads):
    def look(self):
        return int(world_of(self).holder[self.goal] >= 0)


class ManyOptions(Reads):
    def look(self):
        return self.choose(4)


@pytest.mark.parametrize(
    "planner", [FarNode, AnyAgent, Rivals, Neighbours, Writes, Insides, ManyOptions]
)
@pytest.mark.parametrize("first", [0, 61], ids=["small", "past-64-nodes"])
def test_the_states_are_those_of_a_plain_search(planner, first):
    graph = Graph.from_edges([(node, node + 1) for node in range(first + 5)] + [(first, first + 5)])
    instance = Instance(graph, (first, first + 4), (first + 3, first + 1))
    _, space, _ = brute_force.space_of(make_system(instance, planner), ())
    assert check(instance, planner=planner, properties=["legal-moves"]).states == len(space)
