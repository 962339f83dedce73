"""What every solver knows beforehand: the graph, and each agent's way to its goal."""

from dataclasses import replace

import numpy as np

from tiplan.compiler import I32, I64, Struct, kernel
from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.model.instance import Instance
from tiplan.planners.offline.effort import Clock
from tiplan.runtime.state.distances import DEFAULT_BUDGET, OUT_OF_REACH, Distances, new_distances

NONE = -1
"""No agent, node or state."""


class Guide(Struct):
    offsets: I32
    targets: I32
    starts: I32
    goals: I32
    distances: Distances
    tables: I64
    """Where each agent's distance table begins."""
    shortest: I32
    """Each agent's cost if it were alone."""

    def degree(self, node: int) -> int:
        count: int = self.offsets[node + 1] - self.offsets[node]
        return count

    def option(self, node: int, index: int) -> int:
        """The neighbours of a node, and after them the node itself."""
        return self.targets[self.offsets[node] + index] if index < self.degree(node) else node

    def detour(self, agent: int, node: int, neighbour: int) -> int:
        """How much further from its goal this step takes the agent: from -1 up."""
        return self.distances.detour(self.tables[agent], node, neighbour)

    def strands(self, agent: int, node: int, neighbour: int) -> bool:
        """Whether this step is against a one-way lane, or leaves no way to the goal."""
        return self.detour(agent, node, neighbour) == OUT_OF_REACH

    def nearer(self, agent: int, node: int) -> int:
        """A neighbour that is nearer the agent's goal; on the goal, the node itself."""
        for index in range(self.degree(node)):
            if self.detour(agent, node, self.option(node, index)) < 0:
                return self.option(node, index)
        return node


@kernel
def survey(guide: Guide, agent: int) -> None:
    guide.tables[agent] = guide.distances.acquire(guide.goals[agent])
    node = guide.starts[agent]
    while node != guide.goals[agent]:
        node = guide.nearer(agent, node)
        guide.shortest[agent] += 1


def new_guide(instance: Instance, clock: Clock) -> Guide:
    count = instance.agent_count
    if not instance.graph.is_equally_long:
        note("a plan counts steps, so it ignores the lanes' lengths; `simulate` honours them")
    try:
        distances = new_distances(replace(instance.graph, lengths=None), count)
    except InputError:
        cause = f"the distance tables would take over {DEFAULT_BUDGET >> 20:,} MB"
        raise InputError(f"{cause}; use fewer agents") from None
    guide = Guide(
        offsets=instance.graph.offsets,
        targets=instance.graph.targets,
        starts=np.array(instance.starts, np.int32),
        goals=np.array(instance.goals, np.int32),
        distances=distances,
        tables=np.zeros(count, np.int64),
        shortest=np.zeros(count, np.int32),
    )
    for agent in range(count):
        clock.tick(f"measuring distances ({agent:,} of {count:,} goals)")
        survey(guide, agent)
    return guide
