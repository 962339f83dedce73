"""Setting a run up so that each arrival brings a new goal."""

import numpy as np

from tiplan.jit import kernel
from tiplan.machine.system import System
from tiplan.memory.distances import new_distances
from tiplan.model.graph import Ints
from tiplan.simulator.tally import Tally
from tiplan.support.errors import InputError


def make_lifelong(system: System, tally: Tally, generator: np.random.Generator) -> Ints:
    """Returns, as events of timestep 0, the new goals of the agents that start on their own."""
    instance, graph, world = system.instance, system.instance.graph, tally.world
    agents = instance.agent_count
    pool = np.argsort(graph.components, kind="stable").astype(np.int32)
    ordered, own = graph.components[pool], graph.components[list(instance.starts)]
    begin, end = (np.searchsorted(ordered, own, side) for side in ("left", "right"))
    if (boxed_in := np.flatnonzero(end - begin < 2)).size:
        raise InputError(
            f"{instance.names[boxed_in[0]]} has nowhere to go, so it can get no new goal"
        )
    tally.pool, tally.pool_begin, tally.pool_end = pool, begin, end
    tally.goal_seed = generator.integers(2**63, size=agents)
    world.next_goals = np.zeros(agents, np.int32)
    # Its own tables, since they are overwritten as goals come and go.
    world.distances = new_distances(graph, agents, len(graph), system.distance_budget)
    for agent in range(agents):
        _begin(tally, agent)
    home = np.flatnonzero(np.equal(instance.starts, instance.goals))
    goals = np.asarray(world.goals)[home]
    return np.column_stack([0 * home, home, np.take(instance.starts, home), goals]).astype(np.int32)


@kernel
def _begin(tally: Tally, agent: int) -> None:
    world = tally.world
    if tally.place[agent] == world.goals[agent]:
        tally.goal[agent] = world.goals[agent] = tally.draw_goal(agent)
    world.table_begin[agent] = world.distances.acquire(world.goals[agent])
    world.next_goals[agent] = tally.draw_goal(agent)
