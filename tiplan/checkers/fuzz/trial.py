"""One sampled run: a schedule with invariants checked at each step, and then a fair finish."""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from tiplan.checkers.explicit.limits import GaveUp, Limits
from tiplan.checkers.explicit.refute import refute, steps_along
from tiplan.checkers.explicit.search import MAX_AGENTS, Search
from tiplan.checkers.replay import confirming, counterexample
from tiplan.checkers.runs import Failing, NotACounterexample, guilty_agents
from tiplan.machine.execution import Execution
from tiplan.machine.system import System
from tiplan.model.instance import Instance
from tiplan.model.trace import Step, Trace
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL

_FINISHING_STEPS = 10_000


@dataclass(frozen=True)
class Violation:
    system: System
    property: Property
    steps: tuple[Step, ...]
    loop: int | None = None

    def trace(self) -> Trace:
        with confirming(self.system, self.property):
            return counterexample(self.system, self.property, self.steps, self.loop)


class Trial:
    """`violations` gathers the first violation of each property. The model's are always watched."""

    def __init__(self, system: System, properties: Iterable[Property]) -> None:
        self.system, self.execution = system, Execution(system, compiled=True)
        self.properties = list(dict.fromkeys([*MODEL, *properties]))
        self.steps: list[Step] = []
        self.violations: dict[str, Violation] = {}
        self._failing: dict[Property, Failing] = {prop: [] for prop in self.properties}
        self._observe()

    @property
    def left_the_model(self) -> bool:
        return bool(self.execution.world.faulted)

    def run(self, schedule: Iterable[Step]) -> None:
        for step in schedule:
            if self.left_the_model:
                return
            self.steps.append(self.execution.step(step))
            self._observe()

    def finish_fairly(self, turn: Sequence[Step] = ()) -> None:
        """Repeat a turn of every agent until a state recurs: that is a fair run for ever."""
        turn = turn or [Step(agent) for agent in range(self.system.instance.agent_count)]
        seen: dict[bytes, int] = {}
        loop = None
        for _ in range(_FINISHING_STEPS // len(turn) + 2):
            # A digest only proposes the loop; the replay compares whole states.
            state = hashlib.blake2b(self.execution.rows.data, digest_size=16).digest()
            if self.left_the_model or (loop := seen.get(state)) is not None:
                break
            seen[state] = len(self.steps)
            self.run(turn)
        for prop in self.properties:
            judged = prop.kind == "until" or (prop.kind != "invariant" and loop is not None)
            if judged and guilty_agents(
                prop, self._failing[prop], loop, len(self.execution.agents)
            ):
                self._note(prop, self.steps, loop)

    def look_ahead(self, states: int) -> None:
        """Search exhaustively from the present state, which finds what chance rarely hits."""
        if not states or self.left_the_model or self.system.instance.agent_count > MAX_AGENTS:
            return
        rows = self.execution.rows.copy()
        search = Search(
            self.system, self.properties, Limits(states), max_arrivals=2**30, start=rows
        )
        search.run()
        if search.interrupted:
            raise KeyboardInterrupt
        for prop in self.properties:
            # What is awaited may have happened already, before the search began.
            with suppress(GaveUp, NotACounterexample):
                if prop.name not in self.violations and (route := refute(search, prop)):
                    steps = [*self.steps, *steps_along(search, route)]
                    loop = None if route.loop is None else len(self.steps) + route.loop
                    counterexample(self.system, prop, steps, loop)
                    self._note(prop, steps, loop)

    def _observe(self) -> None:
        for prop, history in self._failing.items():
            failing = [self.execution.failing(predicate) for predicate in prop.predicates]
            if prop.kind != "invariant":
                history.append(failing)
            elif failing[0]:
                self._note(prop, self.steps, None)

    def _note(self, prop: Property, steps: Sequence[Step], loop: int | None) -> None:
        if prop.name not in self.violations:
            self.violations[prop.name] = Violation(self.system, prop, tuple(steps), loop)


def rerun(violation: Violation, stem: Sequence[Step]) -> Violation | None:
    """The same violation, if it also follows from another stem."""
    trial = Trial(violation.system, [violation.property])
    trial.run(stem)
    if violation.property.kind != "invariant":
        trial.finish_fairly(() if violation.loop is None else violation.steps[violation.loop :])
    return trial.violations.get(violation.property.name)


def with_fewer_agents(violation: Violation) -> Violation:
    """Drop each agent that the violation can do without, and its steps with it."""
    for gone in reversed(range(violation.system.instance.agent_count)):
        instance = violation.system.instance
        if instance.agent_count == 1:
            break
        starts, goals = (
            nodes[:gone] + nodes[gone + 1 :] for nodes in (instance.starts, instance.goals)
        )
        system = replace(violation.system, instance=Instance(instance.graph, starts, goals))
        steps = [
            Step(agent - (agent > gone), ties) for agent, ties in violation.steps if agent != gone
        ]
        stem = [step for step in violation.steps[: violation.loop] if step.agent != gone]
        smaller = Violation(system, violation.property, tuple(steps), violation.loop and len(stem))
        violation = rerun(smaller, steps[: len(stem)]) or violation
    return violation


def shortened(violation: Violation, attempts: int = 1000) -> Violation:
    """Drop ever smaller pieces of the stem for as long as the violation stays."""
    size = len(violation.steps)
    while size:
        place = 0
        while attempts and place < len(stem := violation.steps[: violation.loop]):
            found, attempts = rerun(violation, stem[:place] + stem[place + size :]), attempts - 1
            if found and len(found.steps) < len(violation.steps):
                violation = found
            else:
                place += size
        size = size // 2 if size > 4 else size - 1
    return violation
