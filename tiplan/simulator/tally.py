"""What a run keeps track of as agents change mode: costs, arrivals, new goals and moves."""

from tiplan.compiler import I32, I64, U8, Const, Struct
from tiplan.model.trace import CONTRACTED, EXTENDED, NOWHERE
from tiplan.runtime.state.orders import is_served
from tiplan.runtime.state.world import MODE, TAIL, World
from tiplan.simulator.flow import Flow

NEVER = -1
CERTAIN = 2**31
"""Probabilities, and parts of a timestep, are whole numbers out of this."""


class Tally(Struct):
    world: World
    time: int

    place: I32
    goal: I32
    """The tail and the goal as of the agent's previous transition. An idle one has no goal."""
    first_arrival: I64
    last_arrival: I64
    resting: U8
    """Whether the agent is contracted on its goal."""
    resting_count: int
    arrived_count: int
    arrivals: int
    flow: Flow

    # Lifelong goals come from `pool[pool_begin[agent]:pool_end[agent]]`, stations in reach.
    pool: I32
    pool_begin: I64
    pool_end: I64
    is_station: U8
    goal_seed: I64
    """A stream for each agent, so that all planners are given the same goals."""

    order_chance: Const
    """In each timestep, for an idle agent."""
    idle_count: int
    last_order: I64

    dwell: Const
    dwell_left_over: I64
    ready_at: I64
    """When each agent last ended a move or got an order; or when its dwell will end."""
    waits_at: I64
    """For each node, the timesteps that agents with orders have stood there."""
    longest_wait: int

    recording: Const
    events: I32
    """Rows of (timestep, agent, node, new goal or -1), which Python empties as it goes."""
    event_words: int

    def note_transition(self, agent: int) -> None:
        world = self.world
        row = agent * world.stride
        tail = world.rows[row + TAIL]
        if tail != self.place[agent]:
            self._note_move(agent, tail)
        elif len(self.waits_at) and world.rows[row + MODE] == EXTENDED:
            self.note_wait(agent)
        resting = int(world.rows[row + MODE] == CONTRACTED) & int(tail == self.goal[agent])
        self.resting_count += resting - self.resting[agent]
        self.resting[agent] = resting

    def note_wait(self, agent: int) -> None:
        waited = self.time - self.ready_at[agent]
        if waited > 0 and self.goal[agent] != NOWHERE:
            self.waits_at[self.place[agent]] += waited
            self.longest_wait = max(self.longest_wait, waited)

    def offer_orders(self) -> None:
        """An idle agent takes its order when it is next activated."""
        world = self.world
        for agent in range(world.agent_count):
            is_free = self.goal[agent] == NOWHERE and self.time >= self.ready_at[agent]
            stands = world.rows[agent * world.stride + MODE] != EXTENDED
            if is_free and stands and world.ties.draw(CERTAIN) < self.order_chance:
                goal = self.draw_goal(agent)
                world.next_goals[agent] = goal if goal != self.place[agent] else NOWHERE

    def note_order(self, agent: int) -> None:
        if self.goal[agent] == NOWHERE and not is_served(self.world, agent):
            self.goal[agent], self.idle_count = self.world.goals[agent], self.idle_count - 1
            self.last_order[agent] = self.ready_at[agent] = self.time
            self._record(agent, self.goal[agent])

    def draw_goal(self, agent: int) -> int:
        """Any station that the agent can reach, other than its present goal."""
        ties, begin, last = self.world.ties, self.pool_begin[agent], self.pool_end[agent] - 1
        goal = self.world.goals[agent]
        # The last station stands in for the present goal, if that is one.
        count = last - begin + 1 - self.is_station[goal]
        outer, ties.seed = ties.seed, self.goal_seed[agent]
        node: int = self.pool[begin + ties.draw(count)]
        self.goal_seed[agent], ties.seed = ties.seed, outer
        return node if node != goal else int(self.pool[last])

    def hand_out_goal(self, agent: int) -> None:
        """The agent has just become idle; or switched to its next goal, so draw the one after."""
        world = self.world
        if world.idle:
            self.goal[agent], self.idle_count = NOWHERE, self.idle_count + 1
        else:
            self.goal[agent] = world.goals[agent]
            world.next_goals[agent] = self.draw_goal(agent)

    def _note_move(self, agent: int, node: int) -> None:
        self.place[agent], new_goal = node, -1
        if len(self.pool):
            self.ready_at[agent] = self.time
        if node == self.goal[agent]:
            self.arrivals += 1
            self.last_arrival[agent] = self.time
            if self.first_arrival[agent] == NEVER:
                self.first_arrival[agent] = self.time
                self.arrived_count += 1
            if len(self.pool):
                self.flow.note_arrival(self.time)
                self.hand_out_goal(agent)
                self._dwell(agent)
                new_goal = self.goal[agent]
        self._record(agent, new_goal)

    def _dwell(self, agent: int) -> None:
        """What is left of a timestep counts at the next station, so the mean is exact."""
        owed = self.dwell + self.dwell_left_over[agent]
        self.ready_at[agent] += owed // CERTAIN
        self.dwell_left_over[agent] = owed % CERTAIN

    def _record(self, agent: int, new_goal: int) -> None:
        if self.recording:
            events, at = self.events, self.event_words
            events[at], events[at + 1], events[at + 2] = self.time, agent, self.place[agent]
            events[at + 3], self.event_words = new_goal, at + 4
