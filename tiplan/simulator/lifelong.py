"""Setting a run up so that each arrival brings a new goal."""

import numpy as np

from tiplan.compiler import kernel
from tiplan.messages.progress import report
from tiplan.model.graph import Ints
from tiplan.model.stations import stations_for
from tiplan.model.trace import NOWHERE
from tiplan.runtime.state.distances import new_distances
from tiplan.runtime.state.world import World
from tiplan.runtime.stepping.system import System
from tiplan.simulator.tally import Tally


def make_lifelong(system: System, tally: Tally, generator: np.random.Generator) -> Ints:
    """Returns, as events of timestep 0, the new goals of the agents that start on their own."""
    instance, graph, world = system.instance, system.instance.graph, tally.world
    agents = instance.agent_count
    tally.pool, tally.pool_begin, tally.pool_end = stations_for(instance)
    tally.is_station = np.bincount(tally.pool, minlength=len(graph)).astype(np.uint8)
    tally.goal_seed = generator.integers(2**63, size=agents)
    world.next_goals = np.full(agents, NOWHERE, np.int32)
    tally.last_order, tally.ready_at, tally.dwell_left_over = np.zeros((3, agents), np.int64)
    tally.waits_at = np.zeros(len(graph), np.int64)
    # Its own tables, since they are overwritten as goals come and go.
    wanted = min(len(graph.stations) + agents, len(graph))
    world.distances = new_distances(graph, agents, wanted, system.distance_budget)
    world.on_new_goal = find_the_way.handle
    for agent in range(agents):
        if agent % 64 == 63:
            report(f"measuring distances ({agent:,} of {agents:,} goals)")
        _begin(tally, agent)
    home = np.flatnonzero(np.equal(instance.starts, instance.goals) & (not system.idle))
    goals = np.asarray(world.goals)[home]
    return np.column_stack([0 * home, home, np.take(instance.starts, home), goals]).astype(np.int32)


@kernel
def find_the_way(world: World, agent: int) -> int:
    world.distances.release(world.table_begin[agent])
    world.table_begin[agent] = world.distances.acquire(world.goals[agent])
    return 0


@kernel
def _begin(tally: Tally, agent: int) -> None:
    world = tally.world
    is_home = tally.place[agent] == world.goals[agent]
    if is_home and not world.idle:
        world.goals[agent] = tally.draw_goal(agent)
    world.table_begin[agent] = world.distances.acquire(world.goals[agent])
    if is_home or not world.idle:
        tally.hand_out_goal(agent)
