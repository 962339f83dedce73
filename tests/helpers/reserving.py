"""Rules that keep clear of one another by reservations, each with a faulty twin."""

import tiplan


class Zone(tiplan.Planner):
    """Reserve the next two nodes before moving."""

    reserved = tiplan.Nodes()

    def step_from(self, node):
        options = self.contest()
        for onward in self.neighbours(node):
            options.enter(onward, -self.distance_to_goal(onward))
        return options.winner()

    def taken(self, node):
        for other in self.all_agents():
            if other != self and (node in other.reserved or other.tail == node):
                return True
        return False

    def is_blocked(self, first, second):
        return self.taken(first) or self.taken(second)

    def when_contracted(self):
        if self.tail == self.goal:
            self.reserved.clear()
            return
        first = self.step_from(self.tail)
        second = first if first == self.goal else self.step_from(first)
        if self.is_blocked(first, second):
            return
        self.reserved.clear()
        self.reserved.add(first)
        self.reserved.add(second)
        self.request(first)


class ShortSighted(Zone):
    def is_blocked(self, first, second):
        return self.taken(first)


@tiplan.invariant
def reservations_are_exclusive(agent):
    for other in agent.all_agents():
        if other != agent:
            for node in agent.reserved:
                if node in other.reserved:
                    return False
    return True


class Claimer(tiplan.Planner):
    """Claim the next node, and then extend without looking."""

    claims = tiplan.Nodes()

    def is_free(self, node):
        return not self.occupied(node) and not any(node in a.claims for a in self.all_agents())

    def when_contracted(self):
        node = self.nearest(self.nearby_nodes())
        if node != self.tail and self.is_free(node):
            self.claims.add(node)
            self.request(node)

    def when_requesting(self):
        self.extend()

    def when_extended(self):
        self.finish_move()
        self.claims.clear()


class Trusting(Claimer):
    def is_free(self, node):
        return not self.occupied(node)
