"""Telling situations apart, and keeping a state in which each was met.

A situation is an agent, or two adjacent ones, described without node names or numbers. It uses only
the kinds of the declared fields, so it fits any planner, and a planner has a few thousand.
"""

import numpy as np

from tiplan.checkers.explicit.agent_states import MIX
from tiplan.compiler import I32, I64, Const, Struct, shift_right, wrap
from tiplan.runtime.language.agent import Agent
from tiplan.runtime.language.fields import groups_of
from tiplan.runtime.language.planner import Planner, fields_of
from tiplan.runtime.state.ties import Ties
from tiplan.runtime.state.world import MODEL_COLUMNS, World

_NUMBER, _PRIORITY, _LINK, _SET = range(4)
_KINDS = {"priority": _PRIORITY, "agent": _LINK, "node": _SET}
_KINDS |= dict.fromkeys(("nodes", "agents", "numbers"), _SET)
_SITUATION_BITS = 16
_MOST_SLOTS, _MOST_BYTES = 2**14, 2**27
_DRAWN = 9
_WEIGHT_OF_A_TRY = 4


class Describer(Struct):
    world: World
    kinds: I64
    columns: I64

    def of_one(self, agent: Agent) -> int:
        code = 4 * agent.mode + 2 * int(agent.tail == agent.goal) + int(agent.arrivals > 0)
        for field in range(len(self.kinds)):
            kind, value = self.kinds[field], self._value(agent, field)
            if kind == _NUMBER:
                code = _mixed(code, _magnitude(value))
            else:
                code = _mixed(code, int(value == (agent.own_priority if kind == _PRIORITY else 0)))
        return code

    def of_two(self, one: Agent, other: Agent) -> int:
        """The agent of higher priority comes first."""
        code = 2 * int(one.head == other.tail) + int(other.head == one.tail)
        for field in range(len(self.kinds)):
            kind, its, theirs = (
                self.kinds[field],
                self._value(one, field),
                self._value(other, field),
            )
            if kind == _LINK:
                apart = other.index - one.index
                code = _mixed(code, 2 * int(its == apart) + int(theirs == -apart))
            elif kind != _SET:
                code = _mixed(code, _order(its, theirs))
            if kind == _PRIORITY:
                code = _mixed(code, _order(its, other.own_priority))
                code = _mixed(code, _order(theirs, one.own_priority))
        return _mixed(_mixed(_mixed(1, code), self.of_one(one)), self.of_one(other))

    def _value(self, agent: Agent, field: int) -> int:
        """A link is relative to the agent, and an empty set begins with 0."""
        return self.world.read(agent.index * self.world.stride + self.columns[field])


def _mixed(code: int, more: int) -> int:
    code = wrap((code ^ shift_right(code, 29)) * MIX)
    return wrap(code + more + 1)


def _order(one: int, other: int) -> int:
    return int(one > other) + int(one >= other)


def _magnitude(value: int) -> int:
    """Small numbers are told apart, and large ones by their length."""
    halvings = 0
    while not -8 < value < 8:
        value, halvings = value >> 1, halvings + 1
    return value if halvings == 0 else 8 + halvings


class Pool(Struct):
    """A slot holds a state, of `size` words, that was sampled from those of one situation."""

    dice: Ties
    seen: I32
    slot_of: I32
    """For each situation, its slot plus one."""
    used: int
    situation_of: I32
    tries: I32
    size: Const
    states: I64

    def meet(self, code: int) -> int:
        """Count the situation. Gives the slot to keep the present state in, or -1 for none."""
        situation = shift_right(_mixed(code, 0), 64 - _SITUATION_BITS)
        self.seen[situation] += 1
        if self.dice.draw(self.seen[situation]):
            return -1
        if self.slot_of[situation] == 0:
            slot = self._vacant_slot()
            self.slot_of[situation], self.situation_of[slot] = slot + 1, situation
            self.tries[slot] = 0
        return int(self.slot_of[situation] - 1)

    def pick(self) -> int:
        slot = self._best_of_some(1)
        self.tries[slot] += 1
        return slot

    def _vacant_slot(self) -> int:
        if self.used < len(self.tries):
            self.used += 1
            return self.used - 1
        slot = self._best_of_some(-1)
        self.slot_of[self.situation_of[slot]] = 0
        return slot

    def _best_of_some(self, sign: int) -> int:
        """The least seen and least tried of a few, or with the sign -1 the most."""
        best = self.dice.draw(self.used)
        for _ in range(_DRAWN - 1):
            slot = self.dice.draw(self.used)
            if sign * self._wear(slot) < sign * self._wear(best):
                best = slot
        return best

    def _wear(self, slot: int) -> int:
        return int(self.seen[self.situation_of[slot]] + _WEIGHT_OF_A_TRY * self.tries[slot])


def new_describer(planner: type[Planner], world: World) -> Describer:
    fields = fields_of(planner)
    words, nearby, sets = groups_of(fields)
    sizes = [1] * len(words) + [world.nearby_words] * len(nearby) + [world.set_words] * len(sets)
    kinds = [_KINDS.get(fields[name].kind, _NUMBER) for name in (*words, *nearby, *sets)]
    columns = np.cumsum([MODEL_COLUMNS, *sizes], dtype=np.int64)
    return Describer(world=world, kinds=np.array(kinds, np.int64), columns=columns)


def new_pool(size: int, dice: Ties) -> Pool:
    slots = max(16, min(_MOST_SLOTS, _MOST_BYTES // (8 * size)))
    return Pool(
        dice=dice,
        seen=np.zeros(1 << _SITUATION_BITS, np.int32),
        slot_of=np.zeros(1 << _SITUATION_BITS, np.int32),
        situation_of=np.empty(slots, np.int32),
        tries=np.empty(slots, np.int32),
        size=size,
        states=np.empty(slots * size, np.int64),
    )
