"""Real steps, of the rule as plain Python, from states that are drawn at random."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from random import Random
from types import FrameType
from typing import Any

from tiplan.checkers.smt.trusted.state import ORDERED
from tiplan.compiler.form import Place
from tiplan.compiler.surroundings import is_library_file
from tiplan.messages.errors import PlannerError
from tiplan.model.trace import CONTRACTED, EXTENDED, NOWHERE, REQUESTING, Configuration, Step
from tiplan.runtime.language.agent import Agent
from tiplan.runtime.language.fields import Field, Integer, NearbyNodes
from tiplan.runtime.language.planner import fields_of
from tiplan.runtime.language.site import has_order
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System

_MOST_LINES = 20_000
_OWN_PRIORITY = vars(Agent)["own_priority"].fget
_PACKAGE = Path(__file__).parents[3]


@dataclass(frozen=True)
class Trial:
    """What real code did in a state: an agent's activation, or a question about that agent."""

    state: Configuration
    agent: int
    result: Any
    """The next state, or the answer. None after an error."""
    goals: tuple[int, ...]
    """Afterwards."""
    lines: tuple[Place, ...]
    """Those of the user's code that ran, each once."""


class _Endless(BaseException):
    pass


class Sampler:
    def __init__(self, system: System, random: Random, numbers: Sequence[int] = ()) -> None:
        """`numbers` are worth trying in a field."""
        self.system, self.random, self.numbers = system, random, numbers
        self.execution = Execution(system)
        self.start = self._state()

    def steps(self, count: int, *, strays: bool) -> Iterator[Trial]:
        """Of walks from the start. If it `strays`, every other one is from any state at all."""
        state, random, execution = self.start, self.random, self.execution

        def activate(agent: int) -> Configuration:
            execution.step(Step(agent, tuple(random.choices(range(60), k=6))))
            return self._state()

        for k in range(count):
            is_stray = strays and k % 2
            agent = random.randrange(len(state))
            trial = self._tried(self._any_state(state) if is_stray else state, agent, activate)
            yield from [trial] if trial else []
            if not is_stray:
                goes_on = trial and trial.result and not any(a["fault"] for a in trial.result)
                state = trial.result if trial and goes_on and random.random() > 0.02 else self.start

    def asked(self, predicate: Callable[[Any], Any], step: Trial) -> Trial | None:
        """The question about the agent, in the state before that step."""

        def answer(agent: int) -> bool:
            with suppress(Exception):
                return bool(predicate(self.execution.agents[agent]))
            return False

        return self._tried(step.state, step.agent, answer)

    def _tried(self, state: Configuration, agent: int, act: Callable[[int], Any]) -> Trial | None:
        """None if it seems endless, which it may well be in a state that is never reached."""
        lines: list[Place] = []

        def on_line(frame: FrameType, event: str, _: object) -> Any:
            lines.append(Place(frame.f_code.co_filename, frame.f_lineno))
            if len(lines) > _MOST_LINES:
                raise _Endless
            return on_line

        def on_call(frame: FrameType, event: str, _: object) -> Any:
            return on_line if _is_a_rules(frame.f_code.co_filename) else None

        self.execution.load(state)
        state, result, tracer = self._state(), None, sys.gettrace()
        sys.settrace(on_call)
        try:
            with suppress(PlannerError):
                result = act(agent)
        except _Endless:
            return None
        finally:
            sys.settrace(tracer)
        goals = tuple(self.execution.world.goals)
        return Trial(state, agent, result, goals, tuple(dict.fromkeys(lines)))

    def _state(self) -> Configuration:
        """With the model's priorities, even where a planner has that name for its own."""
        pairs = zip(self.execution.state(), self.execution.agents, strict=True)
        return tuple(
            row | {"own_priority": _OWN_PRIORITY(agent), ORDERED: has_order(agent)}
            for row, agent in pairs
        )

    def _any_state(self, near: Configuration) -> Configuration:
        """It keeps to the model. Some of its fields, or all, are drawn, and the rest are kept."""
        random, graph = self.random, self.system.instance.graph
        state, share = [dict(agent) for agent in near], random.choice((0.2, 0.5, 1))
        if share == 1:
            self._place(state)
        for agent, first in zip(state, self.start, strict=True):
            nearby = [agent["tail"], *graph.neighbours(agent["tail"])]
            for name, field in fields_of(self.system.planner).items():
                if random.random() < share:
                    agent[name] = self._any_value(field, state, nearby, first[name])
        return tuple(state)

    def _place(self, state: list[dict[str, Any]]) -> None:
        random, instance = self.random, self.system.instance
        graph, goals = (
            instance.graph,
            [a.get("goal", g) for a, g in zip(state, instance.goals, strict=True)],
        )
        taken = random.sample(range(len(graph)), len(state))
        if not all(map(graph.reaches, taken, goals)):
            taken = list(instance.starts)
        for agent, tail, goal in zip(state, list(taken), goals, strict=True):
            head, mode = random.choice([NOWHERE, *graph.neighbours(tail)]), REQUESTING
            if head == NOWHERE or random.random() < 0.2 or (tail == goal and "goal" in agent):
                head, mode = NOWHERE, CONTRACTED
            elif head not in taken and random.random() < 0.5:
                mode = EXTENDED
                taken.append(head)
            arrivals = int(tail == goal or random.random() < 0.3)
            agent |= {"tail": tail, "head": head, "mode": mode, "arrivals": arrivals}

    def _any_value(self, field: Field, state: list[Any], nearby: list[int], first: Any) -> Any:
        """A kind of field that is not named here gets its first value."""
        random, nodes = self.random, range(len(self.system.instance.graph))
        if field.kind == "priority":
            return random.choice(state)["own_priority"]
        if isinstance(field, Integer):
            ends = [field.low, field.high, field.initial, field.initial + 1]
            return min(max(random.choice([*ends, *self.numbers]), field.low), field.high)
        if field.kind in ("agent", "node"):
            return random.randrange(len(state if field.kind == "agent" else nodes))
        if field.kind in ("agents", "nodes"):
            members = range(len(state)) if field.kind == "agents" else nodes
            chance = random.random()
            return frozenset(
                x
                for x in (nearby if isinstance(field, NearbyNodes) else members)
                if random.random() < chance
            )
        return first


@cache
def _is_a_rules(file: str) -> bool:
    if Path(file).is_relative_to(_PACKAGE):
        return Path(file).parent.name == "planners"
    return not is_library_file(file) and "z3" not in Path(file).parts  # Its terms die at any time.
