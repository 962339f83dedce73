"""Where each agent's endless orders can lead."""

from typing import Any

import numpy as np

from tiplan.messages.errors import InputError
from tiplan.messages.notes import note
from tiplan.messages.wording import some
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance


def stations_for(instance: Instance) -> tuple[Ints, Any, Any]:
    """The stations, and for each agent the stretch of them that it can both reach and leave."""
    graph = instance.graph
    stations, parts = np.array(graph.stations, np.int32), graph.strong_components
    pool = stations[np.argsort(parts[stations], kind="stable")]
    own = parts[list(instance.goals)]
    begin, end = (np.searchsorted(parts[pool], own, side) for side in ("left", "right"))
    if (boxed_in := np.flatnonzero(end - begin < 2)).size:
        raise InputError(
            f"{instance.names[boxed_in[0]]} has nowhere to go, so it can get no new goal: it needs "
            "two stations that it can go to and come back from; name more with --station"
        )
    if left_out := stations_left_out(instance):
        note(f"stations that no agent can both reach and leave get no orders: {some(left_out)}")
    return pool, begin, end


def stations_left_out(instance: Instance) -> list[str]:
    """The names of those that no agent can both reach and leave."""
    graph, parts = instance.graph, instance.graph.strong_components
    served = set(parts[list(instance.goals)].tolist())
    return [graph.name(node) for node in graph.stations if parts[node] not in served]
