"""Planners of the kinds that users write, whose state counts must never change."""

import enum

from reserving import (
    Zone as Zone,
    reservations_are_exclusive as reservations_are_exclusive,
)

import tiplan
from tiplan import REQUESTING


class Status(enum.IntEnum):
    NORMAL = 0
    WOUNDED = 1


class WoundWait(tiplan.Planner):
    """An older (higher priority) agent wounds the holder, who must vacate. A younger one waits."""

    status = tiplan.Integer(0, 1)
    by = tiplan.AgentLink()

    def when_contracted(self):
        if self.status == Status.WOUNDED:
            out = self.contest()
            for n in self.neighbours(self.tail):
                out.enter(n, -2 if n == self.by.tail else -1 if self.occupied(n) else 0)
            self.request(out.winner())
            return
        node = self.nearest(self.nearby_nodes())
        if node != self.tail:
            self.request(node)

    def when_requesting(self):
        if not self.occupied(self.head):
            for rival in self.requesters(self.head):
                if rival.own_priority > self.own_priority and self.status == Status.NORMAL:
                    return
            self.extend()
            return
        holder = self.occupant(self.head)
        older = self.own_priority > holder.own_priority or self.status == Status.WOUNDED
        if older and holder.mode != tiplan.EXTENDED and holder.status == Status.NORMAL:
            holder.status = Status.WOUNDED
            holder.by = self
            holder.withdraw()

    def when_extended(self):
        self.status = Status.NORMAL
        self.by = self
        self.finish_move()


class RandomBackoff(tiplan.Greedy):
    """When blocked, toss a coin: wait, or step to a random neighbour."""

    dodge = tiplan.Integer(0, 1)

    def when_contracted(self):
        if not self.dodge:
            return super().when_contracted()
        self.dodge = False
        anywhere = self.contest()
        for n in self.neighbours(self.tail):
            anywhere.enter(n, 0)
        self.request(anywhere.winner())

    def when_requesting(self):
        if not self.occupied(self.head):
            self.extend()
        elif self.choose(2):
            self.dodge = True
            self.withdraw()


class Watched(WoundWait):
    """'Whenever it requests, it eventually moves' needs a ghost field in the planner."""

    owed = tiplan.Integer(0, 1)

    def request(self, node):
        self.owed = 1
        super().request(node)

    def extend(self):
        self.owed = 0
        super().extend()


@tiplan.always_eventually
def request_leads_to_move(agent):
    return not agent.owed


@tiplan.always_eventually
def request_is_answered(agent):
    return agent.mode != REQUESTING
