"""Causal-PIBT exactly as published (Algorithms 1 and 2), faults included."""

from typing import Self

from tiplan.model.trace import NOWHERE, REQUESTING
from tiplan.runtime.language.fields import AgentLink, NearbyNodes, Nodes, Priority
from tiplan.runtime.language.planner import Planner


class CausalPIBT(Planner):
    _name = "causal-pibt"

    # The paper's children are not stored: they are the adjacent agents whose parent is this one.
    parent = AgentLink()
    priority = Priority()  # ptmp
    candidates = NearbyNodes()  # C
    searched = Nodes()  # S

    def setup(self) -> None:
        self.reset()

    # Algorithm 1

    def when_contracted(self) -> None:
        if not self.candidates and self.parent == self:
            self.release_children()
            self.reset()
        self.inherit_priority()
        if not self.candidates:
            parent = self.parent
            if parent.head == self.tail:
                parent.searched.update(self.searched)
                parent.candidates.subtract(parent.searched)
                parent.withdraw()
            return
        node = self.nearest(self.candidates)
        if node == self.tail:
            self.release_children()
            self.reset()
            return
        self.candidates.discard(node)
        self.searched.add(node)
        self.searched.add(self.tail)
        self.request(node)

    def when_requesting(self) -> None:
        self.inherit_priority()
        if self.parent != self and self.head in self.parent.searched:
            self.withdraw()
            return
        if self.occupied(self.head):
            return
        winner = self.strongest_requester(self.head)
        for rival in self.requesters(self.head):
            if rival != winner:
                rival.withdraw()
        if winner != self:
            return
        self.parent = self
        self.release_children()
        self.extend()

    def when_extended(self) -> None:
        self.finish_move()  # This also updates own_priority.
        self.reset()

    # Algorithm 2

    def inherit_priority(self) -> None:
        if not self.is_requested(self.tail):
            return
        donor = self.strongest_requester(self.tail)
        if donor.priority <= self.priority:
            return
        self.release_children()
        self.parent = donor
        self.priority = donor.priority
        self.searched.assign(donor.searched)
        if self.head != NOWHERE:
            self.searched.add(self.head)
        self.candidates.fill()
        self.candidates.subtract(self.searched)

    def release_children(self) -> None:
        for other in self.adjacent_agents():
            if other.parent == self:
                other.parent = other

    def reset(self) -> None:
        self.searched.clear()
        self.candidates.fill()
        self.priority = self.own_priority

    def strongest_requester(self, node: int) -> Self:
        contest = self.contest()
        for other in self.requesters(node):
            contest.enter(other.index, other.priority)
        return self.agent(contest.winner())

    # Not part of the rule: this only tells the simulator whom to activate again.

    def pending(self) -> bool:
        for other in self.requesters(self.tail):
            if other.priority > self.priority:
                return True
        if self.mode == REQUESTING:
            backs_off = self.parent != self and self.head in self.parent.searched
            return backs_off or not self.occupied(self.head)
        return self.parent != self and (bool(self.candidates) or self.parent.head == self.tail)
