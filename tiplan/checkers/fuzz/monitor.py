"""Following properties along one run, in compiled code."""

from collections.abc import Sequence

import numpy as np

from tiplan.compiler import I64, Const, Struct, call, lowest_bit
from tiplan.properties.kinds import Property
from tiplan.runtime.state.world import World
from tiplan.runtime.stepping.entries import AGENTS_A_QUESTION
from tiplan.runtime.stepping.system import System

_KINDS = ("invariant", "always-eventually", "eventually", "leads-to", "until")
_INVARIANT, _ALWAYS_EVENTUALLY, _EVENTUALLY, _LEADS_TO, _UNTIL = range(5)
_HOLDS, _ARMED, _WAITING, _PREDICATES = range(4)


class Monitor(Struct):
    """A set of properties is a bit mask. A set of agents is `words` masks, a question each."""

    world: World
    words: Const
    kinds: I64
    handles: I64
    invariants: Const
    together: Const
    historic: Const
    """The properties whose memory depends on the past, so that no step may go unseen."""

    memory: I64
    """For each property and word: the agents that wait, and for "until" those that were armed."""
    stuck: I64
    """For each property and word: the agents that have waited ever since `suspect`."""
    broken: int
    """The properties that a finite run has violated."""

    def begin(self) -> None:
        """Forget the past, and look at the present state as the initial one."""
        self.broken = 0
        for place in range(len(self.stuck)):
            waits = self.kinds[place // self.words] == _EVENTUALLY
            self.memory[2 * place], self.memory[2 * place + 1] = -1 if waits else 0, 0
        self.look(self.historic)

    def look(self, properties: int) -> None:
        while properties:
            which = lowest_bit(properties)
            properties &= properties - 1
            anyone = self._anyone_fails(which) if self.together >> which & 1 else 0
            for word in range(self.words):
                place = which * self.words + word
                failing = anyone if self.together >> which & 1 else self._ask(which, _HOLDS, word)
                self.memory[2 * place] = self._waiting(which, word, failing)
                self.stuck[place] &= self.memory[2 * place]

    def suspect(self, properties: int) -> None:
        """From now on, keep track of who waits without a break."""
        self.look(properties & ~self.historic)
        for place in range(len(self.stuck)):
            self.stuck[place] = self.memory[2 * place] * (properties >> place // self.words & 1)

    def suspected(self) -> int:
        properties = 0
        for place in range(len(self.stuck)):
            properties |= int(self.stuck[place] != 0) << place // self.words
        return properties

    def _waiting(self, which: int, word: int, failing: int) -> int:
        kind, place = self.kinds[which], 2 * (which * self.words + word)
        waited: int = self.memory[place]
        if kind == _INVARIANT:
            self.broken |= int(failing != 0) << which
            return 0
        if kind == _ALWAYS_EVENTUALLY:
            return failing
        if kind == _EVENTUALLY:
            return waited & failing
        armed = ~self._ask(which, _ARMED, word)
        if kind == _LEADS_TO:
            return (waited | armed) & failing
        count = min(self.world.agent_count - word * AGENTS_A_QUESTION, AGENTS_A_QUESTION)
        waiting = ~self._ask(which, _WAITING, word) & ((1 << count) - 1)
        self.broken |= int(waited & ~waiting & failing != 0) << which
        was_armed: int = self.memory[place + 1]
        self.memory[place + 1] = armed
        return waiting & (waited | was_armed)

    def _anyone_fails(self, which: int) -> int:
        for word in range(self.words):
            if self._ask(which, _HOLDS, word):
                return 1
        return 0

    def _ask(self, which: int, predicate: int, word: int) -> int:
        handle = self.handles[which * _PREDICATES + predicate]
        return call(handle, self.world, word * AGENTS_A_QUESTION)


def new_monitor(system: System, world: World, properties: Sequence[Property]) -> Monitor:
    words = -(-world.agent_count // AGENTS_A_QUESTION)
    handles = np.zeros((len(properties), _PREDICATES), np.int64)
    for row, prop in zip(handles, properties, strict=True):
        row[: len(prop.predicates)] = [system.question(p).handle for p in prop.predicates]
    # What is never undone has not happened yet if it is false now, which needs no memory.
    kinds = [_ALWAYS_EVENTUALLY if p.lasting else _KINDS.index(p.kind) for p in properties]
    return Monitor(
        world=world,
        words=words,
        kinds=np.array(kinds, np.int64),
        handles=handles,
        invariants=mask([kind == _INVARIANT for kind in kinds]),
        together=mask([prop.together for prop in properties]),
        historic=mask([kind >= _EVENTUALLY for kind in kinds]),
        memory=np.zeros(2 * words * len(properties), np.int64),
        stuck=np.zeros(words * len(properties), np.int64),
    )


def mask(members: Sequence[bool]) -> int:
    return sum(1 << which for which, member in enumerate(members) if member)
