"""The banker's algorithm on a graph: no move or plan is allowed that could lead to a gridlock.

Each agent is committed to a route: the way to `via`, and from there the way to a haven of its
own. It waits on those who stand in the way of that route, and these waits never form a cycle. So
somebody can always drive to the end, and on a haven it is in nobody's way.
"""

from collections.abc import Iterator
from typing import Self

from tiplan.model.trace import EXTENDED, NOWHERE, REQUESTING
from tiplan.runtime.language.fields import Agents, Integer, Node
from tiplan.runtime.language.planner import Planner

PATIENCE = 6
"""How often an agent may change its route while the oldest order waits."""


class Banker(Planner):
    _name = "banker"
    _moves_on = True

    via = Node()
    """Its goal, or a stage on the way there; or else its haven."""
    haven = Node()
    waits_on = Agents()
    overtakes = Integer(0, PATIENCE)

    def setup(self) -> None:
        self.via = self.haven = self.first_haven(self.tail)
        self.note_whom_it_waits_on()

    def when_contracted(self) -> None:
        via, haven = self.better_route()
        if haven != NOWHERE:
            self.commit(via, haven)
        if (node := self.way(self.tail, self.via)) != self.tail:
            self.request(node)

    def when_requesting(self) -> None:
        may_extend = self.may_extend()
        via, haven = (NOWHERE, NOWHERE) if may_extend else self.better_route()
        if may_extend:
            self.extend()
            self.note_whom_it_waits_on()
            for other in self.others():
                other.note_wait(self, other.is_obstructed_by(self.head))
        elif haven != NOWHERE:
            self.commit(via, haven)
            self.withdraw()

    def when_extended(self) -> None:
        if self.head == self.goal and self.is_oldest():
            for agent in self.all_agents():
                agent.overtakes = 0
        if self.head == self.via:
            self.via = self.haven
        self.finish_move()

    def pending(self) -> bool:
        if self.mode == REQUESTING:
            return self.may_extend()
        return self.tail != self.via

    # The waits

    @property
    def place(self) -> int:
        """A move that has begun will end, so only its head counts."""
        return self.head if self.mode == EXTENDED else self.tail

    def others(self) -> Iterator[Self]:
        return (other for other in self.all_agents() if other != self)

    def is_obstructed_by(self, node: int) -> bool:
        via = self.via
        return self.obstructs(node, self.place, via) or self.obstructs(node, via, self.haven)

    def note_whom_it_waits_on(self) -> None:
        for other in self.others():
            self.note_wait(other, self.is_obstructed_by(other.place))

    def note_wait(self, other: Self, waits: bool) -> None:
        if waits:
            self.waits_on.add(other)
        else:
            self.waits_on.discard(other)

    def may_extend(self) -> bool:
        """It must not get in the way of anyone whom it waits on, however indirectly."""
        return not self.excluded(self.head) and not any(
            other.is_obstructed_by(self.head) and self.waits_on.leads_to(other)
            for other in self.others()
        )

    def may_take(self, start: int, end: int) -> bool:
        """A way must exist, and pass nobody's haven and nobody who waits on this agent."""
        return (start == end or self.obstructs(end, start, end)) and not any(
            self.obstructs(other.haven, start, end)
            or (self.obstructs(other.place, start, end) and other.waits_on.leads_to(self))
            for other in self.others()
        )

    # The routes

    def better_route(self) -> tuple[int, int]:
        """One that passes its goal, or that frees a haven which is another's goal; or NOWHERE.

        Once it has overtaken the oldest order too often, it changes its route only for that one.
        """
        is_held = self.overtakes == PATIENCE
        has_errand = self.has_order and self.tail != self.goal
        is_due = has_errand and self.via != self.goal
        if is_due and (not is_held or self.is_oldest()):
            via = self.goal if is_held else self.next_stage()
            haven = self.free_haven(via, True) if self.is_worth_it(via) else NOWHERE
            if haven != NOWHERE:
                return via, haven
        is_urgent = self.is_wanted(self.haven, True)
        if not is_urgent and (is_held or not self.is_wanted(self.haven, False)):
            return NOWHERE, NOWHERE
        keeps_errand = has_errand and not is_due
        haven = self.free_haven(self.goal if keeps_errand else self.tail, is_urgent)
        return self.goal if keeps_errand else haven, haven

    def next_stage(self) -> int:
        """On one-way lanes it plans a step at a time: long routes round a loop bar each other."""
        node = self.way(self.tail, self.goal)
        is_two_way = self.tail in self.neighbours(node)
        return self.goal if is_two_way or (self.tail == self.haven and self.is_oldest()) else node

    def is_worth_it(self, via: int) -> bool:
        is_on_course = via != self.goal and via == self.way(self.tail, self.via)
        return via != self.tail and not is_on_course and self.may_take(self.tail, via)

    def commit(self, via: int, haven: int) -> None:
        self.via, self.haven = via, haven
        self.overtakes = min(self.overtakes + 1, PATIENCE)
        self.note_whom_it_waits_on()

    def free_haven(self, start: int, is_in_need: bool) -> int:
        """The nearest that nobody wants. In need, any but the goal of the oldest order."""
        for haven in self.havens_near(start):
            if not self.is_wanted(haven, False) and self.may_rest(start, haven):
                return haven
        if is_in_need:
            for haven in self.havens_near(start):
                if not self.is_wanted(haven, True) and self.may_rest(start, haven):
                    return haven
        return NOWHERE

    def may_rest(self, start: int, haven: int) -> bool:
        return not any(
            other.haven == haven or other.is_obstructed_by(haven) for other in self.others()
        ) and self.may_take(start, haven)

    def is_wanted(self, node: int, by_the_oldest: bool) -> bool:
        return any(
            other.goal == node and other.has_order and (not by_the_oldest or other.is_oldest())
            for other in self.others()
        )

    def is_oldest(self) -> bool:
        return self.has_order and not any(
            other.own_priority > self.own_priority and other.has_order for other in self.others()
        )
