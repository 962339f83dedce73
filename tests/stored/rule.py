"""The user's code that own-census.jsonl and own-experiment.jsonl were started with."""

import tiplan

LIMIT = 2


class Counts(tiplan.CausalPIBT):
    moves = tiplan.Integer(0, 3)

    def when_extended(self):
        super().when_extended()
        self.moves = min(self.moves + 1, LIMIT)


@tiplan.invariant
def is_within(agent):
    return agent.moves <= LIMIT
