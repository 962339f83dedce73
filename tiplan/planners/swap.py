"""The repair, with ways past agents that pushing cannot move. See docs/planners.md.

Theorem 2 rests on one agent: the strongest of those that have not been on their goals. On a
biconnected map that agent never swaps, roams or goes round, so for it this is still the repair.
"""

from collections.abc import Iterable
from typing import Self

from tiplan.model.graph import Graph
from tiplan.model.trace import CONTRACTED, EXTENDED, REQUESTING
from tiplan.planners.repaired import CausalPIBTRepaired
from tiplan.runtime.language.fields import AgentLink, Integer

PLAIN, FOLLOWING, LEADING, LEADING_BACK, ROAMING = range(5)

LONGEST_CORRIDOR, SMALL_MAP = 1000, 7
PATIENCE = 8
"""Arrivals after which an agent that is still being pushed off its goal suspects a livelock."""

# What speaks for or against a node. Only the rough proportions matter.
TO_THE_RIGHT, WAY_ON = 3, 3
BESIDE_ANOTHER, IN_THE_WAY, BEING_LEFT, HELD, BARRED = -2, -3, -2, -12, -42
PUSHED_ASTRAY, ASTRAY, STAYING = -4, -10, -40
LAST_RESORT = -(10**6)


def beyond_the_theorem(graph: Graph) -> range:
    """No node if the map is such that pushing always succeeds, and otherwise all."""
    return range(0 if graph.is_two_way and graph.is_biconnected else len(graph))


def tiny(graph: Graph) -> range:
    """All nodes if the census shows that three agents get by without doubts, and otherwise none."""
    return range(len(graph) if graph.is_two_way and len(graph) <= 5 else 0)


def room(graph: Graph) -> list[int]:
    """The number of nodes if the map is small and has neither corridor nor one-way lane, else 0."""
    if len(graph) > SMALL_MAP or not graph.is_two_way:
        return [0] * len(graph)
    narrow = (node for node in range(len(graph)) if len(graph.neighbours(node)) == 2)
    return [len(graph) * all(map(graph.is_connected_without, narrow))] * len(graph)


def parts(graph: Graph) -> list[int]:
    return list(graph.strong_components.tolist())


def columns(graph: Graph) -> list[int]:
    return [0] * len(graph) if graph.grid is None else graph.cells[:, 0].tolist()


def rows(graph: Graph) -> list[int]:
    return [0] * len(graph) if graph.grid is None else graph.cells[:, 1].tolist()


class CausalPIBTSwap(CausalPIBTRepaired):
    _name = "causal-pibt-swap"

    role = Integer(PLAIN, ROAMING)
    partner = AgentLink()  # In a swap, the other agent.
    settled = Integer(0, 1)  # Whether it has stood on the goal that it has now.

    def when_contracted(self) -> None:
        if self.tail == self.goal:
            self.settled = 1
        self.inherit_priority()
        if self.partner != self:
            self.swap()
            return
        pusher = self.parent
        if pusher != self and self.is_cornered_by(pusher):
            if not self.has_lane_to(pusher) or self.loses_patience() or self.doubts():
                pusher.role = ROAMING
            elif not self.tries_the_trap():
                self.turn_round(pusher, LEADING)
                return
        elif self.is_wanted_off_its_goal() and (pusher == self or self.loses_patience()):
            self.role = ROAMING  # If it is no child, then who asks is too weak to push it.
        elif self.joins_a_roamer():
            self.role = ROAMING
        super().when_contracted()

    def when_requesting(self) -> None:
        if self.partner != self:  # It may hold its partner's priority, and is no orphan for that.
            super(CausalPIBTRepaired, self).when_requesting()
        elif self.parent == self and not self.settled and self.is_barred(self.head):
            self.release_children()
            self.reset()
            self.withdraw()  # To go round. Agents that wait are what a jam is made of.
        else:
            super().when_requesting()
        if self.mode == EXTENDED:  # Nobody reads them now, and a search has fewer states.
            self.searched.clear()
            self.candidates.clear()

    def when_extended(self) -> None:
        left = self.tail
        super().when_extended()
        if self.role == FOLLOWING:
            self.candidates.discard(left)  # That is where the leader wants to go.
        elif self.partner != self and self.partner.head != left:
            self.end_role()  # The follower had stepped aside, and this move went past it.
        elif self.role == ROAMING and (not self.roams_far() or self.choose(2) == 0):
            self.end_role()

    def inherit_priority(self) -> None:
        """Partners share the higher priority, and part when a still stronger agent pushes one."""
        if self.parent == self and self.partner.priority > self.priority:
            self.release_children()
            self.priority = self.partner.priority
        super().inherit_priority()
        if self.parent != self and self.partner != self:
            self.end_role()

    # When pushing is of no use

    def is_cornered_by(self, pusher: Self) -> bool:
        """Whether a root must get past this agent, and pushing on would not achieve that."""
        is_root = pusher.priority == pusher.own_priority and pusher.parent == pusher
        if not is_root or pusher.head != self.tail or pusher.role != PLAIN:
            return False
        if not pusher.settled and pusher.tail not in self.zone(beyond_the_theorem):
            return False
        return (
            pusher.nears_goal(pusher.tail, self.tail)
            and not any(
                pusher.nears_goal(pusher.tail, node) and node not in self.searched
                for node in pusher.candidates
            )
            and all(self.is_trap(node, pusher) for node in self.candidates)
        )

    def is_trap(self, node: int, pusher: Self) -> bool:
        """Whether the pusher would follow into a dead end, or stop in this agent's way back."""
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

    def tries_the_trap(self) -> bool:
        """If others block its other ways, a swap may only bring the next one into its place."""
        return bool(self.candidates) and len(self.searched) > 2 and self.choose(2) == 0

    def is_wanted_off_its_goal(self) -> bool:
        return self.tail == self.goal and self.is_requested(self.tail)

    def is_restless(self) -> bool:
        return self.settled == 1 and self.arrivals > PATIENCE

    def loses_patience(self) -> bool:
        return self.is_restless() and self.choose(8) == 0

    def roams_far(self) -> bool:
        """With room, one step will do. A longer walk has a hundred times as many states."""
        return self.is_restless() or self.number(room, self.tail) - self.agent_count < 3

    def doubts(self) -> bool:
        """Once in 32 times. A swap of two can be in vain only if others are about."""
        crowd = 4 if self.tail in self.zone(tiny) else 3
        may = self.agent_count >= crowd and self.roams_far()
        return may and self.choose(4) == 0 and self.choose(8) == 0

    def joins_a_roamer(self) -> bool:
        """Some knots come undone only if several agents leave their routes at once."""
        is_free = self.settled == 1 or self.tail in self.zone(beyond_the_theorem)
        if self.role != PLAIN or not is_free:
            return False
        return any(other.role == ROAMING for other in self.adjacent_agents()) and self.doubts()

    # The swap. The partners take turns: one requests the other's tail, and the other makes way.
    # So a node is requested before it is left, and nobody weaker can slip in between.

    def turn_round(self, partner: Self, role: int) -> None:
        """Refuse the partner's request: it is to back off, and this agent will follow."""
        self.role, self.partner = FOLLOWING, partner
        partner.role, partner.partner = role, self
        self.parent = self
        self.release_children()  # They hold the priority that the partner is about to push with.
        partner.release_children()
        partner.reset()
        partner.withdraw()
        self.ask_for(partner.tail)

    def swap(self) -> None:
        partner = self.partner
        if self.is_asked_by(partner):
            self.make_way(partner)
        elif partner.mode == CONTRACTED:
            if not self.adjacent(self.tail, partner.tail):
                self.end_role()  # A stronger agent has come between them.
            elif self.role != FOLLOWING:
                self.try_to_pass(partner)

    def make_way(self, partner: Self) -> None:
        """A follower steps aside, and a leader backs off. Either may push others to do so."""
        self.searched.add(partner.tail)
        for node in self.nearby_nodes():
            if node in (self.tail, partner.tail) or self.strands(node):
                self.candidates.discard(node)
        if self.candidates and not self.stays_out_of_a_pocket(partner):
            self.ask_for(self.nearest(self.candidates))
        elif self.role != LEADING_BACK and self.has_lane_to(partner):
            # A leader with its back to a wall looks for room at the corridor's other end.
            self.turn_round(partner, partner.role if self.role == FOLLOWING else LEADING_BACK)
        else:
            self.give_up()

    def stays_out_of_a_pocket(self, partner: Self) -> bool:
        """To push its way aside may only turn a small cycle round, so at times it follows on."""
        is_crowded = all(self.occupied(node) for node in self.candidates)
        can_follow = self.role == FOLLOWING and self.has_lane_to(partner)
        return can_follow and is_crowded and self.choose(4) == 0

    def try_to_pass(self, partner: Self) -> None:
        """A ring may have no room for it anywhere, so each kind of leader has a way to stop."""
        if self.role == LEADING and not self.nears_goal(self.tail, partner.tail):
            self.end_role()
        elif self.has_lane_to(partner) and (self.role == LEADING or self.choose(64) > 0):
            self.ask_for(partner.tail)
        else:
            self.give_up()

    def is_asked_by(self, partner: Self) -> bool:
        return partner.mode == REQUESTING and partner.head == self.tail

    def has_lane_to(self, other: Self) -> bool:
        return any(node == other.tail for node in self.neighbours(self.tail))

    def ask_for(self, node: int) -> None:
        self.candidates.discard(node)
        self.searched.add(node)
        self.searched.add(self.tail)
        self.request(node)

    def give_up(self) -> None:
        self.end_role()
        self.role = ROAMING

    def end_role(self) -> None:
        partner = self.partner
        partner.role, partner.partner = PLAIN, partner
        self.role, self.partner = PLAIN, self

    # Which way

    def nearest(self, nodes: Iterable[int]) -> int:
        contest = self.contest()
        for node in nodes:
            contest.enter(node, self.appeal(node))
        winner: int = contest.winner()
        return winner

    def appeal(self, node: int) -> tuple[int, int]:
        if self.strands(node):
            return 2 * LAST_RESORT, 0
        if self.role not in (PLAIN, FOLLOWING):  # Any way will do, so the ties are left open.
            is_shunned = self.occupied(node) and not (self.role == ROAMING and self.is_restless())
            return LAST_RESORT if node == self.tail else -int(is_shunned), 0
        pusher, cost = self.parent, self.cost(node)
        is_nearer = cost < self.cost(self.tail)
        if pusher != self or self.role == FOLLOWING:
            if pusher != self and pusher.parent == pusher and self.is_trap(node, pusher):
                return LAST_RESORT, 0
            points = 0 if is_nearer else PUSHED_ASTRAY
            points += IN_THE_WAY if pusher != self and pusher.nears_goal(self.tail, node) else 0
        elif is_nearer:
            points = 0
        elif not self.may_go_round():
            return LAST_RESORT + int(node == self.tail), 0
        elif node == self.tail:
            return STAYING, 0
        else:
            points = ASTRAY
        return points + self.ease(node), -cost

    def may_go_round(self) -> bool:
        """A root leaves its route only for a stronger agent, so the strongest never does."""
        return not self.settled and any(
            self.nears_goal(self.tail, node) and self.is_barred(node)
            for node in self.neighbours(self.tail)
        )

    def is_barred(self, node: int) -> bool:
        """Whether a stronger agent holds it. One that is on its goal makes way if it is asked."""
        if not self.occupied(node):
            return False
        other = self.occupant(node)
        return other.priority > self.priority and other.tail != other.goal

    def ease(self, node: int) -> int:
        """Crowds flow if agents take free nodes, look one step ahead, and keep to the right."""
        points = ways = 0
        for way in self.neighbours(node):
            if not self.occupied(way):
                ways += self.nears_goal(node, way)
            elif way != self.tail:
                points += BESIDE_ANOTHER
        points += WAY_ON * (2 if node == self.goal else min(ways, 2))
        for way in self.neighbours(self.tail):
            if self.nears_goal(self.tail, way):
                points += TO_THE_RIGHT * self.side_of(node, way)
        if not self.occupied(node):
            return points
        other = self.occupant(node)
        if other.mode == EXTENDED and other.tail == node:
            return points + BEING_LEFT
        return points + (BARRED if self.is_barred(node) else HELD)

    def side_of(self, node: int, ahead: int) -> int:
        """Facing `ahead` on a grid: 1 for the node to the right, -1 to the left. Otherwise 0."""
        x, y = self.number(columns, self.tail), self.number(rows, self.tail)
        across = (self.number(columns, ahead) - x) * (self.number(rows, node) - y)
        return across - (self.number(rows, ahead) - y) * (self.number(columns, node) - x)

    def strands(self, node: int) -> bool:
        """Whether a one-way lane leads there for nothing, and none leads back."""
        leaves = self.number(parts, node) != self.number(parts, self.tail)
        return leaves and not self.nears_goal(self.tail, node)

    # Not part of the rule: this only tells the simulator whom to activate again.

    def pending(self) -> bool:
        return super().pending() or (self.mode == CONTRACTED and self.is_asked_by(self.partner))
