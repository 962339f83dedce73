"""A planner as a relation between states, and a property as a formula: both from their Python."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import z3

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.derive.loops import Loops
from tiplan.checkers.smt.trusted.derive.paths import Path
from tiplan.checkers.smt.trusted.derive.stand_ins import MARKS, STAND_INS
from tiplan.checkers.smt.trusted.derive.values import Opaque, Unencodable, Value, constant
from tiplan.checkers.smt.trusted.solver import Stopped
from tiplan.checkers.smt.trusted.state import GOAL, State, is_known, key_of, name_in, unknown_state
from tiplan.checkers.smt.trusted.universe import (
    FALSE,
    TRUE,
    Function,
    Term,
    Universe,
    all_of,
    any_of,
    equal,
    negation,
)
from tiplan.compiler.form import Call, Const, Form, Let, Place, walk
from tiplan.compiler.front.translator import Untranslatable
from tiplan.compiler.primitives import is_lazy, keep_lists_in
from tiplan.messages.errors import InputError
from tiplan.model.trace import MODE_NAMES
from tiplan.runtime.language.agent import agent_in
from tiplan.runtime.language.fields import Field, Integer
from tiplan.runtime.language.names import refuse_shadows
from tiplan.runtime.language.planner import Planner, fields_of, place_of
from tiplan.runtime.state.facts import Request
from tiplan.runtime.state.world import World
from tiplan.runtime.stepping.loading import form_of, is_the_models


class Relation:
    """Whatever is beyond it raises `Unencodable`."""

    def __init__(self, planner: type[Planner]) -> None:
        refuse_shadows(planner, Planner, fields_of(planner))
        self.planner = planner
        self.declared = {key_of(name): field for name, field in fields_of(planner).items()}
        self.requests: dict[Request, None] = {}
        """What the code that was read so far asks about the map."""
        self.approximations: dict[Place, str] = {}
        self.constants = set[int]()
        """The numbers that the code names."""
        self.limits = set[int]()
        """Those that it compares a count with."""
        self._form = cache(self._translated)

    def unknown_state(self, universe: Universe) -> State:
        for key, field in self.declared.items():
            if not is_known(field):
                what = f"the field {name_in(key)!r}, a {type(field).__name__}"
                raise Unencodable(what, Place(*place_of(self.planner)))
        return unknown_state(universe, self.declared)

    def step(self, before: State, modes: tuple[str, ...] = MODE_NAMES) -> Activation:
        """An activation of any agent that is in one of these modes."""
        after = Activation(before)
        after.take_order()
        is_in = {mode: getattr(before, mode)(after.me) for mode in modes}
        after.assumptions.append(any_of(list(is_in.values())))
        for mode in modes:
            self._run(after, _METHODS[mode], is_in[mode] if len(modes) > 1 else TRUE)
        return after

    def start(self, s: State) -> Activation:
        """Its assumptions say that `s` is an initial state, unless `setup` fails."""
        own = [key for key in self.declared if key in s.schema]
        blank = {key: _blank(s, self.declared[key]) for key in own}
        made = Activation(State(s.universe, s.declared, s.fields | blank))
        self._run(made, _set_up, TRUE)
        if made.written - self.declared.keys():
            raise Unencodable("a setup that changes a mode", made.effects[0][1])
        made.assumptions.append(_is_placed(s))
        for key in own:
            made.assumptions.append(_agree(s, s.schema[key][0], s.fields[key], made.fields[key]))
        return made

    def calls(self, function: Callable[..., Any]) -> bool:
        """Whether the rule is known to use this call of the API."""
        with suppress(Unencodable):
            forms = [self._form(method, False) for method in _METHODS.values()]
            steps = (step for form in forms for step in walk(form.entry.body))
            return any(isinstance(s, Call) and s.routine.function is function for s in steps)
        return False

    def truth(self, predicate: Callable[[Any], Any], s: State, agent: Term) -> Term:
        """That the predicate is certain to be true of the agent, and to raise no error."""
        return negation(self._may_be(predicate, s, agent, passing=False))

    def possibility(self, predicate: Callable[[Any], Any], s: State, agent: Term) -> Term:
        """That it may be true. Where something is left open, a premise can say no more."""
        return self._may_be(predicate, s, agent, passing=True)

    def _may_be(self, predicate: Any, s: State, agent: Term, *, passing: bool) -> Term:
        reading = Activation(s, agent, is_draft=True)
        answer = self._run(reading, predicate, TRUE, is_question=True)
        if reading.written:
            raise Unencodable("a property that changes the state", reading.effects[0][1])
        passes = all_of([answer, negation(reading.error)])
        outcome = passes if passing else negation(passes)
        whole = reading.unknowns, all_of([*reading.assumptions, outcome])
        return s.universe.exists(*reading.closure(outcome) or whole)

    def _translated(self, action: Callable[[Any], Any], is_question: bool) -> Form:
        planner = self.planner

        def entry(world: World, index: int) -> int:
            keep_lists_in(world.arena)
            result = action(agent_in(planner, world, index))
            if is_lazy(result) or (is_question and result is None):
                raise TypeError("a property must return True or False")
            return 1 if is_question and result else 0

        try:
            form = form_of(entry, _is_known_by_name, STAND_INS)
        except Untranslatable as obstacle:
            raise Unencodable(obstacle.what, obstacle.place) from None
        except (InputError, Stopped):
            raise
        except Exception as fault:
            raise Unencodable(UNFORESEEN, Place(*place_of(planner))) from fault
        self.requests |= dict.fromkeys(form.requests)
        operands = (x for s in walk(form.entry.body) if isinstance(s, Let) for x in s.operands)
        self.constants |= {x.value for x in operands if isinstance(x, Const) and x.type == "int"}
        return form

    def _run(self, state: Activation, action: Any, active: Term, is_question: bool = False) -> Term:
        form = self._form(action, is_question)
        run = Loops(state, form, self.planner, is_question)
        given: list[Value] = [Opaque(), state.me]
        path = Path(active, dict(zip(form.entry.parameters, given, strict=True)))
        try:
            end = run.run(form.entry.body, path)
        except (Unencodable, Stopped, InputError):
            raise
        except Exception as fault:  # One of ours, which must cost the user no more than a proof.
            raise run.refuse(UNFORESEEN) from fault
        self.limits |= run.limits
        self.approximations |= state.approximations
        result = end.values.get(form.entry.results[0]) if end else None  # type: ignore[arg-type]
        return FALSE if result is None else run.equal(result, constant(1))


UNFORESEEN = "this line, which is of a kind that it did not foresee"

_METHODS: dict[str, Callable[[Any], Any]] = {
    "contracted": lambda agent: agent.when_contracted(),
    "requesting": lambda agent: agent.when_requesting(),
    "extended": lambda agent: agent.when_extended(),
}


def _set_up(anyone: Planner) -> None:
    for agent in anyone.all_agents():
        agent.setup()


def _is_known_by_name(function: FunctionType) -> bool:
    return is_the_models(function) or function in MARKS


def _blank(s: State, field: Field) -> Function:
    if field.kind == "priority":
        return lambda agent: s.universe.priority_numbered(0)
    if field.kind == "node":
        return s.fields["tail"]
    if isinstance(field, Integer):
        return lambda agent: z3.IntVal(field.initial)
    return equal if field.kind == "agent" else lambda agent, node: FALSE


def _agree(s: State, domain: tuple[str, ...], first: Function, second: Function) -> Term:
    place = [s.universe.fresh(sort, sort.lower()) for sort in domain]
    return negation(s.universe.exists(place, first(*place) != second(*place)))


def _is_placed(s: State) -> Term:
    return s.every_agent(
        lambda a: z3.And(
            s.contracted(a),
            s.head(a) == s.tail(a),
            s.arrived(a) == (s.tail(a) == s.fields[GOAL](a)),
            ~s.faulted(a),
            s.universe.may_start(a, s.tail(a)),
            s.universe.may_own(s, a, s.fields["own_priority"](a)),
            s.every_agent(lambda b: (a == b) | (s.tail(a) != s.tail(b))),
        )
    )
