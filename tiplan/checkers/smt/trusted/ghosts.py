"""Ghosts: state that a proof keeps beside the planner's, and that no rule reads."""

from collections.abc import Iterable
from dataclasses import dataclass

import z3

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, BOOL, Function, Term


@dataclass(frozen=True)
class Ghost:
    """Call it with a state and its arguments.

    Its value is a function of the run so far, so defining it rules no run out. Where `first` or
    `then` is left out, nothing is known of the value. They may read earlier ghosts in either state.
    """

    name: str
    domain: tuple[str, ...] = ()
    result: str = BOOL
    first: Function | None = None
    """From the initial state and the arguments."""
    then: Function | None = None
    """From the states before and after an activation, and the arguments."""
    any_with: Function | None = None
    """In place of `then`: it becomes any value of which this is true, if there is one."""
    is_constant: bool = False

    def __call__(self, s: State, *arguments: Term) -> Term:
        is_next = isinstance(s, Activation) and not self.is_constant
        name = f"ghost.{self.name}{'.next' if is_next else ''}"
        return s.universe.declare(name, self.domain, self.result)(*arguments)


def definitions(ghosts: Iterable[Ghost], *states: State) -> list[Term]:
    """The ghosts' values in an initial state, or, given two states, after an activation."""
    found, last = [], states[-1]
    for ghost in ghosts:
        if value := ghost.first if len(states) == 1 else ghost.then:
            places = [last.universe.fresh(sort, sort.lower()) for sort in ghost.domain]
            equation = ghost(last, *places) == value(*states, *places)
            found.append(z3.ForAll(places, equation) if places else equation)
        elif len(states) == 2 and (is_fit := ghost.any_with):
            other = last.universe.fresh(ghost.result, "other")
            found.append(
                z3.ForAll(other, z3.Implies(is_fit(*states, other), is_fit(*states, ghost(last))))
            )
    return found


new_parent = Ghost("new-parent", result=AGENT, any_with=lambda s, t, up: t.child_of(t.me, up))
"""The parent of the agent that was activated last, if it has one."""


def _is_older(s: State, t: Activation, a: Term, b: Term) -> Term:
    took_a_parent = t.child_of(t.me, new_parent(t)) & ~s.child_of(t.me, new_parent(t))
    return z3.If(took_a_parent, (a != t.me) & ((b == t.me) | older(s, a, b)), older(s, a, b))


older: Ghost = Ghost(
    "older", (AGENT, AGENT), first=lambda s, a, b: z3.BoolVal(False), then=_is_older
)
"""The order in which the agents last took a parent."""

AGES = (new_parent, older)
