"""The rules that agents follow, and how to find one by name."""

from tiplan.compiler.surroundings import is_ours
from tiplan.host.plugins import is_reference, load_reference
from tiplan.messages.errors import InputError, require_choice
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.planners.banker import Banker
from tiplan.planners.causal_pibt import CausalPIBT
from tiplan.planners.fixed_route import FixedRoute
from tiplan.planners.fsp import FSP
from tiplan.planners.greedy import Greedy
from tiplan.planners.hints import with_hints
from tiplan.planners.mcp import MCP
from tiplan.planners.repaired import CausalPIBTRepaired
from tiplan.planners.swap import CausalPIBTSwap
from tiplan.runtime.language.planner import Planner, name_of, needs_plan
from tiplan.runtime.stepping.system import System

__all__ = [
    "KEEP_SEPARATION",
    "PLANNERS",
    "Banker",
    "CausalPIBT",
    "CausalPIBTRepaired",
    "CausalPIBTSwap",
    "FixedRoute",
    "Greedy",
    "PlannerArg",
    "is_built_in",
    "make_system",
    "resolve_planner",
]

PLANNERS = {
    name_of(rule): rule
    for rule in (
        Greedy,
        CausalPIBT,
        CausalPIBTRepaired,
        CausalPIBTSwap,
        FixedRoute,
        Banker,
        FSP,
        MCP,
    )
}

KEEP_SEPARATION = "the planners banker and fixed-route keep to groups and sizes"

PlannerArg = str | type[Planner]
"""A built-in name, "FILE.py:NAME", or the class itself."""


def resolve_planner(planner: PlannerArg) -> type[Planner]:
    if isinstance(planner, str) and not is_reference(planner):
        require_choice("planner", planner, [*PLANNERS, "FILE.py:NAME"])
        return PLANNERS[planner]
    found = load_reference(planner) if isinstance(planner, str) else planner
    if not (isinstance(found, type) and issubclass(found, Planner) and found is not Planner):
        raise InputError(f"{planner} is not a planner; write a subclass of tiplan.Planner")
    return found


def make_system(
    instance: Instance,
    planner: PlannerArg = "causal-pibt",
    priority: str = "once",
    plan: Plan | None = None,
    distance_budget: int | None = None,
    *,
    lifelong: bool = False,
    idle: bool = False,
) -> System:
    """A policy executes the plan; other planners take it as hints."""
    rule = resolve_planner(planner)
    if plan is not None:
        from tiplan.model.validation import require_valid

        require_valid(instance, plan, no_following=needs_plan(rule))
        rule = rule if needs_plan(rule) else with_hints(rule)  # type: ignore[arg-type]
    elif needs_plan(rule):
        raise InputError(
            f"{name_of(rule)} executes a plan; make one with `tiplan plan --no-following` "
            "and pass it with --plan"
        )
    return System(instance, rule, priority, plan, distance_budget, lifelong=lifelong, idle=idle)


def is_built_in(planner: type[Planner]) -> bool:
    return is_ours(planner) and name_of(planner) in PLANNERS
