"""A transition system: an instance under one planner and one priority scheme."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tiplan.compiler import kernel, own_code_digest
from tiplan.compiler.form import Place
from tiplan.compiler.surroundings import Surroundings, is_library_file, is_ours
from tiplan.messages.errors import InputError, PlannerError, require_choice
from tiplan.messages.notes import note
from tiplan.messages.progress import report
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.runtime.language.names import misspelt_hooks, refuse_shadows
from tiplan.runtime.language.planner import Planner, fields_of, name_of, place_of
from tiplan.runtime.state.distances import Distances
from tiplan.runtime.state.world import World, rebuild_indexes
from tiplan.runtime.stepping import entries
from tiplan.runtime.stepping.blueprint import Blueprint
from tiplan.runtime.stepping.entries import Entry, Maker
from tiplan.runtime.stepping.loading import Loaded, guarded, load, unforeseen
from tiplan.runtime.stepping.priorities import first_doubt

PRIORITIES = ("once", "counting", "waiting")

_PACKAGE = Path(__file__).parents[2]
_FLEET = 32
"""For fewer agents, Python is quicker than loading a kernel."""
_SLOWER = "does not compile, so this runs as plain Python, which is much slower"
_SEEDING = {"seed", "Random", "default_rng", "RandomState"}


@dataclass(frozen=True)
class System:
    instance: Instance
    planner: type[Planner]
    priority: str = "once"
    plan: Plan | None = None
    distance_budget: int | None = None
    coverage: bytearray = field(default_factory=bytearray)
    """Where an instrumented planner marks the branches that it takes."""
    lifelong: bool = False
    """Whether each arrival brings any other station as the goal, as an open choice."""
    idle: bool = False
    """Whether an order may come at any later time. Unless `lifelong`, it comes from outside."""

    def __post_init__(self) -> None:
        require_choice("priority", self.priority, PRIORITIES)
        if (self.lifelong or self.idle) and (self.priority != "waiting" or self.plan is not None):
            raise InputError(
                "lifelong checking takes no plan, and needs the priority scheme waiting"
            )

    @property
    def row_bytes(self) -> int:
        return 8 * self._blueprint.stride

    def new_world(self, distances: Distances | None = None) -> World:
        """The initial configuration. Worlds share what never changes, so each thread has one.

        A caller that brings `distances` must set `table_begin` too.
        """
        places, words = self._initial_words
        world = self._blueprint.bare_world(distances)
        np.asarray(world.rows)[places] = words
        (rebuild_indexes if world.agent_count < _FLEET else _index_fleet)(world)
        return world

    def place_anew(self, world: World, instance: Instance) -> bool:
        """Make one of its worlds the start of another instance on the same graph, if that can be.

        That takes far less time than a new system, which counts where there are thousands.
        """
        set_up = self._entry(True, entries.setting_up)
        if not self._blueprint.can_be_placed_anew:
            return False
        self._blueprint.aim(world, instance.goals)
        self._set_up(world, instance, set_up)
        return True

    def activation(self, *, compiled: bool = True) -> Entry:
        return self._entry(compiled, entries.activation, self.priority == "waiting")

    def pending(self) -> Entry:
        return self._entry(True, entries.pending)

    def question(self, predicate: Any, *, compiled: bool = True) -> Entry:
        return self._entry(compiled, entries.question, predicate)

    def priority_doubt(self, predicates: Iterable[Any] = ()) -> str | None:
        """Under `waiting`, why more than the order of the priorities may matter, if it may."""
        if self.priority != "waiting":
            return None
        declared = fields_of(self.planner).items()
        setters = [getattr(self.planner, n).fset for n, f in declared if f.kind == "priority"]
        questions = [self._load(entries.question, predicate) for predicate in predicates]
        for loaded in (
            self._load(entries.activation, True),
            self._load(entries.setting_up),
            *questions,
        ):
            if loaded.obstacle:
                return _doubt("runs as plain Python, and so may", loaded.obstacle.place)
            if place := first_doubt(loaded.form, setters):
                return _doubt("seems to", place)
        return None

    @contextmanager
    def blaming_user_code(self, world: World) -> Iterator[None]:
        """Turn an error inside a rule or a property into a message for its author."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if not world.in_user_code:
                raise
            world.in_user_code = False
            raise self._blamed(error) from error

    def _blamed(self, error: BaseException, *elsewhere: Place) -> PlannerError:
        what = type(error).__name__
        with suppress(Exception):  # Its `__str__` is the user's too.
            what = getattr(error, "cause", None) or str(error) or what
        if (
            isinstance(error, KeyError | StopIteration | SystemExit)
            and what != type(error).__name__
        ):
            what = f"{type(error).__name__}: {what}"
        frames = traceback.extract_tb(error.__traceback__)
        inside = next((k for k, frame in enumerate(frames) if _is_entry(frame)), len(frames))
        places = [place_of(self.planner), *_properties_in(error), *elsewhere]
        places += [(frame.filename, frame.lineno or 0) for frame in frames[inside:]]
        theirs = [p for p in (*places, *getattr(error, "places", ())) if _is_users(p[0])]
        cause = f"{name_of(self.planner)}, or a property of it, failed: {what}"
        return PlannerError(cause, *(theirs[-1] if theirs else ()))

    def _load(self, make: Maker, *more: Any) -> Loaded:
        _ = self._initial_words  # Constants are read after `setup`.
        arguments: Any = self.planner, *more
        return load(make, arguments, self._digest_with(*more))

    def _entry(self, compiled: bool, make: Maker, *more: Any) -> Entry:
        if (make, more) not in self._entries:
            self._entries[make, more] = self._prepared(self._load(make, *more), *more)
        entry = self._entries[make, more]
        try:
            return entry.loaded() if compiled else entry
        except (KeyError, RuntimeError):  # The back end, or LLVM, cannot use the form.
            self._entries[make, more] = self._prepared(unforeseen(entry.function), *more)
            return self._entries[make, more].loaded()

    def _prepared(self, loaded: Loaded, *more: Any) -> Entry:
        if obstacle := loaded.obstacle:
            entry, (file, line) = guarded(loaded, self.planner, *more), obstacle.place
            where = f"{file}:{line}: " if _is_users(file) else ""
            note(f"{where}{obstacle.what} {_SLOWER}")
            return entry
        for request, place in loaded.entry.form.requests.items() if loaded.entry.form else ():
            try:
                self._blueprint.facts.prepare(request)
            except (Exception, SystemExit) as error:
                raise self._blamed(error, place) from error
        return loaded.entry

    @cached_property
    def _entries(self) -> dict[object, Entry]:
        """Engines hold only addresses, so the kernels must live as long as the system."""
        return {}

    @cached_property
    def _surroundings(self) -> Surroundings:
        refuse_shadows(self.planner, Planner, fields_of(self.planner))
        surroundings = Surroundings(self.planner)
        for remark in misspelt_hooks(self.planner, Planner, surroundings.names):
            note(remark)
        return surroundings

    def _digest_with(self, *more: Any) -> str:
        """In one walk, since a property may use members of the planner that its rule does not."""
        is_users = any(callable(each) and not is_ours(each) for each in more)
        return own_code_digest(self.planner, *more) if is_users else self._surroundings.digest

    @cached_property
    def _blueprint(self) -> Blueprint:
        return Blueprint(
            self.instance,
            self.planner,
            self.priority,
            self.plan,
            self.distance_budget,
            self.coverage,
            self.lifelong,
            self.idle,
        )

    @cached_property
    def _initial_words(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the initial rows are not zero, and what they hold there."""
        surroundings, world = self._surroundings, self._blueprint.bare_world()
        for what, place in surroundings.unsteady:
            if "random" in what and not surroundings.names & _SEEDING:
                cure = "for chance use choose(), which the checkers can explore"
                raise PlannerError(f"a rule may not use {what}; {cure}", *place)
        self._set_up(world, self.instance, entries.setting_up(self.planner))
        places = np.flatnonzero(world.rows)
        return places, np.asarray(world.rows)[places]

    def _set_up(self, world: World, instance: Instance, set_up: Callable[..., object]) -> None:
        self._blueprint.put_on_starts(world, instance)
        changed = self._surroundings.watch()
        with self.blaming_user_code(world):
            for index in range(world.agent_count):
                if index % 1024 == 1023:
                    report(f"setting up agents ({index:,} of {world.agent_count:,})")
                set_up(world, index)
        if victim := changed():
            code = self.planner.setup.__code__
            raise PlannerError(
                f"setup changed {victim}, which is no field, so one run would affect the next; use "
                "agent_count, or zone() and number() with a function of the graph",
                code.co_filename,
                code.co_firstlineno,
            )


@kernel
def _index_fleet(world: World) -> None:
    world.reindex()


def _doubt(how: str, place: Place) -> str:
    return (
        f"the code at {Path(place.file).name}:{place.line} {how} do more than copy and compare "
        "priorities, and the scheme waiting keeps only their order"
    )


def _properties_in(error: BaseException) -> Iterator[tuple[str, int]]:
    """Where the property is defined that was being asked, for a fault in its answer."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_filename == entries.__file__ and "predicate" in frame.f_locals:
            code = frame.f_locals["predicate"].__code__
            yield code.co_filename, code.co_firstlineno


def _is_entry(frame: traceback.FrameSummary) -> bool:
    return Path(frame.filename).name in ("entries.py", "facts.py") and not _is_users(frame.filename)


def _is_users(file: str) -> bool:
    return not Path(file).resolve().is_relative_to(_PACKAGE) and not is_library_file(file)
