"""The properties of the model and of the paper's lemmas and theorems."""

from typing import Any

from tiplan.compiler import inlined
from tiplan.model.trace import CONTRACTED, EXTENDED, REQUESTING
from tiplan.properties.kinds import Property
from tiplan.runtime.language.agent import Agent, fault_of, fleet_size, just_arrived
from tiplan.runtime.language.site import has_exclusions, is_contested, is_held_up_by, may_be_idle


def holds_its_nodes_alone(agent: Agent) -> bool:
    """The index names one occupant for a node, so of two that share it, one fails here."""
    if agent.mode == EXTENDED and agent.occupant(agent.head) != agent:
        return False
    return agent.occupant(agent.tail) == agent


def moved_legally(agent: Agent) -> bool:
    return fault_of(agent) == 0


def keeps_its_distance(agent: Agent) -> bool:
    if agent.mode == EXTENDED and (
        is_contested(agent, agent.head, agent.head) or is_contested(agent, agent.tail, agent.head)
    ):
        return False
    return not is_contested(agent, agent.tail, agent.tail)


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
    """An order raises an idle agent's own priority, and the rule learns of that only later."""
    is_high_enough = agent.priority >= agent.own_priority or may_be_idle(agent)
    return bool(agent.priority == agent.parent.priority and is_high_enough)


@inlined
def waits_for(agent: Any, other: Any) -> bool:
    if agent.mode != REQUESTING or other == agent:
        return False
    if agent._waiting_rule_name != "" and agent._waiting_rule(other):
        return True
    return is_held_up_by(agent, other)


@inlined
def is_on_no_cycle_of_waits(agent: Any) -> bool:
    if has_exclusions(agent) or agent._waiting_rule_name != "":
        return not _waits_for_itself(agent)
    return _is_on_no_cycle_of_requests(agent)


@inlined
def _waits_for_itself(agent: Any) -> bool:
    reached, done = [agent], 0
    while done < len(reached):
        for other in agent.all_agents():
            if other.mode == REQUESTING and waits_for(reached[done], other):
                if other == agent:
                    return True
                if other not in reached:
                    reached.append(other)
        done += 1
    return False


def _is_on_no_cycle_of_requests(agent: Agent) -> bool:
    """The same where each waits for one other at most, and much quicker."""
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

SEPARATION = Property("separation", "invariant", keeps_its_distance)
"""A default only on a site with groups or conflicts."""

DEFAULT = (
    *MODEL,
    SEPARATION,
    Property("forest", "invariant", hangs_from_a_root, needs=(_PARENT,)),
    Property("tree-priority", "invariant", has_its_trees_priority, needs=(_PARENT, _PRIORITY)),
    Property("deadlock-recovery", "always-eventually", is_on_no_cycle_of_waits),
    # Having arrived is never undone, so "all at once" says the same and takes one search, not n.
    Property("reachability", "eventually", has_arrived, together=True, lasting=True),
)

LIFELONG_REACHABILITY = Property("reachability", "always-eventually", just_arrived)

OPTIONAL = (
    Property(
        "dominant-progress", "until", is_extended, armed=is_about_to_dominate, waiting=is_requesting
    ),
    Property("deadlock-freedom", "invariant", is_on_no_cycle_of_waits),
    Property("strong-termination", "eventually", rests_on_its_goal, together=True),
)
