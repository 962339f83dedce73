"""What a lemma says: a formula about a state or a step, for all values of its parameters."""

from dataclasses import dataclass
from inspect import signature
from typing import Annotated, TypeAlias

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, NODE, Function, Term

Agent: TypeAlias = Annotated[Term, AGENT]
Node: TypeAlias = Annotated[Term, NODE]

_SORTS = {Agent: AGENT, Node: NODE}


@dataclass(frozen=True)
class Statement:
    body: Function
    """Of a state, or of the states before and after a step; and then of the parameters."""
    sorts: tuple[str, ...] = ()
    is_of_steps: bool = False


def statement(body: Function | Statement) -> Statement:
    """Read off annotations such as `(s: State, t: Activation, a: Agent, n: Node)`."""
    if isinstance(body, Statement):
        return body
    kinds = [parameter.annotation for parameter in signature(body).parameters.values()]
    is_of_steps = kinds[:2] == [State, Activation]
    return Statement(body, tuple(_SORTS[kind] for kind in kinds[1 + is_of_steps :]), is_of_steps)
