"""Watching invariants while a run goes on, and noting its steps for a trace."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiplan.compiler import I64, Const, Struct, call, kernel, shift_right, wrap
from tiplan.model.trace import Step
from tiplan.properties.kinds import Property
from tiplan.runtime.state.orders import is_served
from tiplan.runtime.state.world import NOBODY, World
from tiplan.runtime.stepping.entries import AGENTS_A_QUESTION
from tiplan.runtime.stepping.system import System

MOST_AGENTS_ALWAYS_WATCHED = 256
"""In a larger fleet, asking everyone after every activation would take too long."""
UNBROKEN = -1
ENTRY_WORDS = 6
"""Before its choices."""
_MIX = 0x2545F4914F6CDD1D


class Entry(NamedTuple):
    step: Step
    seed: int | None
    """From which its choices were drawn, unless they were scripted."""
    outcome: tuple[int, int]
    """The agent's signature and goal afterwards."""


class Watch(Struct):
    world: World
    questions: I64
    broken_at: I64
    """For each invariant, the timestep in which it was first false."""
    is_logging: Const
    log: I64
    """An `Entry` for each step that changed something."""
    logged: int
    has_broken: int
    active: int
    """Whose activation is under way, or NOBODY."""
    seed: int
    """That of the ties as it began."""

    def before(self, agent: int) -> None:
        self.active, self.seed = agent, self.world.ties.seed

    def after(self, agent: int, time: int) -> None:
        """The agent's activation has just changed something."""
        if self.is_logging:
            self.note(agent)
        if self.world.agent_count <= MOST_AGENTS_ALWAYS_WATCHED or self.world.faulted:
            self.ask_everyone(time)
        else:
            self._ask(agent, agent + 1, time)

    def ask_everyone(self, time: int) -> None:
        self._ask(0, self.world.agent_count, time)

    def _ask(self, begin: int, end: int, time: int) -> None:
        world = self.world
        changed, moved_count = world.changed, world.moved_count
        for which in range(len(self.questions)):
            first = begin
            while first < end and self.broken_at[which] == UNBROKEN:
                if call(self.questions[which], world, first):
                    self.broken_at[which] = max(time, 0)
                    self.has_broken = True
                first += AGENTS_A_QUESTION
        world.changed, world.moved_count = changed, moved_count

    def note(self, agent: int) -> None:
        world, log, at = self.world, self.log, self.logged
        log[at], log[at + 1], log[at + 2] = agent, world.ties.at_random, self.seed
        log[at + 3], log[at + 4] = _signature(world, agent), world.goals[agent]
        log[at + 5] = world.ties.met
        for tie in range(world.ties.met):
            log[at + ENTRY_WORDS + tie] = world.ties.choices[tie] % world.ties.options[tie]
        self.logged = at + ENTRY_WORDS + world.ties.met


def _signature(world: World, agent: int) -> int:
    """A digest of the agent's state, without priorities, which a checker may renumber."""
    row, digest = agent * world.stride, 0
    for column in range(world.order_column if world.order_column else world.stride):
        word = world.rows[row + column]
        for k in range(len(world.priority_columns)):
            word = 0 if world.priority_columns[k] == column else word
        digest = wrap((digest ^ shift_right(digest, 29) ^ word) * _MIX)
    return digest ^ int(world.idle != 0 and is_served(world, agent))


@kernel
def signature(world: World, agent: int) -> int:
    return _signature(world, agent)


def new_watch(system: System, world: World, invariants: Sequence[Property]) -> Watch:
    questions = [system.question(prop.holds).handle for prop in invariants]
    return Watch(
        world=world,
        active=NOBODY,
        questions=np.array(questions, np.int64),
        broken_at=np.full(len(questions), UNBROKEN, np.int64),
    )


def entries_in(logs: Sequence[NDArray[np.int64]]) -> Iterator[Entry]:
    for log in logs:
        words = iter(log.tolist())
        for agent in words:
            at_random, seed, digest, goal, count = islice(words, ENTRY_WORDS - 1)
            step = Step(agent, tuple(islice(words, count)))
            yield Entry(step, seed if at_random else None, (digest, goal))
