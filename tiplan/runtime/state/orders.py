"""Endless orders in a finite state: the priority scheme `waiting`, and goals as open choices.

Whoever has waited longest since its last arrival ranks highest. Only the order of the priorities
in a state matters, so a checker numbers them afresh after each step. A simulation does not: it
lifts them all once, and counts down from there.

Where agents may be idle, an order is news that takes an activation of its own, and the wait counts
from then. An idle agent keeps the rank LOWEST, as does each copy of its priority.
"""

from tiplan.compiler import call
from tiplan.model.trace import EXTENDED, IDLE, NOWHERE, ORDERED, RETIRED
from tiplan.runtime.state.world import GOAL, MODE, RANK, SERVED, TAIL, World, bit

LOWEST = 1
"""The rank of who has just arrived. Others begin above it, and 0 is a field that was never set."""
_HEADROOM = 2**40


def is_served(world: World, agent: int) -> bool:
    """From an arrival until the next order; or if that comes at once, until the next activation."""
    return world.read(agent * world.stride + world.order_column + SERVED) != ORDERED


def note_arrival(world: World, agent: int) -> None:
    if world.idle:
        if not is_served(world, agent):
            _set(world, agent, RANK, LOWEST)
            _set(world, agent, SERVED, IDLE)
            world.has_arrival = True
        return
    if world.order_column:
        _rank_last(world, agent)
    if world.lifelong:
        _set(world, agent, SERVED, IDLE)
        _give_any_goal(world, agent, world.goals[agent])
    if len(world.next_goals):
        _give_next_goal(world, agent)


def before_activation(world: World, agent: int) -> bool:
    """Whether the rule is to run. An agent that starts on its goal gets its next one now."""
    for k in range(len(world.priority_columns)):
        world.priorities[k] = world.read(_field(world, agent, k))
    if world.idle:
        return not _gets_news(world, agent)
    if world.lifelong:
        _set(world, agent, SERVED, ORDERED)
        if world.read(agent * world.stride + TAIL) == world.goals[agent]:
            _give_any_goal(world, agent, world.goals[agent])
    return True


def _gets_news(world: World, agent: int) -> bool:
    """Of an order; or that none will ever come, which chance alone would not bring about."""
    row = agent * world.stride
    if world.read(row + world.order_column + SERVED) != IDLE:
        return False
    if world.lifelong:
        news = world.ties.choose(3)
        if news == 1:
            is_leaving = world.read(row + MODE) == EXTENDED
            _give_any_goal(world, agent, NOWHERE if is_leaving else world.read(row + TAIL))
    else:
        news = int(world.next_goals[agent] != NOWHERE)
        if news:
            _give_next_goal(world, agent)
            world.next_goals[agent] = NOWHERE
    if news:
        _set(world, agent, SERVED, ORDERED if news == 1 else RETIRED)
    if news == 1:
        _rank_last(world, agent)
    return news != 0


def _set(world: World, agent: int, column: int, word: int) -> None:
    world.write(agent, agent * world.stride + world.order_column + column, word)


def _rank_last(world: World, agent: int) -> None:
    _set(world, agent, RANK, world.lowest_rank)
    world.has_arrival = True


def _give_next_goal(world: World, agent: int) -> None:
    world.goals[agent] = world.next_goals[agent]
    if world.on_new_goal:
        call(world.on_new_goal, world, agent)


def after_activation(world: World, agent: int) -> None:
    is_simulated = world.ties.at_random or world.lowest_rank != LOWEST
    if not is_simulated and _may_change_the_order(world, agent):
        world.agents_met = -1  # The new numbers depend on everybody's.
        _renumber(world)
    elif world.has_arrival:
        if world.lowest_rank == LOWEST:
            _lift(world)
        world.lowest_rank -= 1
    world.has_arrival = False


def _may_change_the_order(world: World, agent: int) -> bool:
    """Most activations touch no priority, and then the numbers can stay."""
    changed = world.has_arrival or world.changed & ~bit(agent) != 0
    for k in range(len(world.priority_columns)):
        changed |= world.priorities[k] != world.read(_field(world, agent, k))
    return bool(changed or (world.agent_count > 64 and world.changed))


def _give_any_goal(world: World, agent: int, old: int) -> None:
    """Any station but the `old` one that it can both reach and leave."""
    begin, end = world.stations_begin[agent], world.stations_end[agent]
    is_station = 0
    for place in range(begin, end):
        is_station |= int(world.stations[place] == old)
    goal = world.stations[begin + world.ties.choose(end - begin - is_station)]
    goal = world.stations[end - 1] if goal == old else goal
    _set(world, agent, GOAL, goal)
    world.head_for(agent, goal)


def _renumber(world: World) -> None:
    """A priority is its rank times the number of agents, plus its owner."""
    found, count, agents = world.priorities, 0, world.agent_count
    for agent in range(agents):
        if not _is_idle(world, agent):
            count = _insert(world, count, _own(world, agent))
        for k in range(len(world.priority_columns)):
            if _is_counted(world, old := world.read(_field(world, agent, k))):
                count = _insert(world, count, old)
    for agent in range(agents):
        if not _is_idle(world, agent):
            _set(world, agent, RANK, LOWEST + 1 + _position(world, _own(world, agent)))
        for k in range(len(world.priority_columns)):
            if _is_counted(world, old := world.read(_field(world, agent, k))):
                place = _position(world, old)
                new = (LOWEST + 1 + place) * agents + found[place] % agents
                world.write(agent, _field(world, agent, k), new)


def _lift(world: World) -> None:
    for agent in range(world.agent_count):
        if not _is_idle(world, agent):
            world.rows[agent * world.stride + world.order_column + RANK] += _HEADROOM
        for k in range(len(world.priority_columns)):
            if _is_counted(world, world.rows[_field(world, agent, k)]):
                world.rows[_field(world, agent, k)] += _HEADROOM * world.agent_count
    world.lowest_rank += _HEADROOM


def _is_idle(world: World, agent: int) -> bool:
    return world.idle != 0 and is_served(world, agent)


def _is_counted(world: World, priority: int) -> bool:
    """Whether a field with this priority is renumbered."""
    return priority >= ((LOWEST + 1) * world.agent_count if world.idle else 1)


def _own(world: World, agent: int) -> int:
    return world.read(agent * world.stride + world.order_column + RANK) * world.agent_count + agent


def _field(world: World, agent: int, which: int) -> int:
    column: int = world.priority_columns[which]
    return agent * world.stride + column


def _insert(world: World, count: int, priority: int) -> int:
    """Into the rising list of those found so far, unless it is there. Returns the new count."""
    found, place = world.priorities, 0
    while place < count and found[place] < priority:
        place += 1
    if place < count and found[place] == priority:
        return count
    for later in range(count, place, -1):
        found[later] = found[later - 1]
    found[place] = priority
    return count + 1


def _position(world: World, priority: int) -> int:
    place = 0
    while world.priorities[place] != priority:
        place += 1
    return place
