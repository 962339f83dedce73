"""Short random walks that restart from rare situations, each ended by tries at a fair finish.

Only the walks that left a state in the pool stay in the log. Each names the walk that it began in,
so the run to any kept state can be put together again.
"""

from dataclasses import dataclass

import numpy as np

from tiplan.checkers.fuzz.situations import Describer, Pool, new_describer, new_pool
from tiplan.checkers.fuzz.starver import LONGEST_TURN, MOST_AGENTS, Starver, new_starver
from tiplan.checkers.fuzz.walker import Schedule, Walker, log_of, make_room
from tiplan.compiler import I32, I64, Const, Struct, kernel, lowest_bit, wrap
from tiplan.runtime.language.agent import Agent
from tiplan.runtime.language.planner import Planner

_MOST_LOGGED, _MOST_WALKS = 2**21, 2**18
_NO_WALK = -1
# What a kept state has after the world's rows and the monitor's memory, and what a walk has.
_WALK, _END, _ORIGIN_WORDS = range(3)
_PARENT, _PARENT_END, _BEGIN, _WALK_WORDS = range(4)


@dataclass(frozen=True)
class Style:
    length: int = 10
    """Of a walk, in activations for each agent."""
    afresh: int = 20
    """One walk in so many starts from the initial state."""
    stalls: bool = True
    """Whether a changing set of agents is left out, which is what makes for races."""


class Walks(Struct):
    walker: Walker
    describer: Describer
    pool: Pool
    starver: Starver
    length: Const
    afresh: Const
    stalls: Const
    wanted: int
    """The properties that are not refuted yet."""
    guides: Const
    """Liveness properties whose loops are worth judging for all the others."""
    credit: I64
    """For each liveness property, the activations that tries at a finish may still take."""

    walks: I64
    walk: int
    kept: int
    """How much of the log some kept state needs."""
    end: int
    """Where in the log the present walk ended."""
    awake: I32
    awake_count: int

    def restart(self) -> None:
        walker, pool, walk = self.walker, self.pool, self.walk
        if self.kept > self.walks[walk * _WALK_WORDS + _BEGIN]:
            self.walk = walk = walk + 1
        parent, parent_end, walker.logged = _NO_WALK, 0, self.kept
        self.walks[walk * _WALK_WORDS + _BEGIN] = self.kept
        if pool.used == 0 or walker.dice.draw(self.afresh) == 0:
            walker.begin()
        else:
            memory, begin = walker.monitor.memory, pool.pick() * pool.size
            walker.load(pool.states, begin)
            begin += len(walker.initial)
            for word in range(len(memory)):
                memory[word] = pool.states[begin + word]
            begin += len(memory)
            parent, parent_end = pool.states[begin + _WALK], pool.states[begin + _END]
        self.walks[walk * _WALK_WORDS + _PARENT] = parent
        self.walks[walk * _WALK_WORDS + _PARENT_END] = parent_end
        walker.monitor.broken = 0

    def wander(self) -> bool:
        """True if it ends at a broken property."""
        walker, monitor, agents = self.walker, self.walker.monitor, len(self.awake)
        # A look at all agents costs as much as activating them, and a breach lasts about as long.
        unseen, patience, calm = 0, agents // 4, 0
        walker.shuffle_choices()
        for _ in range(self.length * agents):
            if calm == 0:
                calm = self._draw_the_awake()
            calm -= 1
            changed = walker.step_at_random(self.awake[walker.dice.draw(self.awake_count)])
            if changed:
                monitor.look(monitor.historic & self.wanted)
                unseen += 1
                if walker.world.faulted or self._meet(changed) or unseen > patience:
                    monitor.look(monitor.invariants & self.wanted)
                    unseen = 0
                if monitor.broken or walker.world.faulted:
                    return monitor.broken != 0
        monitor.look(monitor.invariants & self.wanted)
        return monitor.broken != 0

    def try_a_finish(self) -> bool:
        """For one property that an agent waits for. Those whose tries are cheap get more."""
        walker, monitor = self.walker, self.walker.monitor
        sought = self.wanted & ~monitor.invariants
        due, chosen = sought | self.guides if sought else 0, -1
        while due:
            which = lowest_bit(due)
            due &= due - 1
            self.credit[which] += self.length * len(self.awake) // 4
            if self.credit[which] > 0 and (chosen < 0 or self.credit[which] < self.credit[chosen]):
                monitor.suspect(1 << which)
                chosen = which if monitor.suspected() else chosen
        if chosen < 0:
            return False
        before, found = walker.activations, 0
        if self._find_a_turn():
            monitor.suspect(1 << chosen)
            walker.watched = monitor.historic & 1 << chosen
            found = walker.finish(1 << chosen, True)
        if found & ~sought and not walker.only_traps:
            found = walker.finish(sought & ~monitor.historic, False) | sought & monitor.historic
        self.credit[chosen] = min(self.credit[chosen], 10**4) - (walker.activations - before)
        return found != 0 or monitor.broken != 0

    def has_room(self) -> bool:
        return self.kept < _MOST_LOGGED and self.walk + 1 < _MOST_WALKS

    def _meet(self, changed: int) -> bool:
        """Count the situations of the changed agents. True if the state was worth keeping."""
        world, describer, kept = self.walker.world, self.describer, False
        while changed and self.afresh > 1:
            for index in range(lowest_bit(changed), world.agent_count, 64):
                agent = Agent(world, index, index * world.stride)
                kept |= self._keep(self.pool.meet(describer.of_one(agent)))
                for other in agent.adjacent_agents():
                    if agent.own_priority > other.own_priority:
                        kept |= self._keep(self.pool.meet(describer.of_two(agent, other)))
                    else:
                        kept |= self._keep(self.pool.meet(describer.of_two(other, agent)))
            changed = changed & wrap(changed - 1)
        return kept

    def _keep(self, slot: int) -> bool:
        if slot < 0:
            return False
        rows, memory, states = self.walker.world.rows, self.walker.monitor.memory, self.pool.states
        begin, self.kept = slot * self.pool.size, self.walker.logged
        for word in range(len(rows)):
            states[begin + word] = rows[word]
        begin += len(rows)
        for word in range(len(memory)):
            states[begin + word] = memory[word]
        begin += len(memory)
        states[begin + _WALK], states[begin + _END] = self.walk, self.kept
        return True

    def _draw_the_awake(self) -> int:
        """Gives the number of activations for which they stay so."""
        dice, agents = self.walker.dice, len(self.awake)
        self.awake_count = 1 + dice.draw(agents) if self.stalls else agents
        for place in range(self.awake_count):
            other = place + dice.draw(agents - place)
            self.awake[place], self.awake[other] = self.awake[other], self.awake[place]
        return (4 << dice.draw(5)) * (1 + agents // 32)

    def _find_a_turn(self) -> bool:
        """Starvation by agents that keep working needs endless orders, or a livelock."""
        walker = self.walker
        may_starve = 1 < len(self.awake) <= MOST_AGENTS and not walker.only_traps
        if not may_starve or walker.dice.draw(2 if walker.world.lifelong else 64):
            self._draw_a_turn()
            return True
        is_blocked = self.starver.block(walker.monitor.historic & self.wanted)
        self.end = walker.logged
        return is_blocked and not walker.monitor.broken and self.starver.find_a_turn()

    def _draw_a_turn(self) -> None:
        """Every agent once, and half of the time some agents more often."""
        walker, dice, agents = self.walker, self.walker.dice, len(self.awake)
        walker.turn_length = agents + dice.draw(2) * dice.draw(2 * agents + 1)
        for step in range(walker.turn_length):
            row, other = step * walker.width, dice.draw(step + 1) * walker.width
            walker.turn[row] = walker.turn[other]
            walker.turn[other] = step if step < agents else dice.draw(agents)
            for tie in range(1, walker.width):
                walker.turn[row + tie] = dice.draw(2**31)


@kernel
def advance(walks: Walks, activations: int) -> int:
    """Walk until there is a run to judge (1), or so many activations have been taken in all (0)."""
    walker = walks.walker
    while walker.activations < activations and walks.has_room() and not walker.is_stopped():
        walks.restart()
        broken = walks.wander()
        walks.end, walker.turn_length = walker.logged, 0
        if broken or (not walker.world.faulted and walks.try_a_finish()):
            return 1
    return 0


def new_walks(walker: Walker, planner: type[Planner], guides: int, style: Style) -> Walks:
    agents, monitor = walker.world.agent_count, walker.monitor
    walker.turn = np.zeros(max(3 * agents, LONGEST_TURN) * walker.width, np.int32)
    make_room(walker, _MOST_LOGGED + style.length * agents + 8 * LONGEST_TURN, 6 * agents)
    walks = np.empty(_MOST_WALKS * _WALK_WORDS, np.int64)
    walks[:_WALK_WORDS] = _NO_WALK, 0, 0
    return Walks(
        walker=walker,
        describer=new_describer(planner, walker.world),
        pool=new_pool(len(walker.initial) + len(monitor.memory) + _ORIGIN_WORDS, walker.dice),
        starver=new_starver(walker),
        **vars(style),
        guides=guides,
        credit=np.zeros(len(monitor.kinds), np.int64),
        walks=walks,
        awake=np.arange(agents, dtype=np.int32),
    )


def run_of(walks: Walks, end: int) -> Schedule:
    """From the initial state to this place in the log of the present walk."""
    table, walk, parts = np.asarray(walks.walks).reshape(-1, _WALK_WORDS), walks.walk, []
    while walk != _NO_WALK:
        parts.append(log_of(walks.walker, table[walk, _BEGIN], end))
        walk, end = table[walk, _PARENT], table[walk, _PARENT_END]
    return np.concatenate(parts[::-1])
