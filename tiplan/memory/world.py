"""A configuration as compiled code holds it: a row of words for each agent, and indexes."""

from tiplan.jit import I32, I64, U8, Const, Struct, Unchecked, wrap
from tiplan.memory.distances import Distances
from tiplan.memory.ties import Ties
from tiplan.model.trace import EXTENDED, REQUESTING

# The model's own columns. A planner's fields follow them.
TAIL, HEAD, MODE, ARRIVALS, FAULT, MODEL_COLUMNS = range(6)

NOBODY = -1


class World(Struct):
    """`Agent` validates each node and agent that a rule names before it is used as an index."""

    # The state.
    rows: Unchecked[I64]
    stride: Const
    agent_count: Const
    nearby_words: Const
    set_words: Const

    # Indexes of the state, which keep an activation within its neighbourhood.
    holder: Unchecked[I32]
    """For each node, the agent that occupies it."""
    requests: Unchecked[I32]
    """For each node, how many agents request it."""

    # The instance. `near[near_begin[v]:near_begin[v + 1]]` is v and then its neighbours.
    near_begin: Unchecked[I32]
    near: Unchecked[I32]
    goals: Unchecked[I32]
    next_goals: I32
    """In lifelong mode, each agent's goal after its next arrival. Otherwise empty."""
    distances: Distances
    table_begin: Unchecked[I64]
    counting: Const
    plan: I32
    """For each agent, `plan_stride` numbers that its planner made from the plan."""
    plan_stride: Const

    # The current activation.
    ties: Ties
    in_user_code: int
    changed: int
    """Bit (agent mod 64) is set if a word of that agent's row was altered."""
    faulted: int
    """Whether any activation so far has broken the model."""
    moved: I32
    """The `moved_count` agents that changed mode."""
    moved_count: int
    coverage: U8
    """For a planner that `coverage.instrumented` made, the branches taken so far."""

    # Scratch space for a search around one node.
    marks: I64
    mark: int
    route_mark: int
    marked_route: int
    queue: I32

    def enter_user_code(self) -> None:
        """Begin an activation, or a question about the state."""
        self.changed = self.moved_count = self.ties.met = self.ties.top = self.ties.innermost = 0
        self.in_user_code = True

    def read(self, offset: int) -> int:
        word: int = self.rows[offset]
        return word

    def write(self, agent: int, offset: int, word: int) -> None:
        self.changed |= wrap(int(self.rows[offset] != word) << (agent & 63))
        self.rows[offset] = word

    def index(self, agent: int, present: bool) -> None:
        """Enter an agent into the indexes, or take it out before its row is replaced."""
        row = agent * self.stride
        occupant = agent if present else NOBODY
        self.holder[self.rows[row + TAIL]] = occupant
        if self.rows[row + MODE] == EXTENDED:
            self.holder[self.rows[row + HEAD]] = occupant
        elif self.rows[row + MODE] == REQUESTING:
            self.requests[self.rows[row + HEAD]] += 1 if present else -1

    def slot_of(self, centre: int, node: int) -> int:
        """0 for the centre itself, 1 and up for its neighbours, -1 for any other node."""
        begin: int = self.near_begin[centre]
        for place in range(begin, self.near_begin[centre + 1]):
            if self.near[place] == node:
                return place - begin
        return -1
