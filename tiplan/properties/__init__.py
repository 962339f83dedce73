"""Named invariants and liveness properties. They say what must hold, never how to search."""

from collections.abc import Iterable

from tiplan.host.plugins import is_reference, load_reference
from tiplan.messages.errors import InputError, require_choice
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.trace import NO_ERRORS
from tiplan.properties.kinds import Property
from tiplan.properties.standard import DEFAULT, LIFELONG_REACHABILITY, OPTIONAL, SEPARATION
from tiplan.runtime.language.planner import Planner, fields_of, name_of

PROPERTIES = {prop.name: prop for prop in (*DEFAULT, *OPTIONAL)}

PropertyArg = str | Property
"""A built-in name, "FILE.py:NAME", or the property itself."""


def resolve_properties(
    wanted: Iterable[PropertyArg] | None,
    planner: type[Planner],
    instance: Instance | None = None,
    *,
    lifelong: bool = False,
    site: Graph | None = None,
) -> tuple[Property, ...]:
    """With None, the default ones that make sense for this planner's fields and this site."""
    found = _for_planner(wanted, planner)
    site = instance.graph if instance else site
    if wanted is None and not (site and site.has_exclusions):
        found = tuple(prop for prop in found if prop != SEPARATION)
    if PROPERTIES["strong-termination"] in found:
        if lifelong:
            raise InputError("with --lifelong nobody rests, so strong-termination has no meaning")
        if instance is not None:
            instance.require_distinct_goals()
    again = {PROPERTIES["reachability"]: LIFELONG_REACHABILITY} if lifelong else {}
    return tuple(again.get(prop, prop) for prop in found)


def is_standard(prop: Property) -> bool:
    return prop in (*PROPERTIES.values(), LIFELONG_REACHABILITY)


def _for_planner(
    wanted: Iterable[PropertyArg] | None, planner: type[Planner]
) -> tuple[Property, ...]:
    fields = {(name, field.kind) for name, field in fields_of(planner).items()}
    if wanted is None:
        return tuple(prop for prop in DEFAULT if set(prop.needs) <= fields)
    listed = [wanted] if not isinstance(wanted, Iterable) or isinstance(wanted, str) else wanted
    found = tuple(dict.fromkeys(_resolve(each, planner) for each in listed))
    if not found:
        raise InputError("name at least one property, or leave the option out for the defaults")
    for prop in found:
        if missing := [name for name, kind in prop.needs if (name, kind) not in fields]:
            raise InputError(
                f"{prop.name} needs Causal-PIBT's {missing[0]}, "
                f"which {name_of(planner)} does not have"
            )
        # Users had the name `separation` before tiplan did.
        is_taken = prop.name in {*PROPERTIES, NO_ERRORS} - {"separation"} and not is_standard(prop)
        if is_taken or [p.name for p in found].count(prop.name) > 1:
            raise InputError(f"two properties are named {prop.name}; rename yours")
    return found


def _resolve(wanted: PropertyArg, planner: type[Planner]) -> Property:
    if isinstance(wanted, str) and not is_reference(wanted):
        require_choice("property", wanted, [*PROPERTIES, "FILE.py:NAME"])
        return PROPERTIES[wanted]
    found = load_reference(wanted) if isinstance(wanted, str) else wanted
    if hasattr(found, "as_property"):  # A formula of the prover's.
        found = found.as_property(planner)
    if not isinstance(found, Property):
        raise InputError(
            f"{wanted} is not a property; mark it with @invariant, @eventually, "
            "@always_eventually or @leads_to(condition)"
        )
    return found
