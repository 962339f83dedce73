"""Greedy and fixed-route on a site with groups and idle robots, written again with plain values."""

from collections import namedtuple

import networkx
from small_sites import exclude

Row = namedtuple("Row", "tail head mode came_from goal arrived news")
"""`news` is "order", "idle" or "never"."""


def lane(one, other):
    return min(one, other), max(one, other)


class Model:
    """A state is the rows, and the agents with orders, the oldest order first."""

    def __init__(self, instance, keeps_apart):
        self.graph, self.keeps_apart = instance.graph, keeps_apart
        self.distance = dict(networkx.all_pairs_shortest_path_length(self.graph.to_networkx()))
        rows = tuple(
            Row(tail, None, "c", tail, goal, tail == goal, "idle" if tail == goal else "order")
            for tail, goal in zip(instance.starts, instance.goals, strict=True)
        )
        self.start = rows, tuple(k for k in reversed(range(len(rows))) if not rows[k].arrived)

    def occupies(self, row):
        far = row.head if row.mode == "e" else row.tail
        return {(row.tail, row.tail), (far, far), lane(row.tail, far)}

    def clash(self, places, others):
        return any(exclude(self.graph, one, other) for one in places for other in others)

    def is_apart(self, state):
        held = list(map(self.occupies, state[0]))
        return not any(self.clash(one, other) for k, one in enumerate(held) for other in held[:k])

    def waits(self, me, other):
        wanted = {(me.head, me.head), lane(me.tail, me.head)}
        held = self.occupies(other) | (
            {lane(other.came_from, other.tail)} if self.keeps_apart else set()
        )
        return (me.head, me.head) in self.occupies(other) or self.clash(wanted, held)

    def has_cycle(self, state):
        asking = [row for row in state[0] if row.mode == "r"]
        waits = [(a, b) for a in asking for b in asking if a != b and self.waits(a, b)]
        return not networkx.is_directed_acyclic_graph(networkx.DiGraph(waits))

    def steps_from(self, state):
        rows, steps = state[0], set()
        for k in range(len(rows)):
            for row in (*self.news(rows[k]), *self.moves(rows[k], rows[:k] + rows[k + 1 :])):
                ages = [j for j in state[1] if j != k or row.news == "order"]
                ages += [k] * (row.news == "order" and k not in ages)
                steps.add((k, ((*rows[:k], row, *rows[k + 1 :]), tuple(ages))))
        return steps

    def news(self, me):
        if me.news == "idle":
            yield me._replace(news="never")
            for goal in self.graph.stations:
                if goal != me.tail or me.mode == "e":
                    yield me._replace(news="order", goal=goal)

    def moves(self, me, others):
        if me.mode == "e":
            is_home = me.head == me.goal
            news = "idle" if is_home and me.news == "order" else me.news
            came_from = me.tail if self.keeps_apart else me.came_from
            yield Row(me.head, None, "c", came_from, me.goal, me.arrived or is_home, news)
        elif me.mode == "r":
            is_taken = any((me.head, me.head) in self.occupies(other) for other in others)
            waits = is_taken or (self.keeps_apart and any(self.waits(me, o) for o in others))
            yield me if waits else me._replace(mode="e")
        elif me.tail == me.goal:
            yield me
        else:
            for node in self.graph.neighbours(me.tail):
                if self.distance[node][me.goal] < self.distance[me.tail][me.goal]:
                    yield me._replace(mode="r", head=node)
