"""A verdict is about the code as it stands now, however it was changed or put together."""

import enum
import functools

import networkx
import numpy as np
import pytest

import tiplan
from tiplan import Graph, Instance, Plan, check, invariant, prove
from tiplan.planners import swap
from tiplan.runtime.state.facts import Facts

LINE = Instance(Graph.from_edges([(0, 1), (1, 2)]), (0,), (2,))
WAYS = {
    "plain": {},
    "hints": {"plan": Plan.from_paths([[0, 1, 2]])},
    "coverage": {"coverage": True},
}
MOVES, STEP = True, tiplan.Greedy.when_contracted


def verdict(instance=LINE, properties=("reachability",), engine=check, **options):
    [finding] = engine(instance, properties=properties, **options).properties.values()
    return finding.verdict


def moves_if(condition):
    class Rule(tiplan.Greedy):
        def when_contracted(self):
            if condition(self):
                super().when_contracted()

    return Rule


def only_if_it_moves(method):
    @functools.wraps(method)
    def wrapper(self):
        if MOVES:
            method(self)

    return wrapper


class Wrapped(tiplan.Greedy):
    when_contracted = only_if_it_moves(tiplan.Greedy.when_contracted)


class Delegates(tiplan.Greedy):
    def when_contracted(self):
        STEP(self)


class Gear(enum.Enum):
    FIRST = 1

    def __init__(self, _):
        self.moves = True


class Meta(type):
    moves = True


class Settings(metaclass=Meta):
    pass


CHANGES = {
    "a global": (moves_if(lambda _: MOVES), f"{__name__}.MOVES", False),
    "a global of a wrapper": (Wrapped, f"{__name__}.MOVES", False),
    "one of our functions": (Delegates, f"{__name__}.STEP", tiplan.Planner.setup),
    "an enum's attribute": (
        moves_if(lambda _: Gear.FIRST.moves),
        f"{__name__}.Gear.FIRST.moves",
        0,
    ),
    "a metaclass": (moves_if(lambda _: Settings.moves), f"{__name__}.Meta.moves", False),
    "our constant": (moves_if(lambda _: swap.PATIENCE), "tiplan.planners.swap.PATIENCE", 0),
    "our method": ("greedy", "tiplan.planners.greedy.Greedy.when_contracted", lambda _: None),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CHANGES)
def test_a_change_between_two_checks_is_seen(monkeypatch, case, way):
    planner, name, value = CHANGES[case]
    assert verdict(planner=planner, **WAYS[way]) == "holds"
    monkeypatch.setattr(name, value)
    assert verdict(planner=planner, **WAYS[way]) == "violated"


def test_a_constant_of_our_own_planner(monkeypatch):
    def arrives():
        return verdict(planner="causal-pibt-repaired")

    assert arrives() == "holds"
    monkeypatch.setattr(
        "tiplan.runtime.language.planner._detour", lambda _, node, other: other - node
    )
    assert arrives() == "violated"


def test_a_member_that_only_a_property_reads():
    class Limited(tiplan.Greedy):
        LIMITS = np.array([2])

    @invariant
    def is_within(agent):
        return agent.tail <= agent.LIMITS[0]

    assert verdict(planner=Limited, properties=[is_within]) == "holds"
    Limited.LIMITS[0] = 1
    assert verdict(planner=Limited, properties=[is_within]) == "violated"


class Configurable(tiplan.Greedy):
    def __init_subclass__(cls, moves=True):
        super().__init_subclass__()
        cls.moves = moves

    def when_contracted(self):
        if self.moves and not isinstance(self, Still):
            super().when_contracted()


class Parked(Configurable, moves=False):
    pass


class Still(Configurable):
    pass


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("planner", [Parked, Still])
def test_hints_and_coverage_leave_a_class_as_it_is(planner, way):
    assert verdict(planner=planner, **WAYS[way]) == "violated"


def test_coverage_follows_super_with_arguments():
    fork = Instance(Graph.from_edges([(0, 1), (1, 2), (2, 3), (2, 4)]), (0, 1), (1, 0))
    plain, covered = (check(fork, planner="causal-pibt-swap", coverage=c) for c in (False, True))
    assert plain.states == covered.states and any(covered.coverage.values())


def band(graph, low=0, high=99):
    return [node for node in range(len(graph)) if low <= node <= high]


def where(compare):
    return lambda graph: np.flatnonzero(compare(np.arange(len(graph)), 1))


def found_by(function):
    return lambda graph: function(networkx.path_graph(len(graph)))


ZONES = {
    "keywords": (lambda graph: band(graph, high=2), lambda graph: band(graph, low=2)),
    "numpy": (where(np.less), where(np.greater)),
    "networkx": (found_by(networkx.center), found_by(networkx.periphery)),
}


def are_alike(first, second):
    @invariant
    def zones_agree(agent):
        return (agent.tail in agent.zone(first)) == (agent.tail in agent.zone(second))

    return {"planner": "greedy", "properties": [zones_agree]}


@pytest.mark.parametrize("case", ZONES)
def test_functions_that_look_alike_get_zones_of_their_own(case):
    assert verdict(**are_alike(*ZONES[case])) == "violated"


def test_no_verdict_rests_on_a_digest_telling_zones_apart(monkeypatch):
    monkeypatch.setattr(Facts, "key_of", staticmethod(lambda _: 1))
    with pytest.raises(tiplan.InputError, match="cannot be told apart"):
        verdict(**are_alike(*ZONES["numpy"]))
    with pytest.raises(tiplan.InputError, match="cannot be told apart"):
        verdict(None, engine=prove, **are_alike(*ZONES["numpy"]))
