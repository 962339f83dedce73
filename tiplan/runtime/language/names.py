"""Slips in the names of a planner's members, which Python would let pass."""

import linecache
import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from tiplan.messages.errors import PlannerError
from tiplan.runtime.language.fields import Accessor, Field

_FIXED = {
    *("index", "tail", "head", "mode", "goal", "arrivals", "own_priority"),
    *("occupied", "occupant", "adjacent", "all_agents", "agent"),
    *("_owner", "_index", "_offset", "__eq__", "__ne__"),
}
"""The properties rest on these. To replace one would change what a verdict means."""
_FREE = {
    *("agent_count", "nears_goal", "node", "zone", "number", "has_order"),
    *("excluded", "excludes", "in_group", "way", "obstructs", "havens_near", "first_haven"),
}
_MACHINERY = {"__init__", "__new__", "__setattr__", "__getattribute__"}
_HOOKS = ("when_contracted", "when_requesting", "when_extended", "setup", "pending")


def refuse_field_names(cls: type, base: type, fields: Collection[str]) -> None:
    """`base` is `Planner`, whose names these are."""
    for name in fields:
        if name in _reserved(base) | _FIXED | {"fault"}:
            raise PlannerError(f"{cls.__name__}.{name}: the model uses that name; choose another")


def hider_of(cls: type, field: str) -> type | None:
    """The class that has given the field's name to something else."""
    owner = next(base for base in cls.__mro__ if field in vars(base))
    return None if isinstance(vars(owner)[field], Field | Accessor) else owner


def refuse_shadows(cls: type, base: type, fields: Collection[str]) -> None:
    for name in fields:
        if hider := hider_of(cls, name):
            raise _slip(hider, name, "this hides the inherited field; set its value in setup()")
    for owner, name, member in _own_members(cls, base):
        if isinstance(member, cached_property):
            raise _slip(owner, name, "an agent keeps only its fields; use a field, or @property")
        if name in _MACHINERY:
            raise _slip(owner, name, "a planner has none; declare fields, and set them in setup()")
        is_method = name in _reserved(base) and not name.startswith("_")
        if name in _FIXED or (is_method and not callable(getattr(cls, name))):
            raise _slip(owner, name, "the model uses that name; choose another")


def misspelt_hooks(cls: type, base: type, called: Collection[str]) -> Iterator[str]:
    """A remark on each method that looks like one that tiplan calls, and that nothing calls."""
    for owner, name, member in _own_members(cls, base):
        if callable(member) and name not in called and not hasattr(base, name):
            guess = get_close_matches(name, _HOOKS, 1, 0 if name.startswith("when") else 0.8)
            if guess:
                yield str(_slip(owner, name, f"nothing calls this method; is it {guess[0]}?"))


def _own_members(cls: type, base: type) -> Iterator[tuple[type, str, Any]]:
    for owner in cls.__mro__:
        if owner not in base.__mro__ and not owner.__module__.startswith("tiplan."):
            yield from ((owner, name, member) for name, member in vars(owner).items())


def _reserved(base: type) -> set[str]:
    return {name for name in dir(base) if not name.startswith("__")} - _FREE


def _slip(cls: type, name: str, cause: str) -> PlannerError:
    member = vars(cls).get(name)
    if code := getattr(getattr(member, "fget", getattr(member, "func", member)), "__code__", None):
        return PlannerError(
            f"{cls.__name__}.{name}: {cause}", code.co_filename, code.co_firstlineno
        )
    file, first = vars(cls).get("_place", (None, 0))
    lines = enumerate(linecache.getlines(file or "")[first:], first + 1)
    line = next((k for k, text in lines if re.match(rf"\s+{name}\b *[:=]", text)), first)
    return PlannerError(f"{cls.__name__}.{name}: {cause}", file, line)
