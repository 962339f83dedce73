"""Planners with a fault that only a rare run shows, for the benchmark of the hunt."""

import tiplan
from tiplan import REQUESTING


class Rejoins(tiplan.CausalPIBTRepaired):
    """Breaks `tree-priority`: an orphan that meets its priority's owner head-on becomes its child
    again, but only after the repair has reset it."""

    def when_requesting(self):
        parent = self.parent
        if parent == self and self.priority != self.own_priority:
            for other in self.requesters(self.tail):
                if other.own_priority == self.priority and other.tail == self.head:
                    parent = other
        rejoins = parent != self.parent
        super().when_requesting()
        if rejoins:
            self.parent = parent


class CountsMasters(tiplan.CausalPIBTRepaired):
    """Overflows: it counts the priorities that it inherits during one request, up to four."""

    inherited = tiplan.Integer(0, 4)

    def inherit_priority(self):
        before = self.priority
        super().inherit_priority()
        if self.mode != REQUESTING:
            self.inherited = 0
        elif self.priority != before:
            self.inherited += 1


class Leases(tiplan.Planner):
    """Not Causal-PIBT. An agent takes a lease on its head, and extends at its next activation.

    It collides: one that has lost its lease three times running keeps the next, whoever takes it.
    """

    leased = tiplan.Integer(0, 1)
    losses = tiplan.Integer(0, 3)

    def when_contracted(self):
        options = self.contest()
        for node in self.neighbours(self.tail):
            options.enter(node, -1 if self.occupied(node) else 0)
        self.request(options.winner())

    def when_requesting(self):
        if self.leased:
            self.leased, self.losses = 0, 0
            self.extend()
        elif self.occupied(self.head):
            self.losses = 0
            self.withdraw()
        else:
            self.take_the_lease()

    def take_the_lease(self):
        for rival in self.requesters(self.head):
            if rival.leased and rival.own_priority > self.own_priority:
                return
        for rival in self.requesters(self.head):
            if rival.leased and rival.losses < 3:
                rival.leased = 0
                rival.losses += 1
        self.leased = 1


PLANTED = {Rejoins: "tree-priority", CountsMasters: "legal-moves", Leases: "collision-freedom"}
