"""A transition system: an instance under one planner and one priority scheme."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from tiplan.jit import CompileError
from tiplan.model.distances import Distances, acquire_table, new_distances
from tiplan.model.graph import Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.planner import Entry, Planner
from tiplan.model.ties import MAX_TIES, Ties
from tiplan.model.trace import NOWHERE
from tiplan.model.world import ARRIVALS, HEAD, MODEL_COLUMNS, NOBODY, TAIL, World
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

    def new_world(self, *, at_random: bool = False) -> World:
        """The initial configuration. Worlds share what never changes, so each thread has one."""
        graph, agents = self.instance.graph, self.instance.agent_count
        distances, table_begin = self._distances
        world = World(
            agent_count=agents,
            holder=np.empty(len(graph), np.int32),
            requests=np.empty(len(graph), np.int32),
            near_begin=graph.offsets + np.arange(len(graph) + 1, dtype=np.int32),
            near=np.insert(graph.targets, graph.offsets[:-1], np.arange(len(graph))),
            goals=np.array(self.instance.goals, np.int32),
            distances=distances,
            table_begin=np.array(table_begin, np.int64),
            counting=self.priority == "counting",
            plan=self._plan_table,
            plan_stride=self._plan_table.shape[1],
            ties=Ties(
                at_random=at_random,
                choices=np.zeros(MAX_TIES, np.int32),
                options=np.zeros(MAX_TIES, np.int32),
                contests=np.zeros(4 * (len(graph) + 16), np.int64),
            ),
            moved=np.zeros(agents + 32, np.int32),
            coverage=np.frombuffer(self.coverage, np.uint8),
            marks=np.zeros(2 * len(graph), np.int64),
            queue=np.zeros(len(graph), np.int32),
        )
        self._place_agents(world)
        return world

    def handle(self, entry: Entry, subject: str | None = None) -> int:
        """Compile a piece of the planner or a property, and explain a failure."""
        try:
            return entry.handle
        except CompileError as error:
            cause, *place = error.args
            subject = subject or f"the planner {self.planner._name}"
            raise PlannerError(f"{subject} does not compile: {cause}", *place) from error

    @contextmanager
    def blaming_user_code(self, world: World) -> Iterator[None]:
        """Turn an error inside a rule or a property into a message for its author."""
        try:
            yield
        except Exception as error:
            if not world.in_user_code:
                raise
            world.in_user_code = False
            cause = f"{self.planner._name} failed: {str(error) or type(error).__name__}"
            places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
            places.append(getattr(error, "place", places[0]))
            ours = [place for place in places[1:] if _is_users(place[0])]
            if not ours:
                raise PlannerError(f"{cause} (NUMBA_DISABLE_JIT=1 shows the line)") from error
            raise PlannerError(cause, *ours[-1]) from error

    def _place_agents(self, world: World) -> None:
        instance, planner = self.instance, self.planner
        world.nearby_words = instance.graph.max_degree // 32 + 1
        world.set_words = -(-len(instance.graph) // 32)
        sets = planner._nearby_sets * world.nearby_words + planner._node_sets * world.set_words
        world.stride = planner._columns + sets
        world.rows = rows = np.zeros((instance.agent_count, world.stride), np.int64)
        rows[:, TAIL], rows[:, HEAD] = instance.starts, NOWHERE
        rows[:, ARRIVALS] = rows[:, TAIL] == instance.goals
        rebuild_indexes(world)
        placed = rows[:, :MODEL_COLUMNS].copy()
        with self.blaming_user_code(world):
            world.in_user_code = True
            for index in range(instance.agent_count):
                world.begin_activation()
                planner(world, index, index * world.stride).setup()
                if world.ties.met:
                    raise RuntimeError("setup must not make a choice")
            if not np.array_equal(placed, rows[:, :MODEL_COLUMNS]):
                raise RuntimeError("setup must leave every agent contracted")
            world.in_user_code = False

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
