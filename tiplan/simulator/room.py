"""Whether a simulation fits in memory, asked before any of it is spent."""

import math

from tiplan.host.memory import free_memory
from tiplan.messages.errors import InputError
from tiplan.runtime.state.distances import table_bytes
from tiplan.runtime.stepping.system import System

_MB = 2**20
_NOT_WORTH_ASKING = 64 * _MB
_SHARE_OF_FREE_MEMORY = 0.9


def runs_that_fit(system: System, lifelong: bool, budget: int, threads: int) -> int:
    """How many runs can go side by side, up to `threads`. `budget` is for distance tables."""
    instance, table = system.instance, table_bytes(system.instance.graph)
    shared = len(set(instance.goals)) * table
    # A lifelong run has tables of its own: one for each agent, and more while the budget lasts.
    own = instance.agent_count * table * lifelong
    spare = min(len(instance.graph.stations) * table, budget) if lifelong else 0
    rows = instance.agent_count * system.row_bytes
    need, tables = shared + own + rows, max(shared, own)
    is_small = shared + spare + threads * (own + rows) < _NOT_WORTH_ASKING
    free = math.inf if is_small else _SHARE_OF_FREE_MEMORY * free_memory()
    if need > free or tables > budget:
        cause = (
            f"{instance.agent_count:,} agents on {len(instance.graph):,} nodes need "
            f"{need / _MB:,.0f} MB: {(shared + own) / _MB:,.0f} for distance tables and "
            f"{rows / _MB:,.0f} for the agents' states and sets of nodes"
        )
        if need > free:
            raise InputError(f"{cause}; only {free / _MB:,.0f} MB are free, so use fewer agents")
        raise InputError(
            f"{cause}; that much is free, so add --distance-memory {tables // _MB + 1}"
        )
    fitting = threads if is_small else int((free - shared - spare) // (own + rows))
    return max(min(threads, fitting, budget // own if own else threads), 1)
