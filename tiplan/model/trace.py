"""A run of the model, activation by activation: what a counterexample is made of."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.support.notebook import Displayed

CONTRACTED, REQUESTING, EXTENDED = 0, 1, 2
MODE_NAMES = ("contracted", "requesting", "extended")
NOWHERE = -1
"""The head of a contracted agent (the paper's ⊥)."""

AgentState = dict[str, Any]
"""One agent's fields by name: numbers, or frozensets of node numbers."""
Configuration = tuple[AgentState, ...]


class Step(NamedTuple):
    """One activation: the agent, and which option it took at each tie that it met."""

    agent: int
    choices: tuple[int, ...] = ()


@dataclass(frozen=True, repr=False)
class Trace(Displayed):
    """`steps[k]` leads from `states[k]` to `states[k + 1]`."""

    instance: Instance
    planner: str
    priority: str
    """The priority scheme: "once" or "counting"."""
    plan: Plan | None
    violates: str
    """The name of the property that the run violates."""
    culprits: tuple[int, ...]
    """The agents that it is false of."""
    kinds: dict[str, str]
    """What each field holds: "mode", "node", "agent", "priority", "nodes" or "integer"."""
    steps: tuple[Step, ...]
    states: tuple[Configuration, ...]
    loop: int | None = None
    """For a lasso, the index of the state that the last state equals."""

    def __repr__(self) -> str:
        return f"<Trace of {len(self.steps)} activations that violates {self.violates}>"
