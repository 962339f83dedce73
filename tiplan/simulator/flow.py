"""Whether a lifelong run still delivers. A short run is given the benefit of the doubt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiplan.compiler import Const, Struct
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.simulator.pace import Pace
from tiplan.simulator.settings import Settings, Stall

_ACTIVATIONS_A_MOVE = 3
_PATIENT_TRIPS, _PATIENT_LANES, _LEAST_PATIENCE = 4, 40, 100
_ENOUGH_ARRIVALS = 100
"""For a rate that chance hardly moves."""
_LATE_PART, _COLLAPSE = 5, 3


class Collapse(NamedTuple):
    """Arrivals a timestep: in the best stretch of the run, and in its last."""

    best: float
    last: float


class Flow(Struct):
    """Counts arrivals in stretches of at least `span` timesteps, and after `late`."""

    span: Const
    late: Const
    late_arrivals: int
    began: int
    arrivals: int
    best_arrivals: int
    best_timesteps: int

    def note_arrival(self, time: int) -> None:
        self.late_arrivals += int(time > self.late)
        timesteps = time - 1 - self.began
        if timesteps >= self.span and self.arrivals >= _ENOUGH_ARRIVALS:
            if self.arrivals * self.best_timesteps >= self.best_arrivals * timesteps:
                self.best_arrivals, self.best_timesteps = self.arrivals, timesteps
            self.began, self.arrivals = time - 1, 0
        self.arrivals += 1

    def collapse(self, end: int) -> Collapse | None:
        """`end` is the run's last timestep."""
        best = self.best_arrivals / max(self.best_timesteps, 1)
        if self.arrivals >= _ENOUGH_ARRIVALS:  # No later arrival has closed this stretch.
            best = max(best, self.arrivals / max(end - self.began, self.span))
        expected = best * (end - self.late)
        if self.late < self.span or expected < max(
            _COLLAPSE * self.late_arrivals, _ENOUGH_ARRIVALS
        ):
            return None
        return Collapse(best, self.late_arrivals / (end - self.late))


@dataclass(frozen=True)
class Patience:
    trip: int
    """The timesteps of a long trip for the slowest agent."""
    fleet: int
    """With no arrival for so long, the fleet is in gridlock."""

    @classmethod
    def of(cls, instance: Instance, settings: Settings) -> "Patience":
        pace = Pace.of(instance.graph)
        slowness = 1 / (1 - max(settings.delays or (settings.max_delay,)))
        slowness *= _ACTIVATIONS_A_MOVE if settings.scheduler == "async" else 1
        trip = pace.long_trip(instance.graph, instance.goals[0])
        fleet = max(_PATIENT_TRIPS * trip + _PATIENT_LANES * pace.lane, _LEAST_PATIENCE)
        dwell = settings.dwell
        return cls(math.ceil(trip * slowness + dwell), math.ceil(fleet * slowness + 2 * dwell))

    def new_flow(self, end: int) -> Flow:
        span = max(self.trip, 1)
        return Flow(span=span, late=max(end - max(end // _LATE_PART, span), 0))

    def stuck(self, last_arrivals: Ints, stalls: Sequence[Stall], end: int) -> list[int]:
        """The agents in gridlock. While others still arrive, each of them may have gone first.

        A stall is a good reason for a pause, and a crashed agent is not expected to arrive.
        """
        resumed = max((s.end for s in stalls if s.duration and s.start <= end), default=0)
        quiet = end - np.maximum(last_arrivals, resumed)
        is_all_quiet = quiet.min() >= self.fleet
        stuck = np.flatnonzero(is_all_quiet | (quiet >= self.fleet * len(quiet))).tolist()
        crashed = {stall.agent for stall in stalls if stall.duration is None}
        return [agent for agent in stuck if agent not in crashed] or stuck * bool(is_all_quiet)
