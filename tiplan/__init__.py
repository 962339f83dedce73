"""Check, prove, fuzz and simulate time-independent multi-agent path finding.

The public interface is what this module and `tiplan.testing` export. Each name is imported when
it is first used, so that a program pays only for the engines that it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tiplan.messages.notebook import renderers

renderers.append(lambda subject: import_module("tiplan.viewer.notebook").html_of(subject))

_EXPORTS = {
    "checkers.census.census": "CensusResult census",
    "checkers.explicit.check": "CheckResult check",
    "checkers.fuzz.fuzz": "FuzzResult fuzz",
    "checkers.promela": "to_promela",
    "checkers.replay": "ReplayResult replay",
    "checkers.smt": "ProofResult formula prove",
    "checkers.verdicts": "Finding",
    "fleet.fleet": "Fleet Grant RobotStatus",
    "fleet.vda5050.broker": "Broker",
    "fleet.vda5050.drive": "drive",
    "formats.instances.description": "Description",
    "formats": "describe read_instance read_plan "
    "write_instance write_map write_plan write_scenario",
    "formats.records.itf": "read_trace write_trace",
    "runtime.language.fields": "AgentLink Agents Blocks Integer NearbyNodes Node Nodes Priority",
    "generation": "generate",
    "model.graph": "Graph",
    "model.instance": "Instance",
    "model.plan": "Plan",
    "runtime.language.planner": "Planner waiting_rule",
    "model.recording": "Recording",
    "model.trace": "CONTRACTED EXTENDED NOWHERE REQUESTING Step Trace",
    "model.validation": "Validation validate",
    "planners": "Banker CausalPIBT CausalPIBTRepaired CausalPIBTSwap FixedRoute Greedy",
    "planners.offline": "PlanResult plan",
    "properties.kinds": "Property always_eventually eventually invariant leads_to",
    "simulator.assess.assess": "Assessment assess",
    "simulator.assess.capacity": "Capacity",
    "simulator.experiment": "ExperimentResult experiment",
    "simulator.run": "Run",
    "simulator.settings": "Stall",
    "simulator.simulate": "SimulationResult simulate",
    "messages.errors": "InputError PlannerError",
    "messages.progress": "on_progress",
    "viewer": "view",
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:  # The same names, for type checkers and editors.
    from tiplan.checkers.census.census import CensusResult as CensusResult, census as census
    from tiplan.checkers.explicit.check import CheckResult as CheckResult, check as check
    from tiplan.checkers.fuzz.fuzz import FuzzResult as FuzzResult, fuzz as fuzz
    from tiplan.checkers.promela import to_promela as to_promela
    from tiplan.checkers.replay import ReplayResult as ReplayResult, replay as replay
    from tiplan.checkers.smt import ProofResult as ProofResult, formula as formula, prove as prove
    from tiplan.checkers.verdicts import Finding as Finding
    from tiplan.fleet.fleet import Fleet as Fleet, Grant as Grant, RobotStatus as RobotStatus
    from tiplan.fleet.vda5050.broker import Broker as Broker
    from tiplan.fleet.vda5050.drive import drive as drive
    from tiplan.formats import (
        describe as describe,
        read_instance as read_instance,
        read_plan as read_plan,
        write_instance as write_instance,
        write_map as write_map,
        write_plan as write_plan,
        write_scenario as write_scenario,
    )
    from tiplan.formats.instances.description import Description as Description
    from tiplan.formats.records.itf import read_trace as read_trace, write_trace as write_trace
    from tiplan.generation import generate as generate
    from tiplan.messages.errors import InputError as InputError, PlannerError as PlannerError
    from tiplan.messages.progress import on_progress as on_progress
    from tiplan.model.graph import Graph as Graph
    from tiplan.model.instance import Instance as Instance
    from tiplan.model.plan import Plan as Plan
    from tiplan.model.recording import Recording as Recording
    from tiplan.model.trace import (
        CONTRACTED as CONTRACTED,
        EXTENDED as EXTENDED,
        NOWHERE as NOWHERE,
        REQUESTING as REQUESTING,
        Step as Step,
        Trace as Trace,
    )
    from tiplan.model.validation import Validation as Validation, validate as validate
    from tiplan.planners import (
        Banker as Banker,
        CausalPIBT as CausalPIBT,
        CausalPIBTRepaired as CausalPIBTRepaired,
        CausalPIBTSwap as CausalPIBTSwap,
        FixedRoute as FixedRoute,
        Greedy as Greedy,
    )
    from tiplan.planners.offline import PlanResult as PlanResult, plan as plan
    from tiplan.properties.kinds import (
        Property as Property,
        always_eventually as always_eventually,
        eventually as eventually,
        invariant as invariant,
        leads_to as leads_to,
    )
    from tiplan.runtime.language.fields import (
        AgentLink as AgentLink,
        Agents as Agents,
        Blocks as Blocks,
        Integer as Integer,
        NearbyNodes as NearbyNodes,
        Node as Node,
        Nodes as Nodes,
        Priority as Priority,
    )
    from tiplan.runtime.language.planner import Planner as Planner, waiting_rule as waiting_rule
    from tiplan.simulator.assess.assess import Assessment as Assessment, assess as assess
    from tiplan.simulator.assess.capacity import Capacity as Capacity
    from tiplan.simulator.experiment import (
        ExperimentResult as ExperimentResult,
        experiment as experiment,
    )
    from tiplan.simulator.run import Run as Run
    from tiplan.simulator.settings import Stall as Stall
    from tiplan.simulator.simulate import SimulationResult as SimulationResult, simulate as simulate
    from tiplan.viewer import view as view
else:
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'tiplan' has no attribute {name!r}")
        return getattr(import_module(f"tiplan.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
