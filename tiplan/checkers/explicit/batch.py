"""What comes of expanding a run of consecutive states, until it is committed."""

import numpy as np

from tiplan.compiler import I64, U8, Struct, Unchecked

DONE, BATCH_FULL, AGENT_STATES_FULL, STORE_FULL, EDGES_FULL, STATE_LIMIT, NOTHING_LEFT = range(7)
"""How expanding a batch, or committing it, can end."""

BROKEN = 0b11
"""The first two invariants are the model's own."""
BEYOND_BOUND = 1 << 62


class Batch(Struct):
    # For each source state.
    violations: I64
    """A bit for each invariant that fails, and BEYOND_BOUND."""
    idle: I64
    """A bit for each agent that has an activation which changes nothing."""
    successors_end: I64

    # For each successor.
    size: int
    keys: Unchecked[I64]
    hashes: Unchecked[I64]
    agents: Unchecked[U8]

    def make_room(self, successors: int, words: int) -> None:
        self.keys = np.empty(successors * words, np.int64)
        self.hashes = np.empty(successors, np.int64)
        self.agents = np.empty(successors, np.uint8)


def new_batch(states: int, words: int) -> Batch:
    batch = Batch(
        violations=np.empty(states, np.int64),
        idle=np.empty(states, np.int64),
        successors_end=np.empty(states, np.int64),
    )
    batch.make_room(4 * states, words)
    return batch
