"""A counterexample as a test that a user can paste."""

import json

from tiplan.formats.records.instance_json import instance_json
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.trace import Trace
from tiplan.planners import PLANNERS, PlannerArg
from tiplan.properties import PROPERTIES
from tiplan.runtime.language.planner import name_of


def source_of_test(trace: Trace, planner: PlannerArg) -> str:
    """A planner class or a property of the user's own appears by name, for the user to import."""
    steps = [tuple(step) if any(step.choices) else step.agent for step in trace.steps]
    name = trace.violates.replace("-", "_").replace("lambda", "your_property")
    settings = {
        "loop": trace.loop,
        "planner": _planner_source(planner),
        "priority": repr(trace.priority),
        "properties": f"[{trace.violates!r}]" if trace.violates in PROPERTIES else f"[{name}]",
        "lifelong": trace.lifelong or None,
        "idle": trace.idle or None,
        "fairness": trace.trap and "'random'",
        "plan": trace.plan and f"Plan.from_paths({trace.plan.positions.T.tolist()})",
    }
    arguments = ", ".join(f"{key}={value}" for key, value in settings.items() if value is not None)
    imports, instance = _instance_source(trace.instance)
    return (
        ("from tiplan import Plan\n" if trace.plan else "") + f"{imports}\n\n"
        f"def test_{name}():\n{instance}"
        f"    schedule = {steps}\n"
        f"    assert_run_satisfies(instance, schedule, {arguments})\n"
    )


def _instance_source(instance: Instance) -> tuple[str, str]:
    """The imports, and the lines that make it. Only a plain graph is made from its edges."""
    graph, testing = instance.graph, "from tiplan.testing import assert_run_satisfies"
    edges = [(graph.name(a), graph.name(b)) for a, b in graph.edges.tolist()]
    nodes = [graph.name(node) for node in range(len(graph))]
    if graph != Graph.from_edges(edges, nodes=nodes):
        described = json.loads(json.dumps(instance_json(instance)))
        return f"{testing}, instance_from", f"    instance = instance_from({described})\n"
    return f"from tiplan import Graph, Instance\n{testing}", (
        f"    graph = Graph.from_edges({edges}, nodes={nodes})\n"
        f"    instance = Instance(graph, starts={instance.starts}, goals={instance.goals})\n"
    )


def _planner_source(planner: PlannerArg) -> str:
    if isinstance(planner, str):
        return repr(planner)
    return repr(name_of(planner)) if planner in PLANNERS.values() else planner.__name__
