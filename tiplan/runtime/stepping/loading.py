"""From an entry point to something that runs: compiled if it can be, and otherwise guarded."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, wraps
from types import FunctionType
from typing import Any

from tiplan.compiler import Kernel
from tiplan.compiler.form import Form, Place
from tiplan.compiler.front.flow import UNFORESEEN, Problem
from tiplan.compiler.front.translator import Untranslatable, translate
from tiplan.compiler.kernel import off_the_clock
from tiplan.compiler.reads import Reads
from tiplan.compiler.surroundings import Surroundings, home_of
from tiplan.host.watchdog import watched
from tiplan.messages.errors import PlannerError
from tiplan.runtime.state.world import World
from tiplan.runtime.stepping.entries import Entry, Maker

NO_STATE = "a verdict covers the declared fields only, so keep all state there"


@dataclass(frozen=True)
class Loaded:
    entry: Entry
    obstacle: Untranslatable | None = None
    """Why it runs as plain Python."""

    @cached_property
    def form(self) -> Form:
        return self.entry.form or form_of(self.entry.function)


def is_the_models(function: FunctionType) -> bool:
    """Everything else, the built-in planners too, is translated as a user's code is."""
    return home_of(function).startswith(("tiplan.runtime.language.", "tiplan.runtime.state."))


def form_of(
    function: Callable[[World, int], int | None],
    is_trusted: Callable[[FunctionType], bool] = is_the_models,
    stand_ins: Mapping[Any, Any] = {},
) -> Form:
    """Raises `Untranslatable` for what is beyond the front end, and `PlannerError` for a slip."""
    try:
        form: Form = off_the_clock(lambda: translate(function, [World, int], is_trusted, stand_ins))
    except Untranslatable as problem:
        if problem.is_slip:
            raise PlannerError(problem.what, *problem.place) from None
        raise
    return form


def load(make: Maker, arguments: tuple[Any, ...], digest: str) -> Loaded:
    """A translation is reused under two conditions, since each can see what the other cannot.

    The `digest` of the code's surroundings covers the insides of tables. The reads are exact.
    """
    kept = _place_for(make, arguments, digest)
    if not (kept and kept[0][0].still_stand()):
        with (reads := Reads()).recording():
            kept[:] = [(reads, _translated(make(*arguments)))]
    return kept[0][1]


@lru_cache(maxsize=256)
def _place_for(*_key: object) -> list[tuple[Reads, Loaded]]:
    return []


def _translated(function: Callable[[World, int], int]) -> Loaded:
    try:
        return Loaded(Kernel.recall(function) or Kernel(function, form_of(function)))
    except Untranslatable as obstacle:
        return Loaded(Kernel(function, is_plain=True), obstacle)
    except PlannerError:
        raise
    except Exception:
        return unforeseen(function)


def unforeseen(function: Callable[[World, int], int | None]) -> Loaded:
    """For a fault in the compiler itself."""
    problem = Problem(False, UNFORESEEN, Place(function.__code__.co_filename, 0))
    return Loaded(Kernel(function, is_plain=True), Untranslatable(problem))


def guarded(loaded: Loaded, *roots: object) -> Entry:
    """Plain Python can do anything, so what the front end would have ruled out is watched for."""
    function, obstacle = loaded.entry.function, loaded.obstacle
    assert obstacle is not None
    surroundings = Surroundings(*roots, without=["setup"])
    for what, place in surroundings.unsteady:
        cause = (
            "for chance use choose(), which the checkers can explore"
            if "random" in what
            else NO_STATE
        )
        raise PlannerError(f"a rule or property may not use {what}; {cause}", *place)
    changed = surroundings.watch()

    @wraps(function)
    def run(world: World, number: int) -> int:
        try:
            with watched():
                result = function(world, number)
        except (Exception, KeyboardInterrupt):
            raise
        except BaseException as stop:
            raise RuntimeError(f"it raised {stop!r}").with_traceback(stop.__traceback__) from None
        if what := changed():
            world.in_user_code = False
            place = () if obstacle.place.file == function.__code__.co_filename else obstacle.place
            raise PlannerError(f"a rule or property changed {what}; {NO_STATE}", *place)
        return result or 0

    return Kernel(run, is_plain=True)
