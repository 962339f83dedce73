"""Offline planners: they make a timed plan for all agents before anyone moves."""

from tiplan.planners.offline.solve import PlanResult, plan

__all__ = ["PlanResult", "plan"]
