"""Whether a theorem says that a fleet will serve every order."""

from tiplan.messages.wording import counted
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.planners import Banker, PlannerArg, resolve_planner
from tiplan.runtime.language.planner import name_of
from tiplan.runtime.state.havens import havens_of, unmet_premises


def uncovered(instance: Instance, planner: PlannerArg) -> list[str]:
    """Why no theorem covers robots that stand like this; nothing if one does."""
    if (rule := resolve_planner(planner)) is not Banker:
        return [f"no theorem says that {name_of(rule)} serves every order; banker has one"]
    return unmet_premises(instance)


def outlook(graph: Graph, robots: int, planner: PlannerArg) -> str:
    """What can be said before the robots have reported where they stand."""
    if (rule := resolve_planner(planner)) is not Banker:
        return f"no theorem covers {name_of(rule)}: robots are kept apart, but may gridlock"
    most = max(len(havens_of(graph)) - 1, 0)
    verdict = "covers" if robots <= most else "does not cover"
    return f"the banker's theorem {verdict} {counted(robots, 'robot')} here; its limit is {most}"
