"""A recording or a plan as tables: where each agent is, where it is going, and where it waits."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.support.limits import MAX_PLAN_POSITIONS, require_within
from tiplan.tools.recording import Recording
from tiplan.tools.validation import validate
from tiplan.viewer.colours import HEAT


@dataclass(frozen=True, eq=False)
class Motion:
    instance: Instance
    title: str
    remark: str
    positions: Ints
    """The node at `[timestep, agent]`."""
    goals: Ints
    """Likewise; a single row unless goals change."""

    @classmethod
    def of_recording(cls, recording: Recording) -> "Motion":
        instance = recording.instance
        size = recording.timesteps * instance.agent_count
        require_within("positions (agents times timesteps)", size, MAX_PLAN_POSITIONS)
        positions = recording.to_plan().positions
        remark = ""
        if recording.scheduler == "async":
            remark = "The run had no clock, so each move is shown as early as its order allows."
        title = f"A {'lifelong ' * bool(len(recording.new_goals))}run of {recording.planner}"
        return cls(instance, title, remark, positions, _goals(recording, positions))

    @classmethod
    def of_plan(cls, plan: Plan, instance: Instance) -> "Motion":
        conflicts = validate(instance, plan, unfinished=True).conflicts
        remark = f"The plan is invalid, first at {conflicts[0]}." if conflicts else ""
        title = f"The plan {Path(plan.source).name}" if plan.source else "A plan"
        return cls(instance, title, remark, plan.positions, np.array([instance.goals], np.int32))

    @property
    def last(self) -> int:
        return len(self.positions) - 1

    @property
    def summary(self) -> str:
        sizes = (
            f"Agents: {self.instance.agent_count:,}. Nodes: {len(self.instance.graph):,}. "
            f"Timesteps: {self.last:,}."
        )
        return f"{sizes} {self.remark}".strip()

    def goals_at(self, timestep: int) -> Ints:
        return np.asarray(self.goals[min(timestep, len(self.goals) - 1)])

    @cached_property
    def waits(self) -> NDArray[np.int64]:
        """For each node, the timesteps that agents stood still on it, away from their goals."""
        before = self.positions[:-1]
        waiting = (before == self.positions[1:]) & (before != self.goals[: max(self.last, 1)])
        return np.bincount(before[waiting], minlength=len(self.instance.graph))

    @cached_property
    def heat(self) -> NDArray[np.int64]:
        """For each node, its index in `HEAT`, in equal steps of waiting; -1 if nobody waited."""
        return np.asarray((self.waits * len(HEAT) - 1) // max(self.waits.max(), 1)).clip(-1)


def _goals(recording: Recording, positions: Ints) -> Ints:
    """Arrivals are looked up in `positions`, where an asynchronous run has other times."""
    goals = np.array([recording.instance.goals], np.int32)
    if not len(recording.new_goals):
        return goals
    goals = goals.repeat(len(positions), axis=0)
    since = [0] * positions.shape[1]
    for _, agent, node in recording.new_goals.tolist():
        ahead = positions[since[agent] :, agent]
        since[agent] += int(np.argmax(ahead == goals[-1, agent]))
        goals[since[agent] :, agent] = node
    return goals
