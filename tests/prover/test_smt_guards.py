"""No proof rests on a translation that was not checked, or on a premise that is not so."""

import math
from collections import defaultdict

import pytest

import tiplan
from tiplan import CONTRACTED, EXTENDED, Graph, Greedy, Instance, Integer, invariant, prove
from tiplan.checkers.smt import general, particular
from tiplan.checkers.smt.theorems import theorems_for
from tiplan.checkers.smt.trusted.derive import lists, loops
from tiplan.checkers.smt.trusted.formulas import Formula
from tiplan.checkers.smt.trusted.universe import TRUE
from tiplan.runtime.stepping.system import System

SAFE = "collision-freedom"
PAIR = Instance(Graph.from_edges(["ab"]), (0, 1), (1, 0))


def verdict(planner, claim=SAFE, instance=None, **options):
    result = prove(instance, planner=planner, properties=[claim], timeout=600, **options)
    return result.properties[getattr(claim, "name", claim)]


class KeepsAList(Greedy):
    def when_requesting(self):
        taken = []
        for other in self.adjacent_agents():
            taken = [other.tail]
        free = [node for node in self.neighbours(self.tail) if not self.occupied(node)]
        if self.head in free or self.head in taken:
            self.extend()


class KeepsAFraction(Greedy):
    def when_requesting(self):
        best, least = tiplan.NOWHERE, math.inf
        for node in self.neighbours(self.tail):
            score = 0.5 * self.cost(node)
            if self.occupied(node):
                pass
            elif score < least:
                best, least = node, score
        if not self.occupied(self.head) or best == tiplan.NOWHERE:
            self.extend()


@invariant
def one_enters(a):
    """True, but on a large map the count is no longer exact."""
    return (
        a.mode != EXTENDED
        or sum(
            1
            for b in a.all_agents()
            if b.mode == EXTENDED
            and b.head == a.head
            and any(c.mode == CONTRACTED for c in b.adjacent_agents())
        )
        < 2
    )


@invariant
def first_stays_away(a):
    return a.index != 0 or a.tail != a.goal


def crowd():
    graph = Graph.from_grid([[True] * 14] * 14)
    return Instance(graph, (0, 14, 75, 135), (1, 14, 75, 135))


def reuse_handles(patch):
    numbered = defaultdict(lists.Handle)

    def new_list(self, _):
        self.lists[handle := numbered[len(self.lists)]] = ()
        return handle

    patch.setattr(lists.Lists, "new_list", new_list)
    return lambda: verdict(KeepsAList)


def compare_fractions_by_identity(patch):
    right, idle = loops.Loops._differ, loops.Loops._assume_idle_unless

    def differ(self, start, round, variables):
        fractions = [v for v in variables if not loops._has_formula(round.next(v))]
        is_other = any(start[v] is not round.next(v) for v in fractions)
        return TRUE if is_other else right(self, start, round, variables)

    patch.setattr(loops.Loops, "_differ", differ)
    patch.setattr(loops.Loops, "_assume_idle_unless", lambda *given: idle(*given[:4], given[3]))
    return lambda: verdict(KeepsAFraction)


def assume_lemmas_as_certain(patch):
    patch.setattr(Formula, "as_known", lambda self: self)

    def ask():
        result = prove(crowd(), planner="greedy", properties=[first_stays_away, one_enters])
        return result.properties[first_stays_away.name]

    return ask


@pytest.mark.parametrize(
    "put_back", [reuse_handles, compare_fractions_by_identity, assume_lemmas_as_certain]
)
def test_with_a_fault_put_back_each_guard_alone_stops_the_wrong_proof(put_back, monkeypatch):
    ask = put_back(monkeypatch)

    def without(*guards):
        with monkeypatch.context() as patch:
            if "explorer" in guards:
                patch.setattr(general.GeneralProof, "_explore", lambda *_: None)
                patch.setattr(particular, "explored", nothing_found)
            if "steps" in guards:
                patch.setattr(general, "compare_induction", lambda *_, **__: None)
                patch.setattr(particular, "compare_search", lambda *_: None)
            return ask()

    assert without("explorer", "steps").verdict == "holds"
    for found, right in (without("steps"), "violated"), (without("explorer"), "unknown"):
        assert found.verdict == right and "a fault in tiplan's prover" in found.reason


def nothing_found(system, properties, *_):
    return tiplan.check(PAIR, planner="greedy", properties=[SAFE])


@pytest.mark.parametrize("planner", [KeepsAList, KeepsAFraction])
def test_without_the_faults_no_guard_is_needed(planner):
    found = verdict(planner)
    assert found.verdict != "holds" and "a fault in tiplan" not in found.reason


class NoneOrNode(Greedy):
    def when_contracted(self):
        best = None
        for node in self.neighbours(self.tail):
            if best is None or self.cost(node) < self.cost(best):
                best = node
        other = next((a for a in self.adjacent_agents() if a.head == best), None)
        if best is not None and other is None:
            self.request(best)


def test_none_beside_a_node_or_an_agent():
    assert verdict(NoneOrNode).verdict == "holds"


class Spins(Greedy):
    def when_requesting(self):
        while self.occupied(self.head):
            pass
        self.extend()


def test_a_loop_that_does_not_end_gives_no_proof():
    found = verdict(Spins)
    assert found.verdict != "holds" and "endless" in found.reason


class Parks(Greedy):
    def when_contracted(self):
        if self.tail != self.goal:
            super().when_contracted()


@tiplan.formula
def stays(s, a):
    return ~s.arrived(a) | (s.tail(a) == s.goal(a)) & s.contracted(a)


def test_a_formula_about_goals_gets_the_premise_that_it_needs():
    found = verdict(Parks, stays)
    assert found.verdict == "holds" and any("keeps its goal" in each for each in found.premises)
    line = Instance(Graph.from_edges(["ab", "bc"]), (0,), (2,))
    assert verdict(Parks, stays, line, lifelong=True).verdict != "holds"


class Stamps(Greedy):
    stamp = Integer(-100, 100)

    def setup(self):
        self.stamp = self.own_priority % 100


@invariant
def stamp_is_fresh(a):
    return a.stamp == a.own_priority % 100


def test_arithmetic_on_priorities_is_not_proved_for_a_scheme_that_renumbers_them():
    line = Instance(Graph.from_edges(["ab", "bc", "cd"]), (0, 3), (1, 2))
    assert verdict(Stamps, stamp_is_fresh, line, lifelong=True).verdict != "holds"


class Locks(Greedy):
    held, entering = Integer(0, 9), Integer(0, 9)

    def when_contracted(self):
        node = self.nearest(self.nearby_nodes())
        lock = self.number("lock", node)
        taken = any(lock in (b.held, b.entering) for b in self.all_agents() if b != self)
        if node != self.tail and (lock == 0 or not taken):
            self.entering = lock
            self.request(node)

    def when_extended(self):
        self.finish_move()
        self.held, self.entering = self.entering, 0


@invariant
def alone_under_a_lock(a):
    lock = a.number("lock", a.tail)
    return lock == 0 or all(b.number("lock", b.tail) != lock for b in a.all_agents() if b != a)


@invariant
def under_no_lock(a):
    return a.number("lock", a.tail) == 0


def test_a_tables_number_in_a_field():
    found = verdict(Locks, alone_under_a_lock, assume=[under_no_lock])
    assert found.verdict == "holds" and any("'lock' fits" in each for each in found.premises)


class Fresh(Greedy):
    copy = tiplan.Priority()

    def setup(self):
        self.copy = self.own_priority

    def when_extended(self):
        self.finish_move()
        self.copy = self.own_priority


@invariant
def copy_is_fresh(a):
    return a.copy == a.own_priority


def test_a_first_order_changes_a_priority_under_counting():
    at_home = Instance(Graph.from_edges(["ab", "bc", "ca"]), (0,), (0,))
    endless = {"lifelong": True, "priority": "counting", "timesteps": 5}
    runs = tiplan.simulate(at_home, planner=Fresh, properties=[copy_is_fresh], **endless)
    assert runs.properties["copy-is-fresh"].verdict == "violated"
    assert any("scheme counting" in each for each in verdict(Fresh, copy_is_fresh).premises)


class SortsAgents(Greedy):
    def when_contracted(self):
        if self.agent_count > 5:  # Out of the guards' sight.
            sorted((b.mode, b) for b in self.all_agents())


class SortsNone(Greedy):
    def when_contracted(self):
        if self.agent_count > 5:
            sorted([None if b == self else b.tail for b in self.all_agents()])


class SortsNodes(Greedy):
    def when_contracted(self):
        for node in sorted(self.neighbours(self.tail), key=lambda n: (self.cost(n), n)):
            return self.request(node)


def test_what_cannot_be_sorted_is_an_error():
    found = [verdict(planner).verdict for planner in (SortsAgents, SortsNone, SortsNodes)]
    assert found == ["unknown", "unknown", "holds"]


def test_a_property_does_not_get_the_verdict_of_a_lemma_with_its_name():
    @invariant
    def separation(a):
        return {a.index: False}.popitem()[1]

    asked = {"planner": "fixed-route", "properties": [separation], "timeout": 600}
    assert prove(**asked).properties["separation"].verdict != "holds"


def test_a_premise_on_starts_or_goals_is_not_met_by_every_placement():
    system = System(Instance(Graph.from_edges(["ab", "bc", "bd", "be"]), (0,), (2,)), tiplan.Banker)
    premises = theorems_for(tiplan.Banker)["reachability"].premises
    placed = " ".join(each.text for each in premises if each.looks_at_the_placement(system))
    assert "from the start" in placed and "station and goal" in placed
    for premise in theorems_for(tiplan.CausalPIBTRepaired)["reachability"].premises:
        assert not premise.looks_at_the_placement(System(PAIR, tiplan.CausalPIBTRepaired))


def test_a_claim_that_is_plainly_false_hides_no_numbers_from_the_solver():
    near = invariant(lambda a: a.distance_to_goal(a.tail) <= 2)

    @invariant
    def goals_differ(a):
        return all(b == a or b.goal != a.goal for b in a.all_agents())

    ring = Graph.from_edges(["ab", "bc", "cd", "de", "ea"], lengths=[3] * 5)
    instance, asked = Instance(ring, (0, 2), (2, 2)), [near, goals_differ]
    found = prove(instance, planner="greedy", properties=asked, timeout=600).properties
    assert [each.verdict for each in found.values()] == ["holds", "violated"]
