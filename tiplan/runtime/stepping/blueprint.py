"""Making worlds: the size of a row, and the tables that all worlds of a system share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakSet

import numpy as np

from tiplan.compiler import unshared
from tiplan.compiler.arena import new_arena
from tiplan.messages.notes import note
from tiplan.messages.progress import report
from tiplan.model.graph import Graph, Ints
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.stations import stations_for
from tiplan.model.trace import IDLE, NOWHERE
from tiplan.runtime.language.fields import groups_of
from tiplan.runtime.language.planner import Planner, fields_of, moves_on, plan_table
from tiplan.runtime.state.distances import Distances, acquire_table, new_distances
from tiplan.runtime.state.exclusions import Exclusions, exclusions_of
from tiplan.runtime.state.facts import Facts, new_facts
from tiplan.runtime.state.orders import LOWEST
from tiplan.runtime.state.routes import new_routes
from tiplan.runtime.state.ties import MAX_TIES, Ties
from tiplan.runtime.state.ways import Ways, no_ways, with_own_tables
from tiplan.runtime.state.world import (
    ARRIVALS,
    GOAL,
    HEAD,
    MODEL_COLUMNS,
    ORDER_COLUMNS,
    RANK,
    SERVED,
    TAIL,
    World,
    rebuild_indexes,
)


@dataclass(frozen=True)
class Blueprint:
    instance: Instance
    planner: type[Planner]
    priority: str
    plan: Plan | None
    distance_budget: int | None
    coverage: bytearray
    lifelong: bool
    idle: bool

    @property
    def stride(self) -> int:
        return int(self._layout["stride"])

    @cached_property
    def facts(self) -> Facts:
        return new_facts(self.instance.graph, ways=self._ways.lay)

    @cached_property
    def _ways(self) -> "_WaysOnDemand":
        return _WaysOnDemand(self.instance, self._exclusions, moves_on(self.planner))

    @cached_property
    def _exclusions(self) -> Exclusions:
        return exclusions_of(self.instance.graph)

    def bare_world(self, distances: Distances | None = None) -> World:
        """With rows of zeros."""
        graph, agents = self.instance.graph, self.instance.agent_count
        priorities = agents * (1 + len(self._layout["priority_columns"]))
        world = self._shared.replaced(
            distances=distances or self._distances,
            table_begin=np.zeros(agents, np.int64) if distances else self._table_begin.copy(),
            rows=unshared(agents * self.stride, np.int64),
            holder=unshared(len(graph), np.int32),
            requests=unshared(len(graph), np.int32),
            goals=_unshared_copy(self.instance.goals),
            priorities=unshared(priorities, np.int64),
            routes=new_routes(graph, self._plan_table),
            ties=Ties(choices=unshared(MAX_TIES, np.int32), options=unshared(MAX_TIES, np.int32)),
            arena=new_arena(),
            moved=unshared(agents + 32, np.int32),
            walk=unshared(agents, np.int32),
            walked_in=unshared(agents, np.int64),
        )
        self._ways.equip(world)
        return world

    @property
    def can_be_placed_anew(self) -> bool:
        """Whether nothing but rows and goals depends on the placement."""
        return not self.lifelong and self.plan is None and not self._ways.are_laid

    def aim(self, world: World, goals: tuple[int, ...]) -> None:
        world.distances, tables = self._to_every_node
        for agent, goal in enumerate(goals):
            world.goals[agent], world.table_begin[agent] = goal, tables[goal]

    def put_on_starts(self, world: World, instance: Instance) -> None:
        """As before `setup`."""
        rows = np.asarray(world.rows).reshape(instance.agent_count, self.stride)
        rows[:], world.faulted = 0, 0
        rows[:, TAIL], rows[:, HEAD] = instance.starts, NOWHERE
        rows[:, ARRIVALS] = rows[:, TAIL] == instance.goals
        for column in self._node_columns:
            rows[:, column] = instance.starts
        if column := world.order_column:  # At first, as under `once`.
            rising = np.argsort(-rows[:, ARRIVALS], kind="stable")
            rows[rising, column + RANK] = LOWEST + 1 + np.arange(len(rows))
            rows[:, column + GOAL] = instance.goals if self.lifelong else 0
            if self.idle:
                rows[rows[:, ARRIVALS] > 0, column + RANK] = LOWEST
                rows[rows[:, ARRIVALS] > 0, column + SERVED] = IDLE
        rebuild_indexes(world)

    @cached_property
    def _node_columns(self) -> list[int]:
        fields = fields_of(self.planner)
        words = enumerate(groups_of(fields)[0], MODEL_COLUMNS)
        return [column for column, name in words if fields[name].kind == "node"]

    @cached_property
    def _to_every_node(self) -> tuple[Distances, list[int]]:
        nodes = range(len(self.instance.graph))
        distances = new_distances(self.instance.graph, len(nodes), 0)
        return distances, [acquire_table(distances, node) for node in nodes]

    @cached_property
    def _shared(self) -> World:
        return World(
            **self._layout,
            **self._lanes,
            **self._stations,
            agent_count=self.instance.agent_count,
            counting=self.priority == "counting",
            lifelong=self.lifelong,
            idle=self.idle,
            exclusions=self._exclusions,
            ways=no_ways(),
            lowest_rank=LOWEST,
            facts=self.facts,
            coverage=np.frombuffer(self.coverage, np.uint8),
        )

    @cached_property
    def _layout(self) -> dict[str, Any]:
        graph, fields = self.instance.graph, fields_of(self.planner)
        words, nearby, sets = groups_of(fields)
        most_members = max(len(graph), len(self._exclusions.block_of))
        nearby_words, set_words = graph.max_degree // 32 + 1, -(-most_members // 32)
        sets_column = MODEL_COLUMNS + len(words) + len(nearby) * nearby_words
        end, is_ranked = sets_column + len(sets) * set_words, self.priority == "waiting"
        ranked = [k for k, name in enumerate(words) if fields[name].kind == "priority"]
        return {
            "nearby_words": nearby_words,
            "set_words": set_words,
            "nearby_column": MODEL_COLUMNS + len(words),
            "sets_column": sets_column,
            "order_column": end if is_ranked else 0,
            "stride": end + ORDER_COLUMNS * is_ranked,
            "priority_columns": MODEL_COLUMNS + np.array(ranked, np.int64),
        }

    @cached_property
    def _lanes(self) -> dict[str, Ints]:
        graph = self.instance.graph
        near = _neighbourhoods(graph)
        around = near if graph.is_two_way else _neighbourhoods(graph.undirected)
        return dict(
            zip(("near_begin", "near", "around_begin", "around"), near + around, strict=True)
        )

    @cached_property
    def _pool(self) -> tuple[Ints, Any, Any]:
        return stations_for(self.instance)

    @cached_property
    def _stations(self) -> dict[str, Any]:
        if not self.lifelong:
            return {}
        pool, begin, end = self._pool
        station_table = np.full(len(self.instance.graph), -1, np.int64)
        station_table[pool] = self._tables_to(pool.tolist())
        return {
            "stations": pool,
            "stations_begin": begin,
            "stations_end": end,
            "station_table": station_table,
            "first_table": self._table_begin,
        }

    @cached_property
    def _distances(self) -> Distances:
        goals = {*self.instance.goals, *(self._pool[0].tolist() if self.lifelong else ())}
        return new_distances(self.instance.graph, len(goals), 0, self.distance_budget)

    @cached_property
    def _table_begin(self) -> Any:
        return np.array(self._tables_to(self.instance.goals), np.int64)

    def _tables_to(self, goals: Any) -> list[int]:
        begins = []
        for count, goal in enumerate(goals, 1):
            if count % 64 == 0:
                report(f"measuring distances ({count:,} of {len(goals):,} goals)")
            begins.append(acquire_table(self._distances, goal))
        return begins

    @cached_property
    def _plan_table(self) -> Ints:
        return plan_table(self.planner, self.instance, self.plan)


class _WaysOnDemand:
    """Havens take time to find. So worlds get their ways only once a rule has asked for them."""

    def __init__(self, instance: Instance, exclusions: Exclusions, is_for_havens: bool) -> None:
        self._instance, self._exclusions, self._is_for_havens = instance, exclusions, is_for_havens
        self._ways: Ways | None = None
        self._waiting = WeakSet[World]()

    @property
    def are_laid(self) -> bool:
        return self._ways is not None

    def equip(self, world: World) -> None:
        if self._ways is None:
            self._waiting.add(world)
        else:
            world.ways = with_own_tables(self._ways)

    def lay(self, *_: object) -> list[int]:
        from tiplan.runtime.state.havens import unmet_premises, ways_for

        self._ways = ways_for(self._instance, self._exclusions)
        if self._is_for_havens:
            for reason in unmet_premises(self._instance, self._ways):
                note(f"the banker keeps robots apart here, but may never serve an order: {reason}")
        for count, world in enumerate(self._waiting):  # The first inherits the trees grown so far.
            world.ways = with_own_tables(self._ways) if count else self._ways
        return []


def _neighbourhoods(graph: Graph) -> tuple[Ints, Ints]:
    nodes = np.arange(len(graph) + 1, dtype=np.int32)
    return graph.offsets + nodes, np.insert(graph.targets, graph.offsets[:-1], nodes[:-1])


def _unshared_copy(numbers: tuple[int, ...]) -> Ints:
    copy = unshared(len(numbers), np.int32)
    copy[:] = numbers
    return copy
