"""What a property is. Each is stated about one agent and must be true of all of them."""

from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any, Literal, overload

from tiplan.messages.errors import InputError

Predicate = Callable[[Any], bool]


@dataclass(frozen=True)
class Property:
    """Make one with `invariant`, `eventually`, `always_eventually` or `leads_to`."""

    name: str
    kind: Literal["invariant", "eventually", "always-eventually", "leads-to", "until"]
    holds: Predicate
    together: bool = False
    """Whether `holds` must be true of all agents at the same moment."""
    needs: tuple[tuple[str, str], ...] = ()
    """The names and kinds of the planner's fields that it reads."""
    # For "leads-to": whenever the agent is `armed`, `holds` must be true then or later.
    # For "until": when a step leads from `armed` to `waiting`, the agent must stay `waiting`
    # until `holds`, and that must come.
    armed: Predicate | None = None
    waiting: Predicate | None = None
    lasting: bool = False
    """Whether `holds`, once true of an agent, stays true."""

    @property
    def predicates(self) -> tuple[Predicate, ...]:
        return tuple(p for p in (self.holds, self.armed, self.waiting) if p is not None)


def invariant(predicate: Predicate) -> Property:
    """True of every agent in every reachable state."""
    return Property(_name(predicate), "invariant", predicate)


def eventually(predicate: Predicate) -> Property:
    """In every fair run, true of each agent at some time."""
    return Property(_name(predicate), "eventually", predicate)


def always_eventually(predicate: Predicate) -> Property:
    """In every fair run, true of each agent again and again: never false of it for ever."""
    return Property(_name(predicate), "always-eventually", predicate)


@overload
def leads_to(whenever: Predicate) -> Callable[[Predicate], Property]: ...
@overload
def leads_to(whenever: Predicate, then: Predicate) -> Property: ...
def leads_to(whenever: Predicate, then: Predicate | None = None) -> Any:
    """In every fair run: whenever the first is true of an agent, the second is, then or later.

    Write `@leads_to(whenever)` over the second function, which gives the property its name.
    """
    _name(whenever)

    def finish(then: Predicate) -> Property:
        return Property(_name(then), "leads-to", then, armed=whenever)

    return finish if then is None else finish(then)


def _name(predicate: Predicate) -> str:
    if not isinstance(predicate, FunctionType):
        raise InputError(f"a property is a plain function of one agent, not {predicate!r}")
    return predicate.__name__.replace("_", "-").strip("<>")
