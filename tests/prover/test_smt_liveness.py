"""The rule for liveness, its three proofs, and whether what they assume is true."""

import inspect
import random
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise, product
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import networkx
import numpy as np
import pytest
import z3

from tiplan import Graph, Instance, check, prove, read_instance
from tiplan.checkers.smt.theorems import THEOREMS, starvation
from tiplan.checkers.smt.theorems.causal_pibt import (
    calm,
    ending,
    fresh,
    premises,
    reachability,
    recovery,
)
from tiplan.checkers.smt.trusted.ghosts import AGES
from tiplan.checkers.smt.trusted.grounding import SmallWorld
from tiplan.checkers.smt.trusted.liveness import rule
from tiplan.checkers.smt.trusted.liveness.obligations import Prover, is_late
from tiplan.checkers.smt.trusted.liveness.statements import Agent
from tiplan.checkers.smt.trusted.state import State
from tiplan.model.trace import EXTENDED, REQUESTING, Step
from tiplan.planners.repaired import CausalPIBTRepaired
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System

EXAMPLES = Path(__file__).parents[2] / "examples"
REPAIRED = "causal-pibt-repaired"
THEOREM_2 = THEOREMS["reachability"]
SIZES = [{"Agent": 2, "Node": nodes, "Priority": 4} for nodes in (2, 3)]


@pytest.fixture(scope="module")
def proof():
    """The result, and the prover: it remembers what it has proved, so variants are cheap."""
    with patch.object(Prover, "first_gap", autospec=True, side_effect=Prover.first_gap) as asked:
        result = prove(planner=REPAIRED, properties=list(THEOREMS), timeout=3600)
    prover = asked.call_args.args[0]
    prover._ask = partial(first_failure, prover._system.before.universe)
    return SimpleNamespace(result=result, first_gap=prover.first_gap)


def first_failure(universe, claims):
    """The first claim with a small countermodel. That is quicker to find than just any."""
    for claim in claims:
        formulas = [*universe.axioms, *claim.hypotheses]
        if claim.goal is None:
            fails = not is_satisfiable(formulas)
        else:
            formulas += [*(claim.after.assumptions if claim.after else ()), z3.Not(claim.goal)]
            fails = any(is_satisfiable(SmallWorld(universe, n).restricted(formulas)) for n in SIZES)
        if fails:
            return f"the obligation {claim.name} ({claim.case}) fails"
    return None


def is_satisfiable(formulas):
    solver = z3.Solver()
    solver.set(timeout=600_000)
    solver.add(formulas)
    return solver.check() == z3.sat


# The theorems


def test_all_three_hold_for_the_repair(proof):
    found = {name: (p.verdict, p.scope) for name, p in proof.result.properties.items()}
    names = ["deadlock-recovery", "reachability", "fresh-progress"]
    assert found == dict.fromkeys(names, ("holds", "all-instances"))
    assert {obligation.status for obligation in proof.result.obligations} == {"proved"}
    asked = {o.case for o in proof.result.obligations if o.name == "not-vacuous"}
    cases = ["initial", "contracted", "requesting", "extended"]
    assert asked >= {f"{name} {case}" for name in names for case in cases}


@pytest.mark.parametrize("words", ["two-way", "biconnected", "fewer agents", "until it arrives"])
def test_theorem_2_has_the_premises_that_theorem_1_does_without(proof, words):
    found = proof.result.properties
    assert any(words in premise for premise in found["reachability"].premises)
    assert not any(words in premise for premise in found["deadlock-recovery"].premises)


def test_the_published_planner_fails_at_an_orphan_that_keeps_waiting():
    result = prove(properties=["reachability"], timeout=3600)
    assert [(p.verdict, p.premises) for p in result.properties.values()] == [("unknown", ())]
    (failed,) = [o for o in result.obligations if o.status != "proved"]
    assert (failed.name, failed.status) == ("no-orphan-keeps-waiting", "failed")
    assert "is activated" in failed.countermodel


@rule.supposed
def nothing(s: State):
    return z3.BoolVal(True)


@pytest.mark.parametrize(
    ("premise", "lemma"),
    [
        (premises.biconnected, "a-first-try-cannot-fail"),
        (premises.free_node, "a-first-try-cannot-fail"),
        (premises.shortest_ways, "off-course-settles"),
        (starvation.waiting_comes_first, "higher-owner-dies-out"),
        (reachability.hero_never_arrives, "hero-keeps-its-goal"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_proof_fails_without_a_premise(proof, premise, lemma):
    gap = proof.first_gap(THEOREM_2.replacing(premise, replace(premise, says=nothing.says)))
    assert lemma in gap
    assert gap.endswith("fails")


# The rule


def with_lemma(fact):
    return replace(THEOREM_2, besides=(fact,))


STALE = reachability.search_of_a_higher_orphan
RANK = [reachability.its_priority, reachability.nodes_left, reachability.has_yet_to_ask]


@pytest.mark.parametrize(
    ("rank", "goal"),
    [
        ([RANK[0], ending.has_searched, RANK[2]], "never-rises"),
        (RANK[1:], "falls"),
        (RANK[:2], "falls"),
    ],
    ids=["upside-down", "no-priority", "no-mode"],
)
def test_a_wrong_ranking_is_rejected(proof, rank, goal):
    def stale(s: State, a: Agent):
        return z3.Not(STALE.says.body(s, a))

    gap = proof.first_gap(with_lemma(rule.dies_out(*STALE.using, rank=rank)(stale)))
    assert f"stale-dies-out ({goal}" in gap
    assert gap.endswith("fails")


def moving(s: State, a: Agent):
    return s.extended(a)


def still(s: State, a: Agent):
    return ~s.extended(a)


@pytest.mark.parametrize(
    ("fact", "obligation"),
    [
        (rule.settles()(moving), "moving-settles (requesting)"),
        (rule.dies_out()(moving), "moving-dies-out (never-rises requesting)"),
        (rule.invariant()(still), "still (requesting)"),
        (rule.invariant()(moving), "moving (initial)"),
        (rule.follows()(still), "still (any state)"),
        (rule.by_induction(lambda s, a, b: a != b)(still), "still (order)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_false_lemma_is_rejected(proof, fact, obligation):
    assert proof.first_gap(with_lemma(fact)) == f"the obligation {obligation} fails"


def test_an_invariant_cannot_rest_on_what_is_true_only_in_the_end(proof):
    with pytest.raises(ValueError, match="still is an invariant"):
        proof.first_gap(with_lemma(rule.invariant(rule.follows(nothing)(nothing.says.body))(still)))


def test_facts_that_agree_are_no_contradiction(proof):
    theorem = replace(THEOREM_2, absurd=(nothing, calm.calm_is_as_defined))
    assert "(contradiction) fails" in proof.first_gap(theorem)


def test_a_contradictory_premise_proves_nothing(proof):
    never = replace(premises.two_way, says=replace(nothing.says, body=lambda s: z3.BoolVal(False)))
    theorem = replace(THEOREM_2, absurd=(never, nothing))
    assert "not-vacuous" in proof.first_gap(theorem)


@pytest.mark.parametrize("name", THEOREMS)
def test_no_two_ghosts_or_facts_share_a_name(name):
    for things in ((*AGES, *THEOREMS[name].ghosts), THEOREMS[name].facts):
        assert len({thing.name for thing in things}) == len(things)


def test_the_way_to_the_goal_matters_only_in_the_end():
    """In lifelong mode the hero's goal is constant only from some time on."""
    users = [fact for fact in THEOREM_2.facts if premises.shortest_ways in fact.using]
    assert users
    assert all(map(is_late, users))
    assert not is_late(fresh.hero_is_never_sent_back)


# An instance inherits a theorem only if it meets the premises


class Wanderer(CausalPIBTRepaired):
    def cost(self, node):
        return 0


def on(graph, agents):
    return Instance(graph, tuple(range(agents)), tuple(range(1, agents + 1)))


RING = [(0, 1), (1, 2), (2, 3), (3, 0)]


@pytest.mark.parametrize(
    ("instance", "planner", "words"),
    [
        (on(Graph.from_edges(RING[:3]), 2), CausalPIBTRepaired, "biconnected"),
        (on(Graph.from_edges(RING, directed=True), 2), CausalPIBTRepaired, "two-way"),
        (Instance(Graph.from_edges(RING), (0, 1, 2, 3), (1, 2, 3, 0)), CausalPIBTRepaired, "fewer"),
        (on(Graph.from_edges(RING), 2), Wanderer, "shortest way"),
    ],
    ids=["path", "one-way", "full", "own-cost"],
)
def test_an_unmet_premise_is_named(instance, planner, words):
    (unmet,) = THEOREM_2.unmet_premises(System(instance, planner))
    assert words in unmet


@pytest.mark.parametrize(("name", "verdict"), [("square-3", "holds"), ("corridor-swap", "unknown")])
def test_only_an_instance_that_meets_the_premises_inherits(cli, monkeypatch, name, verdict):
    monkeypatch.setattr(Prover, "first_gap", lambda prover, theorem: None)
    wanted = ["--property", "reachability", "--property", "fresh-progress", "--depth", 0]
    result = cli("prove", EXAMPLES / f"{name}.yaml", "--planner", REPAIRED, *wanted, "--json")
    for found in result.json["properties"].values():
        assert found["verdict"] == verdict
        assert ("the graph is biconnected" in found["premises"]) == (verdict == "holds")


# What is assumed is true. The formulas themselves are evaluated, with numpy's booleans for z3's.


def both(*terms):
    return reduce(np.logical_and, terms, np.True_)


def for_all(count):
    def every(body):
        places = product(np.arange(count), repeat=len(inspect.signature(body).parameters))
        return both(*(body(*place) for place in places))

    return every


def for_some(count):
    return lambda body: ~for_all(count)(lambda x: ~body(x))


@pytest.fixture
def interpret(monkeypatch):
    def give(module, **ghosts):
        logic = {"And": both, "Implies": lambda p, q: ~np.bool_(p) | q}
        for name, meaning in (logic | ghosts).items():
            for each in (module, starvation):
                if hasattr(each, name):
                    monkeypatch.setattr(each, name, meaning)

    return give


@pytest.mark.parametrize("size", range(2, 8))
def test_the_axiom_is_true_of_every_set_on_just_the_biconnected_graphs(interpret, size):
    graphs = [graph for graph in networkx.graph_atlas_g() if len(graph) == size]
    lanes = np.array([networkx.to_numpy_array(graph, dtype=bool) for graph in graphs])
    sets = np.array(list(product([False, True], repeat=size)))
    s = SimpleNamespace(every_node=for_all(size), adjacent=lambda n, m: lanes[:, n, m, None])
    interpret(premises)
    holds = both(*(premises.spreads(s, cut, lambda n: sets[:, n]) for cut in np.arange(size)))
    # With two nodes the axiom says nothing.
    expected = [size == 2 or networkx.is_biconnected(graph) for graph in graphs]
    assert holds.all(axis=1).tolist() == expected
    assert len(graphs) == [2, 4, 11, 34, 156, 1044][size - 2]


class Real:
    """A real configuration, in the words of the formulas."""

    def __init__(self, instance, agents, nearer=None):
        self.agents, count, nodes = agents, len(agents), len(instance.graph)
        self.every_agent, self.some_agent = for_all(count), for_some(count)
        self.every_node, self.some_node = for_all(nodes), for_some(nodes)
        self.adjacent = lambda n, m: np.bool_(m in instance.graph.neighbours(n))
        self.nearby = lambda a, n: (self.tail(a) == n) | self.adjacent(self.tail(a), n)
        self.tail = lambda a: np.int64(agents[a]["tail"])
        self.goal = lambda a: np.int64(agents[a].get("goal", instance.goals[a]))
        self.own_priority = lambda a: np.int64(agents[a]["own_priority"])
        self.higher = np.greater
        self.searched = lambda a, n: np.bool_(n in agents[a]["searched"])
        self.requesting = lambda a: np.bool_(agents[a]["mode"] == REQUESTING)
        self.extended = lambda a: np.bool_(agents[a]["mode"] == EXTENDED)
        self.requests = lambda a, n: self.requesting(a) & (agents[a]["head"] == n)
        self.universe = SimpleNamespace(nearer=nearer, is_strict_order=self._is_strict_order)

    def _is_strict_order(self, sort, before):
        return self.every_node(
            lambda x, y, z: ~before(x, x) & (~before(x, y) | ~before(y, z) | before(x, z))
        )

    def satisfies(self, fact, after):
        states = (self, after) if fact.says.is_of_steps else (self,)
        every = {"Agent": self.every_agent, "Node": self.every_node}

        def holds(sorts, *chosen):
            if not sorts:
                return fact.says.body(*states, *chosen)
            return every[sorts[0]](lambda x: holds(sorts[1:], *chosen, x))

        return bool(holds(fact.says.sorts))


def random_instance(chance, *, with_lengths):
    while True:
        shape = networkx.gnp_random_graph(chance.randint(4, 6), 0.6, seed=chance.randrange(10**6))
        if networkx.is_biconnected(shape):
            break
    lengths = [chance.randint(1, 4) if with_lengths else 1 for _ in shape.edges]
    networkx.set_edge_attributes(shape, dict(zip(shape.edges, lengths, strict=True)), "weight")
    graph = Graph.from_edges(shape.edges, nodes=shape, lengths=lengths if with_lengths else None)
    starts, goals = (tuple(chance.sample(list(shape), len(shape) - 1)) for _ in range(2))
    return Instance(graph, starts, goals), shape


@pytest.mark.parametrize(
    ("scheme", "lifelong"),
    [("once", False), ("counting", False), ("waiting", False), ("waiting", True)],
)
@pytest.mark.parametrize("with_lengths", [False, True])
def test_the_premises_are_true_of_real_runs(interpret, scheme, lifelong, with_lengths):
    chance, arrivals = random.Random(f"{scheme} {lifelong} {with_lengths}"), 0
    facts = [fact for fact in THEOREM_2.facts if fact.kind == "premise"]
    for _ in range(2):
        instance, shape = random_instance(chance, with_lengths=with_lengths)
        execution = Execution(System(instance, CausalPIBTRepaired, scheme, lifelong=lifelong))
        assert not THEOREM_2.unmet_premises(execution.system)
        for time in range(300):
            me = chance.randrange(instance.agent_count)
            s, t = take_step(execution, instance, Step(me, (chance.randrange(60),) * 3))
            arrives = s.agents[me]["mode"] == EXTENDED and t.tail(me) == s.goal(me)
            arrivals += arrives
            served = [
                (arrives and a == me) if lifelong else agent["arrivals"] > 0
                for a, agent in enumerate(t.agents)
            ]
            if arrives or time % 20 == 0:
                interpret(premises, **meanings(shape, s, me, served))
                assert [fact.name for fact in facts if not s.satisfies(fact, t)] == []
    assert arrivals


def take_step(execution, instance, step):
    """Priorities are renumbered under `waiting`; the lowest is here given the next number down."""
    agent, before = execution.agents[step.agent], execution.state()
    costs = {node: agent.cost(node) for node in agent.nearby_nodes()}
    execution.step(step)
    after = execution.state()
    if execution.system.priority == "waiting":
        old, new = ([values["own_priority"] for values in state] for state in (before, after))
        moved_on = before[step.agent]["mode"] == EXTENDED
        goal = before[step.agent].get("goal", instance.goals[step.agent])
        kept = list(old)
        if moved_on and after[step.agent]["tail"] == goal:
            kept[step.agent] = min(old) - 1
        assert np.argsort(kept).tolist() == np.argsort(new).tolist()
        after = [values | {"own_priority": p} for values, p in zip(after, kept, strict=True)]

    def nearer(a, n, m):
        return np.bool_(n in costs and m in costs and costs[n] < costs[m])

    return Real(instance, before, nearer), Real(instance, after)


def meanings(shape, s, hero, served):
    distance = networkx.shortest_path_length(shape, int(s.goal(hero)), weight="weight")
    free = set(shape) - {agent["tail"] for agent in s.agents}
    return {
        "hero": lambda s: hero,
        "hole": lambda s: min(free),
        "closer": lambda s, n, m: np.bool_(distance[n] < distance[m]),
        "onward": lambda s, n, m: np.bool_(
            m in shape[n] and shape[n][m]["weight"] + distance[m] == distance[n]
        ),
        "served": lambda t, a: np.bool_(served[a]),
    }


def loop_of(example, name):
    """The steps of the loop of a real counterexample, under the published planner."""
    instance = read_instance(EXAMPLES / f"{example}.yaml")
    trace = check(instance, properties=[name]).properties[name].trace
    return trace, [Real(instance, state) for state in trace.states[trace.loop :]]


def unmet_suppositions(name, states):
    facts = [fact for fact in THEOREMS[name].facts if fact.kind == "supposition"]
    assert facts
    return {f.name for f in facts for s, t in pairwise(states) if not s.satisfies(f, t)}


def test_a_real_deadlock_is_as_the_proof_of_theorem_1_supposes(interpret):
    trace, states = loop_of("book-5-deadlock", "deadlock-recovery")

    def on_cycle(s, a):
        waits = [(b, c) for b, c in product(range(3), repeat=2) if s.requests(b, s.tail(c))]
        return np.bool_(a in networkx.descendants(networkx.DiGraph(waits), victim) | {victim})

    victim = trace.culprits[0]
    lasting = [all(s.requesting(a) for s in states) for a in range(3)]
    interpret(recovery, victim=lambda s: victim, on_cycle=on_cycle, lasting=lambda s, a: lasting[a])
    assert not unmet_suppositions("deadlock-recovery", states)


def test_a_real_starvation_is_as_the_proof_of_theorem_2_supposes(interpret):
    _, states = loop_of("wheel-5-starve", "reachability")
    starving = [a for a, agent in enumerate(states[0].agents) if not agent["arrivals"]]
    interpret(
        reachability,
        hero=lambda s: max(starving, key=s.own_priority),
        starving=lambda s, a: a in starving,
        served=lambda s, a: np.bool_(s.agents[a]["arrivals"] > 0),
    )
    assert not unmet_suppositions("reachability", states)
