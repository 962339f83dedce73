"""Setting a run up so that each arrival brings a new goal."""

import numpy as np

from tiplan.jit import kernel
from tiplan.machine.system import System
from tiplan.memory.distances import new_distances
from tiplan.memory.world import World
from tiplan.model.graph import Ints
from tiplan.simulator.tally import Tally
from tiplan.support.progress import report
from tiplan.tools.stations import stations_for


def make_lifelong(system: System, tally: Tally, generator: np.random.Generator) -> Ints:
    """Returns, as events of timestep 0, the new goals of the agents that start on their own."""
    instance, graph, world = system.instance, system.instance.graph, tally.world
    agents = instance.agent_count
    tally.pool, tally.pool_begin, tally.pool_end = stations_for(instance)
    tally.is_station = np.bincount(tally.pool, minlength=len(graph)).astype(np.uint8)
    tally.goal_seed = generator.integers(2**63, size=agents)
    world.next_goals = np.zeros(agents, np.int32)
    # Its own tables, since they are overwritten as goals come and go.
    wanted = min(len(graph.stations) + agents, len(graph))
    world.distances = new_distances(graph, agents, wanted, system.distance_budget)
    world.on_new_goal = _find_the_way.handle
    for agent in range(agents):
        if agent % 64 == 63:
            report(f"measuring distances ({agent:,} of {agents:,} goals)")
        _begin(tally, agent)
    home = np.flatnonzero(np.equal(instance.starts, instance.goals))
    goals = np.asarray(world.goals)[home]
    return np.column_stack([0 * home, home, np.take(instance.starts, home), goals]).astype(np.int32)


@kernel
def _find_the_way(world: World, agent: int) -> int:
    world.distances.release(world.table_begin[agent])
    world.table_begin[agent] = world.distances.acquire(world.goals[agent])
    return 0


@kernel
def _begin(tally: Tally, agent: int) -> None:
    world = tally.world
    if tally.place[agent] == world.goals[agent]:
        tally.goal[agent] = world.goals[agent] = tally.draw_goal(agent)
    world.table_begin[agent] = world.distances.acquire(world.goals[agent])
    world.next_goals[agent] = tally.draw_goal(agent)
