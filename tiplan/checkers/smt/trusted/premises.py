"""What a proof may take for granted. Each premise is printed, and tested on an instance."""

import operator
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field

from tiplan.checkers.smt.trusted.site import Site
from tiplan.model.graph import Graph
from tiplan.properties.standard import SEPARATION
from tiplan.runtime.language.planner import Planner, has_waiting_rule
from tiplan.runtime.state.facts import Request
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System


@dataclass(frozen=True)
class Premise:
    text: str
    is_met: Callable[[System], bool] = field(compare=False)

    def looks_at_the_placement(self, system: System) -> bool:
        """Found out by trying it on a system without one, so that no premise can forget to say."""
        unplaced = copy(system)
        vars(unplaced)["instance"] = _Unplaced(system.instance.graph, system.instance.agent_count)
        try:
            self.is_met(unplaced)
        except AttributeError:
            return True
        return False


@dataclass(frozen=True)
class _Unplaced:
    graph: Graph
    agent_count: int


TWO_WAY = Premise("every lane is two-way", lambda system: system.instance.graph.is_two_way)
FIXED_GOALS = Premise("each agent keeps its goal", lambda system: not system.lifelong)
NEVER_IDLE = Premise("agents are never idle between orders", lambda system: not system.idle)
STEADY_NUMBERS = Premise(
    "priorities are not renumbered, as they are under the scheme waiting: the code does more than "
    "copy and compare them",
    lambda system: system.priority != "waiting",
)
STEADY_START = Premise(
    "with endless orders under the scheme counting, no agent starts on its goal",
    lambda system: (
        not (system.lifelong and system.priority == "counting")
        or all(map(operator.ne, system.instance.starts, system.instance.goals))
    ),
)
"""Its first order would change its priority, which otherwise only the end of a move does."""
PLAIN_WAITS = Premise(
    "an agent waits only for its head: the site has no groups or conflicts, and the planner names "
    "no other waits",
    lambda system: has_plain_waits(system.instance.graph, system.planner),
)
LOOPS_END = Premise("each while loop ends", lambda system: True)
"""No look at an instance can tell. `prove` passes it on only after a complete search."""


def has_plain_waits(graph: Graph, planner: type[Planner]) -> bool:
    """The formulas for deadlock know of no others."""
    return not graph.has_exclusions and not has_waiting_rule(planner)


class OnTheStart(Premise):
    """It says nothing of the steps."""


START_APART = OnTheStart(
    "no two agents start in one group or in conflict",
    lambda system: not Execution(system).failing(SEPARATION.holds),
)


@dataclass(frozen=True)
class TableFits(Premise):
    table: Request
    low: int
    high: int


def table_fits(table: Request, name: str, low: int, high: int) -> TableFits:
    def is_met(system: System) -> bool:
        site = Site(system.instance)
        return all(low <= site.fact(table, node) <= high for node in range(len(site.graph)))

    title = getattr(table[1], "__name__", table[1])
    text = f"the table {title!r} fits the field {name!r}, {low} to {high}"
    return TableFits(text, is_met, table, low, high)


def count_fits(name: str, most: int) -> Premise:
    return Premise(
        f"there are at most {most} agents, so that a count of them fits the field {name!r}",
        lambda system: system.instance.agent_count <= most,
    )
