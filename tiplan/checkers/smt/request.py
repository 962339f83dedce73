"""Checking what `prove` was asked for."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from tiplan.checkers.smt.theorems import BUILT_IN, THEOREMS
from tiplan.checkers.smt.trusted.formulas import Formula, NoPython
from tiplan.checkers.smt.trusted.liveness.theorem import Theorem
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.host.plugins import is_reference, load_reference
from tiplan.messages.errors import InputError
from tiplan.properties import PROPERTIES, PropertyArg, resolve_properties
from tiplan.properties.kinds import Property

Asked = Property | Formula | Theorem
"""A `Property` is one of ours. A user's invariant has become a `Formula`."""


def resolve_wanted(wanted: Iterable[PropertyArg | Formula], relation: Relation) -> list[Asked]:
    listed = [wanted] if isinstance(wanted, str | Property | Formula) else wanted
    loaded = (load_reference(x) if isinstance(x, str) and is_reference(x) else x for x in listed)
    found = [_resolve(item, relation) for item in dict.fromkeys(loaded)]
    # Users had the name `separation` before tiplan did.
    taken = {*PROPERTIES, *THEOREMS, *BUILT_IN} - {"separation"}
    taken |= {prop.name for prop in found if not isinstance(prop, Formula)}
    for prop in found:
        if isinstance(prop, Formula):
            if prop.name in taken or prop.name.startswith("found-lemma-"):
                raise InputError(f"two properties are named {prop.name}; rename yours")
            taken.add(prop.name)
    return list(dict.fromkeys(found))


def _resolve(item: PropertyArg | Formula, relation: Relation) -> Asked:
    if isinstance(item, Formula):
        with suppress(NoPython):
            item.as_property(relation.planner)  # It refuses one that is badly written.
        return item
    if isinstance(item, str) and item in THEOREMS.keys() - PROPERTIES.keys():
        return THEOREMS[item]
    (prop,) = resolve_properties([item], relation.planner)
    if prop in PROPERTIES.values():
        return prop
    if prop.kind != "invariant":
        raise InputError(
            f"{prop.name} is no invariant, and only those are proved; use `tiplan check`"
        )
    surely, maybe = partial(relation.truth, prop.holds), partial(relation.possibility, prop.holds)
    return Formula(prop.name, surely, original=prop, may_hold=maybe)
