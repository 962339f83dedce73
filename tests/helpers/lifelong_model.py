"""The repaired planner under endless orders, written again with plain values and no tiplan.

A priority is (minus the time of the arrival that gave it, its owner). Times are renumbered.
"""

from collections import namedtuple
from itertools import product
from types import SimpleNamespace

Row = namedtuple("Row", "tail head mode goal arrived fresh own held parent candidates searched")


class Model:
    def __init__(self, neighbours, stations):
        self.near = {node: frozenset([node, *others]) for node, others in neighbours.items()}
        self.stations = stations

    def start(self, starts, goals):
        rows = []
        for k, (tail, goal) in enumerate(zip(starts, goals, strict=True)):
            own, home, none = (-(tail == goal), k), tail == goal, frozenset()
            rows.append(Row(tail, None, "c", goal, home, False, own, own, k, self.near[tail], none))
        return self.frozen([SimpleNamespace(**row._asdict()) for row in rows])

    def frozen(self, agents):
        order = sorted({priority for a in agents for priority in (a.own, a.held)})
        for a in agents:
            a.own, a.held = ((order.index(p), p[1]) for p in (a.own, a.held))
        return tuple(Row(**vars(a)) for a in agents)

    def distance(self, node, goal):
        reached, steps = {node}, 0
        while goal not in reached:
            reached, steps = {other for near in reached for other in self.near[near]}, steps + 1
        return steps

    def steps_from(self, state):
        """For two agents on at most four nodes, where a step has one order and one tie at most."""
        steps = set()
        for k, order, tie in product(range(len(state)), self.stations, range(3)):
            if order != state[k].goal:
                agents = [SimpleNamespace(**row._asdict()) for row in state]
                self.activate(agents, k, order, tie)
                steps.add((k, self.frozen(agents)))
        return steps

    def activate(self, agents, k, order, tie):
        me = agents[k]

        def release():
            for j, other in enumerate(agents):
                other.parent = j if other.parent == k else other.parent

        def reset():
            me.searched, me.candidates, me.held = frozenset(), self.near[me.tail], me.own

        def requesters(node):
            return [j for j, a in enumerate(agents) if a.mode == "r" and a.head == node]

        def withdraw(agent):
            agent.mode, agent.head = "c", None

        def inherit():
            for j in requesters(me.tail):
                if agents[j].held > me.held:
                    release()
                    me.parent, me.held = j, agents[j].held
                    me.searched = agents[j].searched | {me.head} - {None}
                    me.candidates = self.near[me.tail] - me.searched

        me.fresh = False
        if me.tail == me.goal:
            me.goal = order
        if me.mode == "e":
            me.tail, me.head, me.mode = me.head, None, "c"
            if me.tail == me.goal:
                me.goal, me.arrived, me.fresh, me.own = order, True, True, (-1, k)
            reset()
        elif me.mode == "c":
            if not me.candidates and me.parent == k:
                release()
                reset()
            inherit()
            parent = agents[me.parent]
            if not me.candidates:
                if parent.head == me.tail:
                    parent.searched |= me.searched
                    parent.candidates -= parent.searched
                    withdraw(parent)
                return
            least = min(self.distance(node, me.goal) for node in me.candidates)
            best = sorted(n for n in me.candidates if self.distance(n, me.goal) == least)
            if (node := best[tie % len(best)]) == me.tail:
                release()
                reset()
            else:
                me.candidates -= {node}
                me.searched |= {node, me.tail}
                me.mode, me.head = "r", node
        elif me.parent == k and me.held != me.own:
            release()
            reset()
            withdraw(me)
        else:
            inherit()
            if me.parent != k and me.head in agents[me.parent].searched:
                withdraw(me)
            elif not any(me.head in (a.tail, a.head if a.mode == "e" else None) for a in agents):
                rivals = requesters(me.head)
                strongest = max(agents[j].held for j in rivals)
                equals = [j for j in rivals if agents[j].held == strongest]
                winner = equals[tie % len(equals)]
                for j in set(rivals) - {winner}:
                    withdraw(agents[j])
                if winner == k:
                    me.parent = k
                    release()
                    me.mode = "e"
