"""A run of the model, activation by activation: what a counterexample is made of."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from tiplan.messages.notebook import Displayed
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan

CONTRACTED, REQUESTING, EXTENDED = 0, 1, 2
MODE_NAMES = ("contracted", "requesting", "extended")
NOWHERE = -1
"""The head of a contracted agent (the paper's ⊥)."""

ORDERED, IDLE, RETIRED = range(3)
"""An agent has an order, or waits for one, or will never get another."""
SERVED_FIELD = "no order"
"""Where agents may be idle, the field that says so. No planner's field can have this name."""

NO_ERRORS = "no-errors"
"""What a run violates if its last activation raises an error."""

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
    """The priority scheme: "once", "counting" or "waiting"."""
    plan: Plan | None
    violates: str
    """The name of the property that the run violates."""
    culprits: tuple[int, ...]
    """The agents that it is false of."""
    kinds: dict[str, str]
    """What each field holds: "mode", "node", "agent", "priority" or "integer"; or a set of
    "nodes", "agents" or "numbers"."""
    steps: tuple[Step, ...]
    states: tuple[Configuration, ...]
    loop: int | None = None
    """For a lasso, the index of the state that the last state equals."""
    onset: int | None = None
    """The index of the state at which the run goes wrong for good, if one state is that."""
    trap: int | None = None
    """Under random fairness: how many states can be reached from the loop. None of them is good."""
    error: str | None = None
    """The error that ends the run. An activation that raises it leaves the state as it was."""
    lifelong: bool = False
    """Whether each arrival brings a new goal. An agent's state then has the field "goal"."""

    idle: bool = False
    """Whether the next order may come at any later time, or never."""
    waits: tuple[tuple[int, int], ...] = ()
    """Who waits for whom in the last state, where that is more than the requests show."""

    def has_order(self, index: int, agent: int) -> bool:
        return not self.idle or self.states[index][agent][SERVED_FIELD] == ORDERED

    def goals(self, index: int) -> tuple[int, ...]:
        """Each agent's goal in `states[index]`."""
        if self.lifelong:
            return tuple(agent["goal"] for agent in self.states[index])
        return self.instance.goals

    def __repr__(self) -> str:
        return f"<Trace of {len(self.steps)} activations that violates {self.violates}>"
