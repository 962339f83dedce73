"""Deciding a liveness property on the stored graph, and building a short counterexample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tiplan.checkers.explicit.components import fair_components
from tiplan.checkers.explicit.paths import Edge, shortest_path, successors_of
from tiplan.checkers.explicit.state_graph import StateGraph

_SMALL_TRAP = 1000


@dataclass(frozen=True)
class Route:
    """Edges from the initial state. For a lasso, those from `loop` on form the cycle."""

    edges: list[Edge]
    loop: int | None = None
    trap: int | None = None
    """If the cycle lies in a trap, its number of states."""


@dataclass(frozen=True)
class Lassos:
    """Sets of states are arrays with a truth value for each state that has its edges stored."""

    graph: StateGraph
    watch: Callable[[int], None] = lambda _: None
    only_traps: bool = False
    """Random fairness: a run leaves, with probability 1, any component that it can leave."""
    _zeros: list[Any] = field(default_factory=list)
    """An array for the next search to work in, if the last one has left it clean."""

    def staying_in(self, *regions: Any) -> Route | None:
        """A fair run that enters one of the regions and never leaves it."""
        components = self._components(regions, None)
        if components is None:
            return None
        return self._close(self._reach(0, np.ones_like(regions[0]), components != 0), components)

    def can_stay_in(self, region: Any) -> bool:
        return self._components([region], None) is not None

    def never_leaving(self, region: Any) -> Route | None:
        """A fair run that lies in the region from its very start."""
        return self._staying_from(self._only(0), region, lambda _: [])

    def unanswered(self, asked: Any, region: Any) -> Route | None:
        """A fair run that lies in the region from one of the `asked` states on."""
        everywhere = np.ones_like(region)
        return self._staying_from(
            asked & region, region, lambda root: self._reach(0, everywhere, self._only(root))
        )

    def let_down(self, done: Any, armed: Any, waiting: Any) -> Route | None:
        """A run that steps from `armed` to `waiting`, and does not leave that for `done`."""
        roots = successors_of(self.graph, armed) & waiting
        starts = np.flatnonzero(roots)
        if escape := shortest_path(self.graph, starts, waiting, ~waiting & ~done, self.watch):
            return Route(self._arming(armed, escape[0]) + escape[1])
        return self._staying_from(roots, waiting, lambda root: self._arming(armed, root))

    def _staying_from(
        self, roots: Any, region: Any, way_to: Callable[[int], list[Edge]]
    ) -> Route | None:
        components = self._components([region], roots)
        if components is None:
            return None
        if (inside := np.flatnonzero(roots & (components != 0))).size:
            return self._close(way_to(int(inside[0])), components)
        start, edges = self._path(np.flatnonzero(roots), region, components != 0)
        return self._close(way_to(start) + edges, components)

    def _components(self, regions: Sequence[Any], roots: Any) -> Any:
        zeros = self._zeros.pop() if self._zeros else np.zeros(self.graph.size, np.uint32)
        components = fair_components(self.graph, regions, roots, self.watch, self.only_traps, zeros)
        if components is None:
            self._zeros.append(zeros)
        if components is not None and self.only_traps:
            # A replay visits every state of the trap as plain Python, so a small one is best.
            names, sizes = np.unique(components[components != 0], return_counts=True)
            components[np.isin(components, names[sizes > max(sizes.min(), _SMALL_TRAP)])] = 0
        return components

    def _arming(self, armed: Any, root: int) -> list[Edge]:
        """From the initial state to the root, with a last step from an armed state."""
        trigger, last = self._path(np.flatnonzero(armed), np.zeros_like(armed), self._only(root))
        return self._reach(0, np.ones_like(armed), self._only(trigger)) + last

    def _close(self, stem: list[Edge], components: Any) -> Route:
        """Go to the nearest activation of an agent that has had none, and at last back."""
        entry = here = stem[-1][1] if stem else 0
        component = components == components[entry]
        owed, loop = (1 << self.graph.agent_count) - 1, []
        while owed:
            loop += self._path([here], component, component, owed)[1]
            agent, here = loop[-1]
            owed &= ~(1 << agent)
        loop += self._reach(here, component, self._only(entry))
        trap = int(np.count_nonzero(component)) if self.only_traps else None
        return Route(stem + loop, len(stem), trap)

    def _reach(self, start: int, allowed: Any, goal: Any) -> list[Edge]:
        return [] if goal[start] else self._path([start], allowed, goal)[1]

    def _path(
        self, starts: Any, allowed: Any, goal: Any, agents: int = -1
    ) -> tuple[int, list[Edge]]:
        found = shortest_path(self.graph, starts, allowed, goal, self.watch, agents)
        assert found is not None, "the search for components promised this path"
        return found

    def _only(self, state: int) -> Any:
        states = np.zeros(self.graph.size, bool)
        states[state] = True
        return states
