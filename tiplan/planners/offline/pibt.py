"""Priority inheritance with backtracking (Okumura et al., 2019), one timestep at a time.

In order of priority, each agent reserves the open node nearest its goal. Whoever stands there
must then move on; one who cannot stays, and its pusher chooses again. Pushing alone never lets two
agents pass in a corridor, so there one backs out and draws the other after it (Okumura, 2023).
"""

import numpy as np

from tiplan.compiler import I32, U8, Const, Struct, kernel
from tiplan.host.limits import MAX_PLAN_POSITIONS
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.recording import Recording
from tiplan.planners.offline.effort import Clock, Unsolved
from tiplan.planners.offline.guide import NONE, Guide

_PATIENCE = 1000
_MANY = -2
_RELUCTANCE = 0xA000
"""Of two equally near nodes a free one usually wins. If it always did, dances would repeat."""


class Crowd(Struct):
    guide: Guide
    no_rotation: Const
    """Agents on a cycle may not all move at once, as that cannot be done without following."""
    order: I32
    """The agents, highest priority first."""
    luck: I32
    """A random number for each agent, to break ties."""
    place: I32
    holder: I32
    """The agent on each node."""
    target: I32
    """Each agent's next node, once it has chosen."""
    reserved: U8
    chain: I32
    """The agents that are pushing, each the next: the stack of the published recursion."""
    partner: I32
    """For an agent that is backing out of a corridor, whom it is letting pass."""
    movers: I32
    """Who moves in this timestep; nobody comes before the agent that it follows."""
    mover_count: int
    remaining: int
    """The sum of the distances to the goals."""

    def push_from(self, root: int) -> None:
        depth = 0
        self.chain[0], self.partner[root] = root, self.partner_of(root)
        while True:
            agent = self.chain[depth]
            node = self.best_open(agent, root)
            if node == NONE:  # Never the root, which may always stay.
                self.reserve(agent, self.place[agent])
                depth -= 1
                continue
            self.reserve(agent, node)
            blocker = self.undecided_on(node)
            if blocker == NONE:
                break
            depth += 1
            self.chain[depth], self.partner[blocker] = blocker, self.partner_of(blocker)
        for link in range(depth, -1, -1):
            self.settle(self.chain[link])
        partner, vacated = self.partner[root], self.place[root]
        is_free = partner != NONE and self.target[partner] == NONE and not self.reserved[vacated]
        if is_free and not self.guide.strands(partner, self.place[partner], vacated):
            self.reserve(partner, vacated)
            self.settle(partner)

    def best_open(self, agent: int, root: int) -> int:
        here, best, best_rank = self.place[agent], NONE, 0
        direction = 1 if self.partner[agent] == NONE else -1
        for index in range(self.guide.degree(here) + 1):
            node = self.guide.option(here, index)
            holder = self.holder[node]
            swaps = holder != NONE and self.target[holder] == here
            rotates = self.no_rotation != 0 and holder == root and agent != root
            if self.reserved[node] or swaps or rotates or self.guide.strands(agent, here, node):
                continue
            rank = direction * self.guide.detour(agent, here, node) * 0x20000
            rank += ((self.luck[agent] ^ node) * 2654435761 >> 16) & 0xFFFF
            if holder != NONE:
                rank += _RELUCTANCE
            if best == NONE or rank < best_rank:
                best, best_rank = node, rank
        return best

    def reserve(self, agent: int, node: int) -> None:
        self.target[agent], self.reserved[node] = node, True

    def settle(self, agent: int) -> None:
        if self.target[agent] != self.place[agent]:
            self.movers[self.mover_count] = agent
            self.mover_count += 1

    def undecided_on(self, node: int) -> int:
        holder: int = self.holder[node]
        return holder if holder != NONE and self.target[holder] == NONE else NONE

    def partner_of(self, agent: int) -> int:
        """A neighbour that this agent must change order with, and can by backing out."""
        here = self.place[agent]
        ahead = self.guide.nearer(agent, here)
        if ahead == here:
            return NONE
        partner = self.undecided_on(ahead)
        if partner == NONE or not self.must_pass(agent, partner, here, ahead):
            partner = self.follower_to_let_by(agent, here, ahead)
        return partner if partner != NONE and self.leads_to_junction(ahead, here) else NONE

    def follower_to_let_by(self, agent: int, here: int, ahead: int) -> int:
        for index in range(self.guide.degree(here)):
            node = self.guide.option(here, index)
            other: int = self.holder[node]
            if other != NONE and node != ahead and self.must_pass(other, agent, here, ahead):
                return other
        return NONE

    def must_pass(self, pusher: int, pushed: int, behind: int, node: int) -> bool:
        """Whether pushing on ends, with no side way on offer, in the other having to come back."""
        guide = self.guide
        while guide.detour(pusher, behind, node) < 0:
            onward = self.way_on(behind, node)
            if onward == _MANY:
                return False
            if onward == NONE:
                return guide.detour(pushed, node, behind) < 0
            behind, node = node, onward
        return behind == guide.goals[pusher] and guide.detour(pushed, node, behind) < 0

    def leads_to_junction(self, behind: int, node: int) -> bool:
        origin, patience = behind, len(self.holder)  # One-way lanes may lead into another circle.
        while node >= 0 and node != origin and patience > 0:
            behind, node = node, self.way_on(behind, node)
            patience -= 1
        return node == _MANY

    def way_on(self, behind: int, node: int) -> int:
        """The one way on from the node, or NONE or _MANY. A dead end in use is no way."""
        guide, found = self.guide, NONE
        for index in range(guide.degree(node)):
            onward = guide.option(node, index)
            holder = self.holder[onward]
            parked = holder != NONE and guide.degree(onward) == 1 and guide.goals[holder] == onward
            if onward != behind and not parked:
                if found != NONE:
                    return _MANY
                found = onward
        return found

    def move_all(self) -> None:
        for index in range(self.mover_count):
            self.holder[self.place[self.movers[index]]] = NONE
        for agent in range(len(self.place)):
            node = self.target[agent]
            self.remaining += self.guide.detour(agent, self.place[agent], node)
            self.place[agent], self.holder[node] = node, agent
            self.target[agent], self.reserved[node] = NONE, False


@kernel
def step(crowd: Crowd) -> None:
    crowd.mover_count = 0
    for rank in range(len(crowd.order)):
        if crowd.target[crowd.order[rank]] == NONE:
            crowd.push_from(crowd.order[rank])
    crowd.move_all()


KERNELS = (step,)


def new_crowd(guide: Guide, no_rotation: bool) -> Crowd:
    """The agents that have furthest to go come first."""
    agents, nodes = len(guide.starts), len(guide.offsets) - 1
    holder = np.full(nodes, NONE, np.int32)
    holder[guide.starts] = np.arange(agents)
    columns = ("luck", "target", "chain", "partner", "movers")
    return Crowd(
        guide=guide,
        no_rotation=no_rotation,
        order=np.argsort(np.negative(guide.shortest), kind="stable").astype(np.int32),
        place=np.array(guide.starts),
        holder=holder,
        reserved=np.zeros(nodes, np.uint8),
        remaining=sum(guide.shortest),
        **{name: np.full(agents, NONE, np.int32) for name in columns},
    )


def solve_pibt(
    instance: Instance, guide: Guide, clock: Clock, *, no_following: bool, seed: int
) -> Plan:
    crowd, random = new_crowd(guide, no_following), np.random.default_rng(seed)
    place, order, goals = np.asarray(crowd.place), np.asarray(crowd.order), np.asarray(guide.goals)
    moves: list[Ints] = [np.empty((0, 3), np.int32)]
    timestep, best, best_timestep = 0, crowd.remaining, 0
    while crowd.remaining:
        # Whoever is on its goal drops to the lowest priority.
        away = place[order] != goals[order]
        order[:] = np.concatenate([order[away], order[~away]])
        timestep += 1
        doing = f"moving agents (timestep {timestep:,}, {away.sum():,} not on their goals)"
        clock.tick(doing)
        if timestep > 2 * best_timestep + _PATIENCE or timestep * len(place) >= MAX_PLAN_POSITIONS:
            raise Unsolved(f"PIBT stopped making progress while {doing}")
        crowd.luck = random.integers(2**30, size=len(place), dtype=np.int32)
        step(crowd)
        movers = np.asarray(crowd.movers)[: crowd.mover_count]
        moves.append(np.column_stack([np.full_like(movers, timestep), movers, place[movers]]))
        if crowd.remaining < best:
            best, best_timestep = crowd.remaining, timestep
    # Taken as an asynchronous run, the moves are spread out until nobody follows.
    scheduler = "async" if no_following else "mapf-dp"
    return Recording(instance, "pibt", scheduler, np.vstack(moves), timestep, moves[0]).to_plan()
