"""The planners as relations, to be read beside the pseudocode and `tiplan.planners`."""

import z3

from tiplan.checkers.smt.activation import Activation
from tiplan.checkers.smt.state import State
from tiplan.checkers.smt.universe import AGENT, Term
from tiplan.language.planner import Planner
from tiplan.planners import causal_pibt, greedy, repaired


class Greedy(Activation):
    def when_contracted(self) -> None:
        node = self.nearest(lambda n: self.nearby(self.me, n))
        with self.when(node != self.tail(self.me)):
            self.request(node)

    def when_requesting(self) -> None:
        with self.when(~self.occupied(self.head(self.me))):
            self.extend()

    def when_extended(self) -> None:
        self.finish_move()


class CausalPIBT(Activation):
    FIELDS = (*Activation.FIELDS, "priority", "child_of", "candidates", "searched")

    @classmethod
    def initial(cls, s: State) -> Term:
        return super().initial(s) & s.every_agent(
            lambda a: z3.And(
                s.is_root(a),
                s.priority(a) == s.own_priority(a),
                s.every_node(lambda n: s.candidates(a, n) == s.nearby(a, n)),
                s.every_node(lambda n: ~s.searched(a, n)),
            )
        )

    # Algorithm 1

    def when_contracted(self) -> None:
        me, tail = self.me, self.tail(self.me)
        with self.when(self.is_stuck() & self.is_root(me)):
            self.release_children()
            self.reset()
        self.inherit_priority()
        with self.when(self.is_stuck()):
            self.backtrack()
            self.stop()
        node = self.nearest(lambda n: self.candidates(me, n))
        with self.when(node == tail):
            self.release_children()
            self.reset()
            self.stop()
        self.assign_set("candidates", me, lambda n: self.candidates(me, n) & (n != node))
        self.assign_set("searched", me, lambda n: self.searched(me, n) | (n == node) | (n == tail))
        self.request(node)

    def backtrack(self) -> None:
        me = self.me
        up = self.best(AGENT, lambda a: self.child_of(me, a), lambda a, b: z3.BoolVal(False))
        with self.when(self.child_of(me, up) & self.requests(up, self.tail(me))):
            self.assign_set("searched", up, lambda n: self.searched(up, n) | self.searched(me, n))
            self.drop_searched_candidates(up)
            self.withdraw(lambda a: a == up)

    def when_requesting(self) -> None:
        me, head = self.me, self.head(self.me)
        self.inherit_priority()
        with self.when(self.some_agent(lambda a: self.child_of(me, a) & self.searched(a, head))):
            self.withdraw(self.is_me)
            self.stop()
        with self.when(self.occupied(head)):
            self.stop()
        winner = self.strongest_requester(head)
        self.withdraw(lambda rival: self.requests(rival, head) & (rival != winner))
        with self.when(winner != me):
            self.stop()
        self.assign_set("child_of", me, lambda a: z3.BoolVal(False))
        self.release_children()
        self.extend()

    def when_extended(self) -> None:
        self.finish_move()  # This also updates own_priority.
        self.reset()

    # Algorithm 2

    def inherit_priority(self) -> None:
        me, tail = self.me, self.tail(self.me)
        donor = self.strongest_requester(tail)
        outranks = self.higher(self.priority(donor), self.priority(me))
        with self.when(self.requests(donor, tail) & outranks):
            self.release_children()
            self.take_parent(donor)
            self.assign("priority", me, self.priority(donor))
            self.assign_set(
                "searched", me, lambda n: self.searched(donor, n) | self.requests(me, n)
            )
            self.assign_set("candidates", me, lambda n: self.nearby(me, n))
            self.drop_searched_candidates(me)

    def release_children(self) -> None:
        self.assign_where(
            "child_of", lambda a: self.child_of(a, self.me), lambda a, b: z3.BoolVal(False)
        )

    def reset(self) -> None:
        me = self.me
        self.assign_set("searched", me, lambda n: z3.BoolVal(False))
        self.assign_set("candidates", me, lambda n: self.nearby(me, n))
        self.assign("priority", me, self.own_priority(me))

    # What the pseudocode writes in symbols

    def is_stuck(self) -> Term:
        return ~self.some_node(lambda n: self.candidates(self.me, n))

    def drop_searched_candidates(self, a: Term) -> None:
        self.assign_set("candidates", a, lambda n: self.candidates(a, n) & ~self.searched(a, n))

    def strongest_requester(self, node: Term) -> Term:
        return self.best(
            AGENT,
            lambda a: self.requests(a, node),
            lambda a, b: self.higher(self.priority(a), self.priority(b)),
        )

    def take_parent(self, parent: Term) -> None:
        me = self.me
        self.assign_set("child_of", me, lambda a: (a == parent) & (a != me))


class CausalPIBTRepaired(CausalPIBT):
    def when_requesting(self) -> None:
        me = self.me
        with self.when(self.is_root(me) & (self.priority(me) != self.own_priority(me))):
            self.release_children()
            self.reset()
            self.withdraw(self.is_me)
            self.stop()
        super().when_requesting()


RULES: dict[type[Planner], type[Activation]] = {
    greedy.Greedy: Greedy,
    causal_pibt.CausalPIBT: CausalPIBT,
    repaired.CausalPIBTRepaired: CausalPIBTRepaired,
}
"""By exact class: a subclass may behave in any way, so it inherits no encoding."""
