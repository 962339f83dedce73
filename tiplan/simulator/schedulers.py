"""Who is activated when: the paper's MAPF-DP timesteps, or any agent at any time."""

from tiplan.compiler import I32, I64, U8, Const, Struct, Unchecked, call, kernel
from tiplan.model.trace import EXTENDED, REQUESTING
from tiplan.runtime.state.world import HEAD, MODE, NOBODY, TAIL, World
from tiplan.simulator.tally import CERTAIN, Tally
from tiplan.simulator.watch import Watch

RUNNING, SOLVED, FROZEN, BROKEN = range(4)
"""A run is BROKEN if it leaves the model, or if its log has reached a broken invariant."""
STRONG, WEAK, ENDLESS = range(3)


class Scheduler(Struct):
    world: World
    tally: Tally
    watch: Watch
    is_watched: Const
    rule: Const
    pending: Const
    asynchronous: Const
    termination: Const
    delay: I64
    stalled: Unchecked[U8]
    stalled_count: Const

    stride: Const
    """Where lanes differ in length, how far an agent gets in a timestep. Otherwise 0."""
    progress: I64
    """How far each agent has got along its lane."""

    status: int
    activations: int

    # The agents that are due in this timestep's second phase.
    due: Unchecked[I32]
    due_count: int
    is_due: Unchecked[U8]
    turns: Unchecked[I32]
    max_turns: Const
    """For each agent in a timestep, so that the phase ends whatever the planner does."""

    # Everything may be frozen once each agent has been activated since the last change.
    changes: int
    idle_since: Unchecked[I64]
    idle_count: int

    def mapf_dp_timestep(self) -> None:
        world = self.world
        self.due_count = 0
        for agent in range(world.agent_count):
            if self._is_held(agent):
                continue
            if self._mode(agent) == EXTENDED and not self._is_delayed(agent):
                self._drive(agent)
                if self._is_held(agent):
                    continue
            self.turns[agent] = self.is_due[agent] = 0
            if self._mode(agent) != EXTENDED:
                self._make_due(agent)
        self._note_termination()
        while self.due_count and self.status == RUNNING:
            agent = self._take_any_due()
            if self._mode(agent) != EXTENDED:
                self.activate(agent)
                self._wake_around(agent)
        self._note_termination()

    def asynchronous_timestep(self) -> None:
        """There is no clock, so as many picks as there are agents count as a timestep."""
        for _ in range(self.world.agent_count):
            self._note_termination()
            if self.status != RUNNING:
                return
            agent = self.world.ties.draw(self.world.agent_count)
            if self._is_held(agent):
                continue
            if self._mode(agent) != EXTENDED:
                self.activate(agent)
            elif not self._is_delayed(agent):
                self._drive(agent)
        self._note_termination()

    def activate(self, agent: int) -> None:
        world = self.world
        if self.status == BROKEN:
            return
        if self.is_watched:
            self.watch.before(agent)
            call(self.rule, world, agent)
            self.watch.active = NOBODY
        else:
            call(self.rule, world, agent)
        self.activations += 1
        if not world.changed:
            self.idle_count += int(self.idle_since[agent] != self.changes)
            self.idle_since[agent] = self.changes
            return
        self.changes += 1
        self.idle_count = 0
        for place in range(world.moved_count):
            self.tally.note_transition(world.moved[place])
        if world.idle:
            self.tally.note_order(agent)
        if self.is_watched:
            self.watch.after(agent, self.tally.time)
            self._heed_watch()
        if world.faulted:
            self.status = BROKEN

    def ask_everyone(self) -> None:
        if self.is_watched and self.status != BROKEN:
            self.watch.ask_everyone(self.tally.time)
            self._heed_watch()

    def _heed_watch(self) -> None:
        if self.watch.has_broken and self.watch.is_logging:
            self.status = BROKEN

    def is_frozen(self) -> bool:
        """Try every way through every agent's ties, since chance may only have missed one."""
        ties, before = self.world.ties, self.changes
        ties.at_random = False
        for agent in range(self.world.agent_count):
            ties.scripted, more = 0, not self.stalled[agent]
            while more and self.changes == before:
                self.activate(agent)
                more = ties.advance()
        ties.at_random = True
        return self.changes == before

    def _drive(self, agent: int) -> None:
        """An extended agent is activated at the end of its lane."""
        if not self.stride or self._reaches_its_head(agent):
            self.activate(agent)

    def _reaches_its_head(self, agent: int) -> bool:
        """What is left of the stride counts for the next lane, so time is in step with length."""
        world = self.world
        row = agent * world.stride
        length = world.distances.lane_length(world.rows[row + TAIL], world.rows[row + HEAD])
        self.progress[agent] += self.stride
        if self.progress[agent] < length:
            return False
        self.progress[agent] = min(self.progress[agent] - length, self.stride - 1)
        return True

    def _is_held(self, agent: int) -> bool:
        """Whether it is stalled, or works at a station."""
        tally = self.tally
        return bool(self.stalled[agent] or (tally.dwell and tally.time < tally.ready_at[agent]))

    def _mode(self, agent: int) -> int:
        return self.world.read(agent * self.world.stride + MODE)

    def _is_delayed(self, agent: int) -> bool:
        return bool(self.world.ties.draw(CERTAIN) < self.delay[agent])

    def _note_termination(self) -> None:
        done = self.tally.arrived_count if self.termination == WEAK else self.tally.resting_count
        if (
            done == self.world.agent_count
            and self.termination != ENDLESS
            and self.status == RUNNING
        ):
            self.status = SOLVED

    def _make_due(self, agent: int) -> None:
        self.due[self.due_count], self.is_due[agent] = agent, 1
        self.due_count += 1
        self.turns[agent] += 1

    def _take_any_due(self) -> int:
        place = self.world.ties.draw(self.due_count)
        agent: int = self.due[place]
        self.due_count -= 1
        self.due[place], self.is_due[agent] = self.due[self.due_count], 0
        return agent

    def _wake_around(self, agent: int) -> None:
        """An activation gives work to the agent, those it sent back and the one in its way."""
        world = self.world
        if not world.changed:
            return
        for place in range(world.moved_count):
            if world.moved[place] != agent:
                self._wake(world.moved[place])
        self._wake(agent)
        if self._mode(agent) == REQUESTING:
            self._wake(world.holder[world.rows[agent * world.stride + HEAD]])

    def _wake(self, agent: int) -> None:
        if agent == NOBODY or self.is_due[agent]:
            return
        may_act = self._mode(agent) != EXTENDED and self.turns[agent] < self.max_turns
        if may_act and not self._is_held(agent) and call(self.pending, self.world, agent):
            self._make_due(agent)


@kernel
def advance(scheduler: Scheduler, last_timestep: int, activations: int) -> None:
    """Run whole timesteps, until the run ends or reaches either limit."""
    tally = scheduler.tally
    scheduler.ask_everyone()
    while scheduler.status == RUNNING and tally.time < last_timestep:
        if scheduler.activations >= activations:
            return
        tally.time += 1
        if tally.idle_count:
            tally.offer_orders()
        if scheduler.asynchronous:
            scheduler.asynchronous_timestep()
        else:
            scheduler.mapf_dp_timestep()
        scheduler.ask_everyone()
        all_idle = scheduler.idle_count + scheduler.stalled_count == scheduler.world.agent_count
        if (
            scheduler.status == RUNNING
            and all_idle
            and not tally.idle_count
            and scheduler.is_frozen()
        ):
            scheduler.status = FROZEN
