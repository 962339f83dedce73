"""What a run keeps track of as agents change mode: costs, arrivals, new goals and moves."""

from tiplan.jit import I32, I64, U8, Const, Struct
from tiplan.memory.world import MODE, TAIL, World
from tiplan.model.trace import CONTRACTED
from tiplan.simulator.flow import Flow

NEVER = -1


class Tally(Struct):
    world: World
    time: int

    place: I32
    goal: I32
    """The tail and the goal as of the agent's previous transition."""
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
        resting = int(world.rows[row + MODE] == CONTRACTED) & int(tail == self.goal[agent])
        self.resting_count += resting - self.resting[agent]
        self.resting[agent] = resting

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
        """The agent has just switched to its next goal: draw the one after."""
        world = self.world
        self.goal[agent] = world.goals[agent]
        world.next_goals[agent] = self.draw_goal(agent)

    def _note_move(self, agent: int, node: int) -> None:
        self.place[agent], new_goal = node, -1
        if node == self.goal[agent]:
            self.arrivals += 1
            self.last_arrival[agent] = self.time
            if self.first_arrival[agent] == NEVER:
                self.first_arrival[agent] = self.time
                self.arrived_count += 1
            if len(self.pool):
                self.flow.note_arrival(self.time)
                self.hand_out_goal(agent)
                new_goal = self.goal[agent]
        if self.recording:
            events, at = self.events, self.event_words
            events[at], events[at + 1], events[at + 2] = self.time, agent, node
            events[at + 3], self.event_words = new_goal, at + 4
