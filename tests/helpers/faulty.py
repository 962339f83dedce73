"""Small planners and properties that several tests of the checkers share."""

import tiplan
from tiplan import CONTRACTED, EXTENDED, REQUESTING


class RandomBackoff(tiplan.Greedy):
    """When blocked, toss a coin: wait, or step to a random neighbour."""

    dodge = tiplan.Integer(0, 1)

    def when_contracted(self):
        if not self.dodge:
            super().when_contracted()
            return
        self.dodge = 0
        anywhere = self.contest()
        for node in self.neighbours(self.tail):
            anywhere.enter(node, 0)
        self.request(anywhere.winner())

    def when_requesting(self):
        if not self.occupied(self.head):
            self.extend()
        elif self.choose(2):
            self.dodge = 1
            self.withdraw()


class Asserts(tiplan.Greedy):
    def when_requesting(self):
        assert not self.occupied(self.head) or self.choose(3) < 2, "head is taken"
        super().when_requesting()


class Counts(tiplan.Greedy):
    moves = tiplan.Integer(0, 1)

    def when_extended(self):
        self.moves += 1
        self.finish_move()


def is_requesting(agent):
    return agent.mode == REQUESTING


def is_extended(agent):
    return agent.mode == EXTENDED


def is_home(agent):
    return agent.mode == CONTRACTED and agent.tail == agent.goal


@tiplan.leads_to(is_requesting)
def request_leads_to_move(agent):
    return agent.mode == EXTENDED


@tiplan.invariant
def asks_about_a_free_node(agent):
    return agent.mode != REQUESTING or agent.occupant(agent.head) != agent


@tiplan.invariant
def fails_late(agent):
    home = 0
    for other in agent.all_agents():
        home += other.arrivals
    assert home < 2
    return True
