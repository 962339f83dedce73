"""The pieces of a proof for all instances, and what became of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.universe import Term

Status = Literal["proved", "failed", "unknown"]


class Claim(NamedTuple):
    """That the goal follows from the hypotheses; or, with no goal, that they can be true."""

    name: str
    case: str
    hypotheses: Sequence[Term]
    goal: Term | None = None
    after: Activation | None = None


@dataclass(frozen=True)
class Obligation:
    """One question to the solver."""

    name: str
    """The invariant or lemma, or "not-vacuous"."""
    case: str
    """"initial", the mode of the activated agent, or what else tells the questions apart."""
    status: Status
    countermodel: str | None = None
    """A smallest configuration in which it fails, as text. It may well be unreachable."""
