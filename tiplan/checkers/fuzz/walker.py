"""One run in compiled code: taking steps, noting those that matter, and ending fairly.

A schedule is an array with a row for each step: the agent, and its choices at the first ties.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tiplan.checkers.explicit.agent_states import MIX
from tiplan.checkers.fuzz.monitor import Monitor, new_monitor
from tiplan.compiler import I32, I64, U8, Const, Struct, call, fetch_add, shift_right, wrap
from tiplan.model.trace import Step
from tiplan.properties.kinds import Property
from tiplan.runtime.state.ties import MAX_TIES, Ties
from tiplan.runtime.state.world import NOBODY, World
from tiplan.runtime.stepping.system import System

Schedule = Any
WIDTH = 8
"""Of a schedule's rows, unless a step needs more. Later ties take their first option."""

_LONGEST_PERIOD = 256
_ANY_CHOICE = 2**31


class Walker(Struct):
    world: World
    rule: Const
    monitor: Monitor
    dice: Ties
    stop: I64
    """Another thread sets its one item to end all work."""
    initial: I64

    width: Const
    log: I32
    """The schedule of the `logged` steps that changed something."""
    logged: int
    activations: int
    active: int
    """While the rule runs, whose turn it is; otherwise NOBODY."""
    watched: int
    """The properties to look at after each change."""
    broken_at: I64
    """For each of them that is broken, how many steps had been logged."""

    turn: I32
    """The schedule of `turn_length` steps that a fair finish repeats. It has every agent."""
    turn_length: int
    lap_digests: I64
    lap_logged: I64
    loop: int
    """After a finish, where its loop begins in the log. The loop itself begins at `loop_copy`."""
    loop_copy: int
    in_loop: U8
    only_traps: Const

    def load(self, source: I64, begin: int) -> None:
        world = self.world
        if world.faulted:  # Agents may hide each other in the indexes.
            world.clear_indexes()
        else:
            for agent in range(world.agent_count):
                world.index(agent, False)
        for word in range(len(world.rows)):
            world.rows[word] = source[begin + word]
        for agent in range(world.agent_count):
            world.index(agent, True)
        world.faulted, self.active = 0, NOBODY

    def begin(self) -> None:
        self.load(self.initial, 0)
        self.monitor.begin()

    def is_stopped(self) -> bool:
        return fetch_add(self.stop, 0, 0) != 0

    def step(self, agent: int) -> int:
        """With the choices that are in the ties. Gives `World.changed`."""
        self.world.ties.scripted, self.active = self.width - 1, agent
        call(self.rule, self.world, agent)
        self.activations, self.active = self.activations + 1, NOBODY
        changed = self.world.changed
        if changed:
            self.note(agent)
        return changed

    def step_at_random(self, agent: int) -> int:
        ties = self.world.ties
        changed = self.step(agent)
        for tie in range(min(ties.met, self.width - 1)):
            ties.choices[tie] = self.dice.draw(_ANY_CHOICE)
        return changed

    def shuffle_choices(self) -> None:
        for tie in range(self.width - 1):
            self.world.ties.choices[tie] = self.dice.draw(_ANY_CHOICE)

    def look(self, properties: int) -> None:
        before = self.monitor.broken
        self.monitor.look(properties)
        if self.monitor.broken != before:
            for which in range(len(self.broken_at)):
                if (self.monitor.broken & ~before) >> which & 1:
                    self.broken_at[which] = self.logged

    def follow(self, schedule: I32, length: int, closing: bool) -> None:
        """In the `closing` lap an agent's first step is logged even if it changes nothing."""
        for row in range(0, length * self.width, self.width):
            if self.world.faulted:
                return
            agent = schedule[row]
            for tie in range(self.width - 1):
                self.world.ties.choices[tie] = schedule[row + 1 + tie]
            if self.step(agent):
                self.look(self.watched)
            elif closing and not self.in_loop[agent]:
                self.note(agent)
            self.in_loop[agent] = 1

    def finish(self, properties: int, hasty: bool) -> int:
        """Repeat the turn until a state recurs, which makes a fair run for ever, and give those of
        the liveness properties that it violates. If `hasty`, give up once all that wait are served.
        """
        for lap in range(len(self.lap_digests)):
            if self.world.faulted or self.is_stopped() or (hasty and not self._still(properties)):
                return 0
            # A digest only proposes the loop; the replay compares whole states.
            self.lap_digests[lap], self.lap_logged[lap] = self.digest(), self.logged
            for earlier in range(max(0, lap - _LONGEST_PERIOD), lap):
                if self.lap_digests[earlier] == self.lap_digests[lap]:
                    self.loop = self.lap_logged[earlier]
                    return self._go_round(properties, lap - earlier)
            self.follow(self.turn, self.turn_length, False)
        return 0

    def _still(self, properties: int) -> bool:
        self.monitor.look(properties & ~self.watched)
        return self.monitor.suspected() != 0

    def _go_round(self, properties: int, laps: int) -> int:
        for agent in range(len(self.in_loop)):
            self.in_loop[agent] = 0
        self.monitor.suspect(properties)
        self.loop_copy, self.watched = self.logged, self.watched | properties
        for _ in range(laps):
            self.follow(self.turn, self.turn_length, True)
        if self.only_traps:
            self._try_luck()
        return self.monitor.suspected()

    def _try_luck(self) -> None:
        """Most loops that are not in a trap are left by a short random walk."""
        logged, broken, agents = self.logged, self.monitor.broken, self.world.agent_count
        self.shuffle_choices()
        for _ in range(1000 + 100 * agents):
            suspected = self.monitor.suspected()
            if not suspected or self.world.faulted:
                break
            if self.step_at_random(self.dice.draw(agents)):
                self.monitor.look(suspected)
            self.logged = logged
        self.monitor.broken = broken

    def note(self, agent: int) -> None:
        ties, row = self.world.ties, self.logged * self.width
        self.log[row] = agent
        for tie in range(self.width - 1):
            self.log[row + 1 + tie] = ties.choices[tie] % ties.options[tie] if tie < ties.met else 0
        self.logged += 1

    def digest(self) -> int:
        digest = 0
        for word in range(len(self.world.rows)):
            digest = wrap((digest ^ self.world.rows[word]) * MIX)
            digest ^= shift_right(digest, 29)
        return digest


def new_walker(
    system: System, properties: Sequence[Property], fairness: str, stop: Any = None
) -> Walker:
    world = system.new_world()
    laps = min(300 + 4 * len(system.instance.graph), 3000)
    return Walker(
        world=world,
        rule=system.activation().handle,
        monitor=new_monitor(system, world, properties),
        dice=Ties(),
        stop=np.zeros(1, np.int64) if stop is None else stop,
        initial=np.array(world.rows),
        width=WIDTH,
        broken_at=np.zeros(len(properties), np.int64),
        lap_digests=np.empty(laps, np.int64),
        lap_logged=np.empty(laps, np.int64),
        in_loop=np.zeros(world.agent_count, np.uint8),
        only_traps=fairness == "random",
    )


def make_room(walker: Walker, steps: int, turn_length: int) -> None:
    """Let the log take so many steps and then any finish. Pages cost only once they are written."""
    size = (steps + (len(walker.lap_digests) + _LONGEST_PERIOD) * turn_length + 1) * walker.width
    if len(walker.log) < size:
        walker.log = np.empty(size, np.int32)


def log_of(walker: Walker, first: int = 0, end: int | None = None) -> Schedule:
    end = walker.logged if end is None else end
    rows = np.asarray(walker.log)[first * walker.width : end * walker.width]
    return rows.reshape(-1, walker.width).copy()


def unfinished_step(walker: Walker) -> Schedule:
    """After an error: the activation that raised it, or no step if a property did."""
    step = [walker.active, *walker.world.ties.choices[: walker.width - 1]]
    return np.array([step] * (walker.active != NOBODY), np.int32).reshape(-1, walker.width)


def schedule_of(steps: Iterable[Step], width: int = WIDTH) -> Schedule:
    rows = [[agent, *(choice % 2**31 for choice in ties[:MAX_TIES])] for agent, ties in steps]
    width = max([width, *map(len, rows)])
    return np.array([row + [0] * (width - len(row)) for row in rows], np.int32).reshape(-1, width)


def steps_of(schedule: Schedule) -> list[Step]:
    return [Step(agent, tuple(choices)) for agent, *choices in schedule.tolist()]
