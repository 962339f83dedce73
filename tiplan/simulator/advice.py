"""What finishes where a planner is stuck at a dead end. It is tried before it is recommended."""

from typing import Any

from tiplan.messages.errors import InputError
from tiplan.messages.notes import taking_notes
from tiplan.model.instance import Instance
from tiplan.planners import offline
from tiplan.simulator.simulate import simulate

_SWAP = "causal-pibt-swap"
_MOST_TRIED = 100_000
"""Agents times nodes."""
_SECONDS_TO_PLAN = 2
_PLANNED = "a plan from `tiplan plan --no-following`, run with --planner mcp --plan FILE"


def way_past_dead_ends(instance: Instance, planner: str, arguments: dict[str, Any]) -> str:
    """`arguments` are those of the failed call of `simulate`."""
    ways = [f"--planner {_SWAP}"] * (planner != _SWAP)
    if instance.agent_count * len(instance.graph) > _MOST_TRIED:
        ways += ["stations outside dead ends" if arguments["lifelong"] else _PLANNED]
        return f"Try {', or '.join(ways)}."
    with taking_notes():
        if ways and simulate(instance, planner=_SWAP, **arguments).solved:
            return f"With {ways[0]} the same run finishes without getting stuck."
        if arguments["lifelong"]:
            return "Try a passing place there, or stations outside dead ends (--station)."
        if _finishes_with_a_plan(instance, arguments):
            return f"What does finish is {_PLANNED}."
    return "No plan was found either; the agents may need a passing place there."


def _finishes_with_a_plan(instance: Instance, arguments: dict[str, Any]) -> bool:
    try:
        plan = offline.plan(instance, no_following=True, time_limit=_SECONDS_TO_PLAN).plan
    except InputError:  # Agents share a goal.
        return False
    return plan is not None and simulate(instance, planner="mcp", plan=plan, **arguments).solved > 0
