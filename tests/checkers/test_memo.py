"""Remembered turns, and code tailored to a search, change no result."""

import sys

import brute_force
import numpy as np
import pytest

import tiplan
from tiplan import Graph, Instance, check
from tiplan.checkers.explicit import memo, search as searching, space
from tiplan.checkers.explicit.limits import Limits
from tiplan.planners import make_system
from tiplan.properties import PROPERTIES
from tiplan.runtime.language.agent import world_of


class Reads(tiplan.Greedy):
    """Notes something about others at each activation, in a way that a subclass picks."""

    noted = tiplan.Integer(0, 3)

    def when_contracted(self):
        self.noted = self.look()
        super().when_contracted()


class FarNode(Reads):
    def look(self):
        return 2 * self.occupied(self.goal) + self.is_requested(self.goal)


class AnyAgent(Reads):
    def look(self):
        return self.agent(1 - self.index).mode


class Rivals(Reads):
    def look(self):
        return sum(1 + other.noted % 2 for other in self.requesters(self.goal))


class Neighbours(Reads):
    def look(self):
        return sum(1 + other.mode for other in self.adjacent_agents())


class Writes(Reads):
    def look(self):
        self.agent(1 - self.index).noted = 3
        return self.choose(3)


class Insides(Reads):
    def look(self):
        return int(world_of(self).holder[self.goal] >= 0)


class ManyOptions(Reads):
    def look(self):
        return self.choose(4)


@pytest.mark.parametrize(
    "planner", [FarNode, AnyAgent, Rivals, Neighbours, Writes, Insides, ManyOptions]
)
@pytest.mark.parametrize("first", [0, 61], ids=["small", "past-64-nodes"])
def test_the_states_are_those_of_a_plain_search(planner, first):
    graph = Graph.from_edges([(node, node + 1) for node in range(first + 5)] + [(first, first + 5)])
    instance = Instance(graph, (first, first + 4), (first + 3, first + 1))
    _, states, _ = brute_force.space_of(make_system(instance, planner), ())
    assert check(instance, planner=planner, properties=["legal-moves"]).states == len(states)


def explored(system, properties, most=60_000, threads=1):
    """All that verdicts are drawn from. States are numbered alike however they are found."""
    search = searching.Search(system, properties, Limits(most), max_arrivals=2, threads=threads)
    search.run()
    store, ledger = search.space.store, search.space.ledger
    edges, idle = store.graph.data[: store.graph.used], store.graph.idle[: store.expanded]
    found = store.count, ledger.violated, ledger.beyond_bound, list(ledger.first_violation)
    return *found, bytes(edges), bytes(idle), search.space.labels.tobytes()


def afresh(monkeypatch, *arguments):
    with monkeypatch.context() as patched:
        patched.setattr(searching, "is_recorded", lambda *_: False)
        return explored(*arguments)


def crowd(side, agents):
    nodes = np.random.default_rng(0).permutation(min(side * side, 3 * agents)).tolist()
    graph = Graph.from_grid(np.ones((side, side)))
    return Instance(graph, tuple(nodes[:agents]), tuple(nodes[-agents:]))


@pytest.mark.parametrize("memo_bytes", [2**12, 2**23], ids=["evicting", "roomy"])
@pytest.mark.parametrize(
    ("side", "agents", "planner", "priority", "lifelong"),
    [
        (3, 4, "causal-pibt", "once", False),
        (2, 3, "causal-pibt", "counting", False),
        (7, 9, "causal-pibt", "once", False),
        (3, 2, "causal-pibt-swap", "waiting", True),
        (3, 3, "causal-pibt", "waiting", False),
    ],
)
def test_edges_and_labels_are_those_without_a_memo(
    monkeypatch, memo_bytes, side, agents, planner, priority, lifelong
):
    monkeypatch.setattr(memo, "_MOST_BYTES", memo_bytes)
    system = make_system(crowd(side, agents), planner, priority, lifelong=lifelong)
    properties = list(PROPERTIES.values())
    assert explored(system, properties, threads=2) == afresh(monkeypatch, system, properties)


def goal_is_free(agent):
    return not agent.occupied(agent.goal)


def first_agent_rests(agent):
    return agent.agent(0).mode == tiplan.CONTRACTED


def nobody_is_further(agent):
    return all(other.tail <= agent.tail for other in agent.all_agents())


def peeks(agent):
    return world_of(agent).holder[agent.goal] < 0


@pytest.mark.parametrize("predicate", [goal_is_free, first_agent_rests, nobody_is_further, peeks])
def test_a_property_may_look_anywhere(monkeypatch, predicate):
    arguments = make_system(crowd(3, 3)), [tiplan.always_eventually(predicate)], 3000
    assert explored(*arguments) == afresh(monkeypatch, *arguments)


def test_more_answers_than_fit_a_word(example):
    def copy_of(predicate, name):
        return type(predicate)(predicate.__code__, globals(), name)

    moving = [copy_of(goal_is_free, f"free_{k}") for k in range(31)]
    idle = [tiplan.leads_to(copy_of(goal_is_free, "same"), then) for then in moving]
    last = tiplan.always_eventually(first_agent_rests)
    system = make_system(example("square-3"))
    labels = np.frombuffer(explored(system, [*idle, last])[-1], np.uint8).reshape(-1, 63)
    assert labels[:, -1].tobytes() == explored(system, [last])[-1]
    assert labels[:, -2].tobytes() == explored(system, [tiplan.eventually(goal_is_free)])[-1]


def test_tailored_code_follows_a_change_of_layout(monkeypatch):
    """Eleven agents outgrow a key of one word as soon as one of them has 32 rows."""
    monkeypatch.setattr(space, "_FIRST_AGENT_BITS", 5)
    system, properties = make_system(crowd(4, 11)), [PROPERTIES["reachability"]]
    kernels = sys.modules["tiplan.compiler.kernel"]
    monkeypatch.setattr(kernels, "SECONDS_BEFORE_TAILORING", float("inf"))
    expected = explored(system, properties)
    monkeypatch.setattr(kernels, "SECONDS_BEFORE_TAILORING", 0)
    monkeypatch.setattr(searching.expand, "_tailored", {})
    assert explored(system, properties) == expected
    assert {dict(shapes)["Store.words"] for shapes in searching.expand._tailored} == {1, 2}
