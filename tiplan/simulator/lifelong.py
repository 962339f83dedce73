"""Setting a run up so that each arrival brings a new goal."""

import numpy as np

from tiplan.jit import kernel
from tiplan.machine.system import System
from tiplan.memory.distances import new_distances
from tiplan.model.graph import Ints
from tiplan.simulator.tally import Tally
from tiplan.support.errors import InputError
from tiplan.support.notes import note
from tiplan.support.progress import report


def make_lifelong(system: System, tally: Tally, generator: np.random.Generator) -> Ints:
    """Returns, as events of timestep 0, the new goals of the agents that start on their own."""
    instance, graph, world = system.instance, system.instance.graph, tally.world
    agents = instance.agent_count
    stations, parts = np.array(graph.stations, np.int32), graph.strong_components
    pool = stations[np.argsort(parts[stations], kind="stable")]
    own = parts[list(instance.goals)]
    begin, end = (np.searchsorted(parts[pool], own, side) for side in ("left", "right"))
    if (boxed_in := np.flatnonzero(end - begin < 2)).size:
        raise InputError(
            f"{instance.names[boxed_in[0]]} has nowhere to go, so it can get no new goal: it needs "
            "two stations that it can go to and come back from; name more with --station"
        )
    if graph.given_stations and not np.isin(parts[pool], own).all():
        note("stations that no agent can both reach and leave get no orders")
    tally.pool, tally.pool_begin, tally.pool_end = pool, begin, end
    tally.is_station = np.bincount(stations, minlength=len(graph)).astype(np.uint8)
    tally.goal_seed = generator.integers(2**63, size=agents)
    world.next_goals = np.zeros(agents, np.int32)
    # Its own tables, since they are overwritten as goals come and go.
    world.distances = new_distances(graph, agents, len(graph), system.distance_budget)
    for agent in range(agents):
        if agent % 64 == 63:
            report(f"measuring distances ({agent:,} of {agents:,} goals)")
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
