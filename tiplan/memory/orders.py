"""Endless orders in a finite state: the priority scheme `waiting`, and goals as open choices.

Whoever has waited longest since its last arrival ranks highest. Only the order of the priorities
in a state matters, so a checker numbers them afresh after each step. A simulation does not: it
lifts them all once, and counts down from there.
"""

from tiplan.memory.world import GOAL, JUST_ARRIVED, RANK, TAIL, World, bit

LOWEST = 1
"""The rank of who has just arrived. Others begin above it, and 0 is a field that was never set."""
_HEADROOM = 2**40


def note_arrival(world: World, agent: int) -> None:
    row = agent * world.stride + world.order_column
    world.write(agent, row + RANK, world.lowest_rank)
    world.has_arrival = True
    if world.lifelong:
        world.write(agent, row + JUST_ARRIVED, 1)
        _give_any_goal(world, agent)


def before_activation(world: World, agent: int) -> None:
    """An agent that starts on its goal gets its next one now."""
    for k in range(len(world.priority_columns)):
        world.priorities[k] = world.read(_field(world, agent, k))
    if world.lifelong:
        world.write(agent, agent * world.stride + world.order_column + JUST_ARRIVED, 0)
        if world.read(agent * world.stride + TAIL) == world.goals[agent]:
            _give_any_goal(world, agent)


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


def _give_any_goal(world: World, agent: int) -> None:
    """Any other station that it can both reach and leave."""
    begin, end, old = world.stations_begin[agent], world.stations_end[agent], world.goals[agent]
    is_station = 0
    for place in range(begin, end):
        is_station |= int(world.stations[place] == old)
    goal = world.stations[begin + world.ties.choose(end - begin - is_station)]
    goal = world.stations[end - 1] if goal == old else goal
    world.write(agent, agent * world.stride + world.order_column + GOAL, goal)
    world.head_for(agent, goal)


def _renumber(world: World) -> None:
    """A priority is its rank times the number of agents, plus its owner."""
    found, count, agents = world.priorities, 0, world.agent_count
    for agent in range(agents):
        count = _insert(world, count, _own(world, agent))
        for k in range(len(world.priority_columns)):
            count = _insert(world, count, world.read(_field(world, agent, k)))
    for agent in range(agents):
        rank = LOWEST + 1 + _position(world, _own(world, agent))
        world.write(agent, agent * world.stride + world.order_column + RANK, rank)
        for k in range(len(world.priority_columns)):
            if (old := world.read(_field(world, agent, k))) > 0:
                place = _position(world, old)
                new = (LOWEST + 1 + place) * agents + found[place] % agents
                world.write(agent, _field(world, agent, k), new)


def _lift(world: World) -> None:
    for agent in range(world.agent_count):
        world.rows[agent * world.stride + world.order_column + RANK] += _HEADROOM
        for k in range(len(world.priority_columns)):
            if world.rows[_field(world, agent, k)] > 0:
                world.rows[_field(world, agent, k)] += _HEADROOM * world.agent_count
    world.lowest_rank += _HEADROOM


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
    if priority <= 0 or (place < count and found[place] == priority):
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
