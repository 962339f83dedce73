"""A transition system: an instance under one planner and one priority scheme."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tiplan.jit import CompileError, own_code_digest, unshared
from tiplan.language.planner import Planner, name_of
from tiplan.machine import entries
from tiplan.machine.entries import Entry, Maker
from tiplan.memory.distances import Distances, acquire_table, new_distances
from tiplan.memory.ties import MAX_TIES, Ties
from tiplan.memory.world import ARRIVALS, HEAD, NOBODY, TAIL, World
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import NOWHERE
from tiplan.support.errors import PlannerError, require_choice

PRIORITIES = ("once", "counting")

_PACKAGE = Path(__file__).parent.parent


@dataclass(frozen=True)
class System:
    instance: Instance
    planner: type[Planner]
    priority: str = "once"
    plan: Plan | None = None
    distance_budget: int | None = None
    coverage: bytearray = field(default_factory=bytearray)
    """Where an instrumented planner marks the branches that it takes."""

    def __post_init__(self) -> None:
        require_choice("priority", self.priority, PRIORITIES)

    def new_world(self) -> World:
        """The initial configuration. Worlds share what never changes, so each thread has one."""
        world = self._bare_world()
        places, words = self._initial_words
        np.asarray(world.rows)[places] = words
        rebuild_indexes(world)
        return world

    def activation(self, *, compiled: bool = True) -> Entry:
        return self._entry(compiled, f"the planner {name_of(self.planner)}", entries.activation)

    def pending(self) -> Entry:
        return self._entry(True, f"the planner {name_of(self.planner)}", entries.pending)

    def question(self, predicate: Any, *, compiled: bool = True) -> Entry:
        subject = f"the property {predicate.__name__}"
        return self._entry(compiled, subject, entries.question, predicate)

    def _entry(self, compiled: bool, subject: str, make: Maker, *more: Any) -> Entry:
        version = self._version, own_code_digest(*more)
        arguments: Any = self.planner, *more
        found = entries.entry(make, arguments, version)
        try:
            return found.loaded() if compiled else found
        except CompileError as error:
            cause, *place = error.args
            raise PlannerError(f"{subject} does not compile: {cause}", *place) from error

    @cached_property
    def _version(self) -> object:
        return entries.version_of(self.planner)

    @contextmanager
    def blaming_user_code(self, world: World) -> Iterator[None]:
        """Turn an error inside a rule or a property into a message for its author."""
        try:
            yield
        except Exception as error:
            if not world.in_user_code:
                raise
            world.in_user_code = False
            what = str(error) or type(error).__name__
            cause = f"{name_of(self.planner)}, or a property of it, failed: {what}"
            places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
            places.append(getattr(error, "place", places[0]))
            ours = [place for place in places[1:] if _is_users(place[0])]
            if not ours:
                raise PlannerError(
                    f"{cause} (to find the line, try NUMBA_DISABLE_JIT=1)"
                ) from error
            raise PlannerError(cause, *ours[-1]) from error

    def _bare_world(self) -> World:
        graph, agents, planner = self.instance.graph, self.instance.agent_count, self.planner
        nearby_words, set_words = graph.max_degree // 32 + 1, -(-len(graph) // 32)
        sets = planner._nearby_sets * nearby_words + planner._node_sets * set_words
        distances, table_begin = self._distances
        return World(
            rows=unshared(agents * (planner._columns + sets), np.int64),
            stride=planner._columns + sets,
            agent_count=agents,
            nearby_words=nearby_words,
            set_words=set_words,
            holder=unshared(len(graph), np.int32),
            requests=unshared(len(graph), np.int32),
            near_begin=self._neighbourhoods[0],
            near=self._neighbourhoods[1],
            goals=np.array(self.instance.goals, np.int32),
            distances=distances,
            table_begin=np.array(table_begin, np.int64),
            counting=self.priority == "counting",
            plan=self._plan_table,
            plan_stride=self._plan_table.shape[1],
            ties=Ties(
                choices=unshared(MAX_TIES, np.int32),
                options=unshared(MAX_TIES, np.int32),
                contests=unshared(4 * (len(graph) + 16), np.int64),
            ),
            moved=unshared(agents + 32, np.int32),
            coverage=np.frombuffer(self.coverage, np.uint8),
            marks=unshared(2 * len(graph), np.int64),
            queue=unshared(len(graph), np.int32),
        )

    @cached_property
    def _initial_words(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the initial rows are not zero, and what they hold there."""
        instance, world = self.instance, self._bare_world()
        rows = np.asarray(world.rows).reshape(instance.agent_count, world.stride)
        rows[:, TAIL], rows[:, HEAD] = instance.starts, NOWHERE
        rows[:, ARRIVALS] = rows[:, TAIL] == instance.goals
        rebuild_indexes(world)
        with self.blaming_user_code(world):
            world.in_user_code = True
            for index in range(instance.agent_count):
                self.planner(world, index, index * world.stride).setup()
            if world.ties.met or world.moved_count or world.faulted:
                raise RuntimeError("setup must neither choose nor change an agent's mode")
        places = np.flatnonzero(rows)
        return places, rows.ravel()[places]

    @cached_property
    def _neighbourhoods(self) -> tuple[Ints, Ints]:
        graph = self.instance.graph
        nodes = np.arange(len(graph) + 1, dtype=np.int32)
        return graph.offsets + nodes, np.insert(graph.targets, graph.offsets[:-1], nodes[:-1])

    @cached_property
    def _distances(self) -> tuple[Distances, list[int]]:
        goals = self.instance.goals
        distances = new_distances(self.instance.graph, len(set(goals)), 0, self.distance_budget)
        return distances, [acquire_table(distances, goal) for goal in goals]

    @cached_property
    def _plan_table(self) -> Ints:
        return np.ascontiguousarray(self.planner._digest(self.instance, self.plan), np.int32)


def rebuild_indexes(world: World) -> None:
    """Call after writing rows directly."""
    np.asarray(world.holder)[:] = NOBODY
    np.asarray(world.requests)[:] = 0
    for agent in range(world.agent_count):
        world.index(agent, True)


def _is_users(file: str) -> bool:
    return not Path(file).resolve().is_relative_to(_PACKAGE) and "contextlib" not in file
