"""The repair, with a way past agents that pushing cannot move."""

from collections.abc import Iterable
from typing import Self

from tiplan.language.fields import AgentLink, Integer
from tiplan.model.graph import Graph
from tiplan.model.trace import CONTRACTED, REQUESTING
from tiplan.planners.repaired import CausalPIBTRepaired

PLAIN, PASSING, YIELDING, ROAMING = range(4)
LONGEST_CORRIDOR = 1000


def unsafe_nodes(graph: Graph) -> range:
    """Where pushing may fail: nowhere if Theorem 2 applies to the map, and otherwise anywhere."""
    return range(0 if graph.is_two_way and graph.is_biconnected else len(graph))


def parts(graph: Graph) -> list[int]:
    return list(graph.strong_components.tolist())


class CausalPIBTSwap(CausalPIBTRepaired):
    _name = "causal-pibt-swap"

    role = Integer(PLAIN, ROAMING)
    partner = AgentLink()
    settled = Integer(0, 1)  # It has stood on the goal that it has now.

    def when_contracted(self) -> None:
        if self.tail == self.goal:
            self.settled = 1
        self.inherit_priority()
        if self.partner != self:
            self.swap()
        elif self.is_cornered():
            self.begin_swap(self.parent)
        else:
            if self.parent == self and self.is_stuck():
                self.role = ROAMING
            super().when_contracted()

    def when_requesting(self) -> None:
        if self.partner == self:
            super().when_requesting()
        else:  # Its priority may be its partner's, which does not make it an orphan.
            super(CausalPIBTRepaired, self).when_requesting()

    def when_extended(self) -> None:
        has_passed = self.role == PASSING and self.partner.head != self.tail
        super().when_extended()
        if has_passed:
            self.end_swap()
        elif self.role == ROAMING and self.choose(2) == 0:
            self.role = PLAIN

    def inherit_priority(self) -> None:
        if self.parent == self and self.partner.priority > self.priority:
            self.release_children()
            self.priority = self.partner.priority
        super().inherit_priority()
        if self.parent != self and self.partner != self:
            self.end_swap()

    # The swap

    def is_cornered(self) -> bool:
        pusher = self.parent
        if pusher == self or pusher.parent != pusher or pusher.head != self.tail:
            return False
        if pusher.role != PLAIN or not pusher.may_improvise():
            return False
        if not pusher.nears_goal(pusher.tail, self.tail):
            return False
        if not any(node == pusher.tail for node in self.neighbours(self.tail)):
            return False
        if any(pusher.nears_goal(pusher.tail, node) for node in pusher.candidates):
            return False
        return all(self.is_trap(node, pusher) for node in self.candidates)

    def is_trap(self, node: int, pusher: Self) -> bool:
        behind = self.tail
        for _ in range(LONGEST_CORRIDOR):
            if behind == pusher.goal:
                return pusher.settled == 1 and all(
                    self.nears_goal(node, way) == (way == behind) for way in self.neighbours(node)
                )
            if not pusher.nears_goal(behind, node):
                return False
            ways, onward = 0, node
            for way in self.neighbours(node):
                if way != behind:
                    ways, onward = ways + 1, way
            if ways != 1:
                return ways == 0
            behind, node = node, onward
        return False

    def begin_swap(self, pusher: Self) -> None:
        self.role, self.partner = YIELDING, pusher
        pusher.role, pusher.partner = PASSING, self
        self.release_children()
        self.parent = self
        pusher.withdraw()
        self.ask_for(pusher.tail)

    def swap(self) -> None:
        partner = self.partner
        if partner.mode == REQUESTING and partner.head == self.tail:
            self.make_way(partner)
        elif partner.mode == CONTRACTED:
            if not self.adjacent(self.tail, partner.tail):
                self.end_swap()
            elif self.role == PASSING:
                if self.nears_goal(self.tail, partner.tail):
                    self.ask_for(partner.tail)
                else:
                    self.end_swap()

    def make_way(self, partner: Self) -> None:
        self.searched.add(partner.tail)
        for node in self.nearby_nodes():
            in_the_way = self.role == YIELDING and partner.nears_goal(self.tail, node)
            if in_the_way or node == self.tail or node == partner.tail or self.strands(node):
                self.candidates.discard(node)
        if self.candidates:
            self.ask_for(self.nearest(self.candidates))
        elif self.role == YIELDING and any(
            node == partner.tail for node in self.neighbours(self.tail)
        ):
            partner.withdraw()
            self.ask_for(partner.tail)
        else:
            self.end_swap()
            self.role = ROAMING

    def ask_for(self, node: int) -> None:
        self.candidates.discard(node)
        self.searched.add(node)
        self.searched.add(self.tail)
        self.request(node)

    def end_swap(self) -> None:
        partner = self.partner
        partner.role, partner.partner = PLAIN, partner
        self.role, self.partner = PLAIN, self

    # Roaming

    def may_improvise(self) -> bool:
        return self.settled == 1 or self.tail in self.zone(unsafe_nodes)

    def is_stuck(self) -> bool:
        return self.tail == self.goal and self.is_requested(self.tail)

    # Which way

    def strands(self, node: int) -> bool:
        leaves = self.number(parts, node) != self.number(parts, self.tail)
        return leaves and not self.nears_goal(self.tail, node)

    def nearest(self, nodes: Iterable[int]) -> int:
        contest = self.contest()
        for node in nodes:
            contest.enter(node, self.appeal(node))
        winner: int = contest.winner()
        return winner

    def appeal(self, node: int) -> tuple[int, int, int]:
        if self.strands(node):
            return -100, 0, 0
        free = int(not self.occupied(node))
        if self.role == ROAMING:
            return int(node != self.tail), 0, 0
        if self.role == PASSING:
            return free, 0, 0
        pusher = self.parent
        if pusher == self:
            return 0, -self.cost(node), free
        if pusher.parent == pusher and self.is_trap(node, pusher):
            return -50, 0, 0
        nears = self.nears_goal(self.tail, node)
        return 4 * free + 2 * nears - pusher.nears_goal(self.tail, node), -self.cost(node), 0

    def pending(self) -> bool:
        partner = self.partner
        if partner != self and self.mode == CONTRACTED and partner.head == self.tail:
            return partner.mode == REQUESTING
        return super().pending()
