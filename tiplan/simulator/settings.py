"""Everything but the seed that decides a run."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiplan.messages.errors import InputError, require_at_least, require_choice
from tiplan.messages.notes import note
from tiplan.model.instance import Instance
from tiplan.simulator.pace import Pace

SCHEDULERS = ("mapf-dp", "async")
TERMINATIONS = ("strong", "weak")
LIFELONG_TIMESTEPS = 1000
_LONGEST_DWELL = 2**30


class Stall(NamedTuple):
    """An agent is not activated from timestep `start` on. Without a `duration` it has crashed."""

    agent: int
    start: int
    duration: int | None = None

    @property
    def end(self) -> float:
        return math.inf if self.duration is None else self.start + self.duration


@dataclass(frozen=True)
class Settings:
    scheduler: str
    termination: str
    max_delay: float
    delays: tuple[float, ...] | None
    stalls: tuple[Stall, ...]
    lifelong: bool
    timesteps: int | None
    max_activations: int | None
    record: bool = False
    seconds_a_timestep: float | None = None
    dwell: float = 0
    """In timesteps."""

    def validate(self, instance: Instance) -> None:
        require_choice("scheduler", self.scheduler, SCHEDULERS)
        require_choice("termination", self.termination, TERMINATIONS)
        require_at_least("--timesteps", self.timesteps, 1)
        require_at_least("--max-activations", self.max_activations, 1)
        for delay in (self.max_delay, *(self.delays or ())):
            if not 0 <= delay < 1:
                raise InputError(
                    f"a delay is a probability from 0 up to but not including 1, not {delay}; "
                    "for an agent that never moves again use --crash"
                )
        if self.delays is not None and len(self.delays) != instance.agent_count:
            raise InputError(f"give one delay for each of the {instance.agent_count} agents")
        for stall in self.stalls:
            if not 0 <= stall.agent < instance.agent_count:
                raise InputError(f"no agent {stall.agent}; choose 0 to {instance.agent_count - 1}")
            require_at_least("the timestep of a stall", stall.start, 0)
            require_at_least("the duration of a stall", stall.duration, 1)
        if self.termination == "strong" and not self.lifelong:
            instance.require_distinct_goals()

    def budget(self, instance: Instance, plan_length: int) -> int:
        """The activations that a run may take. Runs that finish use a small part of the default."""
        if self.max_activations is not None:
            return self.max_activations
        if self.timesteps is not None:
            return 2**62
        agents, across = instance.agent_count, math.isqrt(len(instance.graph))
        pause = max((stall.end for stall in self.stalls if stall.duration), default=0)
        timesteps = 1000 + 20 * (agents + across + plan_length) + len(instance.graph)
        timesteps *= Pace.of(instance.graph).lane
        slowest = max(self.delays or (self.max_delay,))
        return int(3 * agents * (timesteps / (1 - slowest) + pause))

    def delays_for(self, agents: int, generator: np.random.Generator) -> np.ndarray:
        drawn = generator.uniform(0, self.max_delay, agents)
        return drawn if self.delays is None else np.array(self.delays)


def settings_for(
    instance: Instance,
    *,
    scheduler: str | None,
    termination: str,
    max_delay: float | None,
    delays: Sequence[float] | None = None,
    stalls: Iterable[Stall],
    lifelong: bool,
    timesteps: int | None,
    max_activations: int | None,
    speed: float | None = None,
    dwell: float | None = None,
) -> Settings:
    """Checked settings. What is None comes from the instance's file, or else is the default."""
    filed = instance.defaults
    if lifelong and timesteps is None:
        timesteps = LIFELONG_TIMESTEPS
    if max_activations is None and timesteps is None:
        max_activations = filed.max_activations
    seconds = _seconds_a_timestep(instance, lifelong, speed, dwell)
    settings = Settings(
        scheduler=(filed.scheduler or "mapf-dp") if scheduler is None else scheduler,
        termination=termination,
        max_delay=(filed.max_delay or 0) if max_delay is None else max_delay,
        delays=None if delays is None else tuple(delays),
        stalls=tuple(Stall(*stall) for stall in stalls),
        lifelong=lifelong,
        timesteps=timesteps,
        max_activations=max_activations,
        seconds_a_timestep=seconds,
        dwell=min(dwell / seconds, _LONGEST_DWELL) if dwell and seconds else 0,
    )
    settings.validate(instance)
    return settings


def _seconds_a_timestep(
    instance: Instance, lifelong: bool, speed: float | None, dwell: float | None
) -> float | None:
    if speed is None and dwell is None:
        return None
    if not lifelong:
        raise InputError("--speed and --dwell are for counting orders an hour; add --lifelong")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed is in metres a second, and must be more than 0, not {speed}")
    if dwell is not None and not 0 <= dwell < math.inf:
        raise InputError(f"--dwell is in seconds, and must be 0 or more, not {dwell}")
    if speed is None:
        note("without --speed, robots drive one metre a second")
    return Pace.of(instance.graph).metres(instance.graph) / (speed or 1)
