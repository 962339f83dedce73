"""A recording or a plan as tables: where each agent is, where it is going, and where it waits."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tiplan.model.graph import Floats, Graph, Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.recording import Recording, carried_forward
from tiplan.model.validation import validate
from tiplan.simulator.pace import Pace
from tiplan.viewer.colours import HEAT

MOST_POSITIONS = 5_000_000
"""Agents times frames. A longer run is thinned out."""
_MOST_WAYPOINTS_A_LANE = 200


@dataclass(frozen=True, eq=False)
class Motion:
    instance: Instance
    title: str
    remark: str
    moves: Ints
    """Rows (timestep, agent, place), in order of time. A place is a node or a waypoint."""
    timesteps: int
    new_goals: Ints = field(default_factory=lambda: np.empty((0, 3), np.int32))
    """Rows (timestep, agent, node)."""
    waypoints: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """Rows (node, next node, share of the way): the places whose numbers follow the nodes'."""
    stuck: tuple[int, ...] = ()
    is_endless: bool = False

    @classmethod
    def of_recording(cls, recording: Recording) -> "Motion":
        instance, (moves, last) = recording.instance, recording.timed_moves
        remark = f"The run {recording.failure} " * bool(recording.failure)
        new_goals, waypoints = recording.new_goals, np.empty((0, 3))
        if recording.scheduler == "async":
            remark += "The run had no clock, so each move is shown as early as its order allows."
            new_goals = _retimed_goals(recording)
        elif not instance.graph.is_equally_long:
            moves, waypoints = _along_lanes(instance.graph, instance.starts, moves)
        kind = "failed " * bool(recording.failure) + "lifelong " * recording.is_endless
        title = f"A {kind}run of {recording.planner}"
        ending = recording.stuck, recording.is_endless
        return cls(instance, title, remark, moves, last, new_goals, waypoints, *ending)

    @classmethod
    def of_plan(cls, plan: Plan, instance: Instance) -> "Motion":
        conflicts = validate(instance, plan, unfinished=True).conflicts
        remark = f"The plan is invalid, first at {conflicts[0]}." if conflicts else ""
        title = f"The plan {Path(plan.source).name}" if plan.source else "A plan"
        changes = np.diff(plan.positions, axis=0, prepend=[instance.starts]) != 0
        moves = np.column_stack([*np.nonzero(changes), plan.positions[changes]]).astype(np.int32)
        return cls(instance, title, remark, moves, len(plan.positions) - 1)

    @property
    def every(self) -> int:
        """How many timesteps a frame stands for."""
        return max(math.ceil(self.timesteps * self.instance.agent_count / MOST_POSITIONS), 1)

    @property
    def last(self) -> int:
        """The last frame."""
        return len(self.positions) - 1

    @cached_property
    def positions(self) -> Ints:
        """The place at `[frame, agent]`."""
        return carried_forward(self.instance.starts, self.moves, self.timesteps, self.every)

    @cached_property
    def goals(self) -> Ints:
        """Likewise; a single row unless goals change."""
        last = self.timesteps if len(self.new_goals) else 0
        return carried_forward(self.instance.goals, self.new_goals, last, self.every)

    @property
    def last_arrival(self) -> int | None:
        """In a lifelong run with agents that are stuck, when the last of them last arrived."""
        if not (self.stuck and self.is_endless):
            return None
        return int(self.new_goals[np.isin(self.new_goals[:, 1], self.stuck), 0].max(initial=0))

    @property
    def summary(self) -> str:
        sizes = (
            f"Agents: {self.instance.agent_count:,}. Nodes: {len(self.instance.graph):,}. "
            f"Timesteps: {self.timesteps:,}"
        )
        thinned = f", of which one in {self.every:,} is shown" * (self.every > 1)
        return f"{self.remark.strip()} {sizes}{thinned}.".strip()

    def goals_at(self, frame: int) -> Ints:
        return np.asarray(self.goals[min(frame, len(self.goals) - 1)])

    @cached_property
    def waits(self) -> NDArray[np.int64]:
        """For each node, the timesteps that agents stood still on it, away from their goals."""
        instance, nodes = self.instance, len(self.instance.graph)
        agents = np.arange(instance.agent_count)
        stays = np.vstack([np.column_stack([0 * agents, agents, instance.starts]), self.moves])
        begin, agent, place = stays[np.argsort(stays[:, 1], kind="stable")].T
        is_last = np.append(np.diff(agent) != 0, True)
        end = np.where(is_last, self.timesteps, np.roll(begin, -1) - 1)
        # With new goals on arrival, nobody is ever on its goal.
        is_away = (place != np.take(instance.goals, agent)) | bool(len(self.new_goals))
        waited = np.where(is_away, end - begin, 0).clip(0)
        return np.bincount(place, waited, minlength=nodes)[:nodes].astype(np.int64)

    @cached_property
    def heat(self) -> NDArray[np.int64]:
        """For each node, its index in `HEAT`, in equal steps of waiting; -1 if nobody waited."""
        return np.asarray((self.waits * len(HEAT) - 1) // max(self.waits.max(), 1)).clip(-1)


def _retimed_goals(recording: Recording) -> Ints:
    """Each new goal, at the timestep that its agent's last move before it has in a plan."""
    rows, moves, retimed = recording.new_goals.copy(), recording.moves, recording.timed_moves[0]
    for agent in np.unique(rows[:, 1]):
        own, given = moves[:, 1] == agent, rows[:, 1] == agent
        finished = np.searchsorted(moves[own, 0], rows[given, 0], side="right")
        rows[given, 0] = np.append(0, retimed[own, 0])[finished]
    return rows


def _along_lanes(graph: Graph, starts: tuple[int, ...], moves: Ints) -> tuple[Ints, Floats]:
    """The moves, with a waypoint for each timestep on a long lane, as driving is not waiting."""
    durations = (-(-graph.whole_lengths // Pace.of(graph).stride)).clip(1, _MOST_WAYPOINTS_A_LANE)
    duration = dict(zip(map(tuple, graph.lanes.tolist()), durations.tolist(), strict=True))
    waypoints: dict[tuple[int, int, float], int] = {}
    place, since, rows = list(starts), [0] * len(starts), []
    for time, agent, node in moves.tolist():
        parts = min(duration[place[agent], node], time - since[agent])
        for part in range(1, parts):
            number = waypoints.setdefault((place[agent], node, part / parts), len(waypoints))
            rows.append((time - parts + part, agent, len(graph) + number))
        rows.append((time, agent, node))
        place[agent], since[agent] = node, time
    table = np.array(sorted(rows), np.int32).reshape(-1, 3)
    return table, np.array(list(waypoints), np.float64).reshape(-1, 3)
