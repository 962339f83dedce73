"""The properties of the model and of the paper's lemmas and theorems."""

from typing import Any

from tiplan.language.agent import Agent, fault_of, fleet_size, just_arrived
from tiplan.model.trace import CONTRACTED, EXTENDED, REQUESTING
from tiplan.properties.kinds import Property


def holds_its_nodes_alone(agent: Agent) -> bool:
    """The index names one occupant for a node, so of two that share it, one fails here."""
    if agent.mode == EXTENDED and agent.occupant(agent.head) != agent:
        return False
    return agent.occupant(agent.tail) == agent


def moved_legally(agent: Agent) -> bool:
    return fault_of(agent) == 0


def hangs_from_a_root(agent: Any) -> bool:
    parent = agent.parent
    if parent == agent:
        return True
    if agent.mode == EXTENDED or parent.mode == EXTENDED:
        return False
    if not agent.adjacent(agent.tail, parent.tail):
        return False
    for _ in range(fleet_size(agent)):
        if parent.parent == parent:
            return True
        parent = parent.parent
    return False


def has_its_trees_priority(agent: Any) -> bool:
    return bool(agent.priority == agent.parent.priority and agent.priority >= agent.own_priority)


def is_on_no_cycle_of_requests(agent: Agent) -> bool:
    other = agent
    for _ in range(fleet_size(agent)):
        if other.mode != REQUESTING or not other.occupied(other.head):
            return True
        other = other.occupant(other.head)
        if other == agent:
            return False
    return True


def has_arrived(agent: Agent) -> bool:
    return agent.arrivals > 0


def rests_on_its_goal(agent: Agent) -> bool:
    return agent.mode == CONTRACTED and agent.tail == agent.goal


def is_about_to_dominate(agent: Agent) -> bool:
    for other in agent.all_agents():
        if other.own_priority > agent.own_priority:
            return False
    return agent.mode == CONTRACTED


def is_requesting(agent: Agent) -> bool:
    return agent.mode == REQUESTING


def is_extended(agent: Agent) -> bool:
    return agent.mode == EXTENDED


_PARENT, _PRIORITY = ("parent", "agent"), ("priority", "priority")

MODEL = (
    Property("collision-freedom", "invariant", holds_its_nodes_alone),
    Property("legal-moves", "invariant", moved_legally),
)
"""A state that violates these is outside the model, and no engine goes on from it."""

DEFAULT = (
    *MODEL,
    Property("forest", "invariant", hangs_from_a_root, needs=(_PARENT,)),
    Property("tree-priority", "invariant", has_its_trees_priority, needs=(_PARENT, _PRIORITY)),
    Property("deadlock-recovery", "always-eventually", is_on_no_cycle_of_requests),
    # Having arrived is never undone, so "all at once" says the same and takes one search, not n.
    Property("reachability", "eventually", has_arrived, together=True, lasting=True),
)

LIFELONG_REACHABILITY = Property("reachability", "always-eventually", just_arrived)

OPTIONAL = (
    Property(
        "dominant-progress", "until", is_extended, armed=is_about_to_dominate, waiting=is_requesting
    ),
    Property("deadlock-freedom", "invariant", is_on_no_cycle_of_requests),
    Property("strong-termination", "eventually", rests_on_its_goal, together=True),
)
