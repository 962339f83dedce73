"""A turn that starves one agent: it is activated only at a moment when it can do nothing.

No short turn does that if the others must drive a whole round to get in its way again.
"""

import numpy as np

from tiplan.checkers.fuzz.walker import Walker
from tiplan.compiler import I64, Struct

LONGEST_TURN = 2000
MOST_AGENTS = 6
"""More would hardly ever all come back to where they were."""
_LONGEST_WAIT = 200
_PATIENCE = 3
"""Idle activations of each, after which the others seem to wait for the victim."""


class Starver(Struct):
    walker: Walker
    victim: int
    before: I64

    def block(self, historic: int) -> bool:
        """Choose a victim, and let the others walk until it has nothing to do."""
        walker = self.walker
        self.victim = walker.dice.draw(walker.world.agent_count)
        idle = 0
        for _ in range(_LONGEST_WAIT):
            for word in range(len(self.before)):
                self.before[word] = walker.world.rows[word]
            if not walker.step(self.victim):
                return True
            walker.load(self.before, 0)
            walker.logged -= 1
            idle = 0 if walker.step_at_random(self._other()) else idle + 1
            if walker.world.faulted or idle > _PATIENCE * walker.world.agent_count:
                return False
            walker.monitor.look(historic)
        return False

    def find_a_turn(self) -> bool:
        """Let them walk on until this state recurs. If it does, the log is left as it was."""
        walker, begin, state = self.walker, self.walker.logged, self.walker.digest()
        walker.note(self.victim)
        owed = (1 << walker.world.agent_count) - 1 ^ 1 << self.victim
        idle = 0
        for _ in range(LONGEST_TURN - 1):
            agent, idle = self._other(), idle + 1
            if walker.step_at_random(agent):
                owed, idle = owed & ~(1 << agent), 0
            if walker.world.faulted or idle > _PATIENCE * walker.world.agent_count:
                return False
            if not owed and walker.digest() == state:
                walker.turn_length, walker.logged = walker.logged - begin, begin
                for word in range(walker.turn_length * walker.width):
                    walker.turn[word] = walker.log[begin * walker.width + word]
                return True
        return False

    def _other(self) -> int:
        agents = self.walker.world.agent_count
        return (self.victim + 1 + self.walker.dice.draw(agents - 1)) % agents


def new_starver(walker: Walker) -> Starver:
    return Starver(walker=walker, before=np.empty(len(walker.initial), np.int64))
