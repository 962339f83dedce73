"""Holding the derived relation against real steps, for given rules and for generated ones."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations, product
from random import Random

import z3
from programs import names_in

from tiplan import Graph, Instance, PlannerError, Step, check, invariant
from tiplan.checkers.smt.request import resolve_wanted
from tiplan.checkers.smt.trusted.derive.values import Unencodable
from tiplan.checkers.smt.trusted.finite import OneInstance
from tiplan.checkers.smt.trusted.grounding import SmallWorld
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle
from tiplan.checkers.smt.trusted.state import stored_value, what_fields_promise
from tiplan.checkers.smt.trusted.universe import AGENT, BOOL, INT, NODE, PRIORITY, AllInstances
from tiplan.model.trace import MODE_NAMES
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System


def is_satisfiable(*formulas):
    solver = z3.Solver()
    solver.add(*formulas)
    answer = solver.check()
    assert answer != z3.unknown
    return answer == z3.sat


def described(symbolic, values, state):
    """That the symbolic state is the real one."""
    facts = []
    for key, (domain, sort) in symbolic.schema.items():
        for place in product(*(range(len(values[each])) for each in domain)):
            cell = symbolic.fields[key](*(values[s][k] for s, k in zip(domain, place, strict=True)))
            value = stored_value(state, key, *place)
            facts.append(cell == (value if sort in (BOOL, INT) else values[sort][value]))
    return z3.And(facts)


class Pinned:
    """The relation for all instances, with its sorts narrowed to those of one instance."""

    def __init__(self, relation, instance):
        self.relation, universe, graph = relation, AllInstances(), instance.graph
        self.now = s = relation.unknown_state(universe)
        self.start, self.after = relation.start(s), [relation.step(s, (m,)) for m in MODE_NAMES]
        sizes = {AGENT: instance.agent_count, NODE: len(graph), PRIORITY: 2 * instance.agent_count}
        self.world = SmallWorld(universe, sizes)
        self.values = {sort: self.world.elements[universe.sorts[sort]] for sort in sizes}
        agent, node, rank = self.values.values()
        self.facts = [
            *(universe.higher(high, low) for low, high in combinations(rank, 2)),
            *(s.goal(agent[k]) == node[goal] for k, goal in enumerate(instance.goals)),
            *(
                s.in_zone(z, n) == (k in zone)
                for z, zone in graph.zones.items()
                for k, n in enumerate(node)
            ),
            *(
                s.adjacent(node[n], node[m]) == (m in graph.neighbours(n))
                for n, m in product(range(len(node)), repeat=2)
            ),
            *what_fields_promise(s),
        ]

    def allows(self, state, *formulas):
        here = described(self.now, self.values, state)
        general = self.world.restricted([*self.now.universe.axioms, *self.facts, *formulas])
        return is_satisfiable(here, *general)

    def allows_step(self, state, agent, result):
        """A result of None is an error. After a breach of the model only the breach counts."""
        after = self.after[state[agent]["mode"]]
        if result is None or any(row["fault"] for row in result):
            ending = after.error | self.now.some_agent(after.faulted)
        else:
            ending = after.error | described(after, self.values, result)
        return self.allows(state, *after.assumptions, after.me == self.values[AGENT][agent], ending)


def exact_mismatch(planner, instance, states):
    """On one instance, the relation of a built-in planner has the real steps and no others."""
    relation, universe = Relation(planner), OneInstance(instance)
    now, execution = relation.unknown_state(universe), Execution(System(instance, planner))
    after, solver = relation.step(now), z3.Solver()
    solver.add(*after.assumptions)
    for state in states:
        execution.load(state)
        here = described(now, universe.values, state)
        real = [
            (after.me == step.agent) & described(after, universe.values, result) & ~after.error
            for step, result in execution.successors()
        ]
        if any(solver.check(here, step) != z3.sat for step in real):
            return "fewer steps"
        if solver.check(here, ~z3.Or(real)) != z3.unsat:
            return "more steps"
    return None


HEAD = """\
import tiplan
class Rule(tiplan.Greedy):
    k, link, rank = tiplan.Integer(0, 3), tiplan.AgentLink(), tiplan.Priority()
    held, near = tiplan.Nodes(), tiplan.NearbyNodes()
    def setup(self):
        self.rank = self.own_priority
"""
GRAMMAR = {
    "TEST": "INT < INT | INT == INT | NODE in NODES | NODE == NODE | AGENT == AGENT | a.held"
    " | self.occupied(NODE) | AGENT.mode == 1 | AGENT.rank > AGENT.own_priority | not (TEST)"
    " | (TEST and TEST) | any(TEST for n in NODES) | all(TEST for a in AGENTS) | a.arrivals > 0"
    " | self.is_requested(NODE) | a.head == n | self.held <= a.held | n in (0, 2) | a.index < 1",
    "INT": "0 | 1 | 2 | AGENT.k | i | self.k | (INT + 1) | sum(bool(TEST) for a in AGENTS)"
    " | len(self.held) | min(INT, INT) | self.distance_to_goal(NODE) | self.cost(self.tail)"
    " | len([n for n in NODES if TEST]) | max((a.k for a in AGENTS), default=0)",
    "NODE": "self.tail | n | AGENT.tail | self.goal | max(self.nearby_nodes(), key=lambda n: INT)"
    " | next((n for n in NODES if TEST), self.tail) | sorted(self.nearby_nodes())[0]",
    "AGENT": "self | a | self.link | a.link | (self.occupant(n) if self.occupied(n) else self)",
    "NODES": "self.held | a.held | self.near | self.neighbours(n) | self.nearby_nodes() | path"
    " | self.zone('z') | (self.held & a.held)",
    "AGENTS": "self.all_agents() | self.adjacent_agents() | self.requesters(n)",
    "DO": "self.k = min(max(INT, 0), 3) | AGENT.k = self.choose(3) | self.link = AGENT | i = INT"
    " | self.held.add(NODE) | AGENT.held.discard(NODE) | self.held.clear() | self.near.fill()"
    " | self.held.update(AGENT.held) | self.rank = AGENT.rank | n = NODE | a = AGENT | assert TEST"
    " | path.append(NODE) | self.held = NODES | n = self.nearest(self.nearby_nodes()) | i += 1"
    " | if a != self and a.mode == 1: a.withdraw() | a.k = 1 | a.link = self | self.k += 1"
    " | if TEST:BLOCK | if TEST:BLOCK\nelse:BLOCK | for a in AGENTS:ROUND | for n in NODES:ROUND"
    " | for a in AGENTS:ROUND | for n in NODES:ROUND | for _ in range(self.k):ROUND",
    "LEAVE": "pass | pass | if TEST: break | if TEST: return | if TEST: continue",
}
_WORD = re.compile(rf"\b({'|'.join([*GRAMMAR, 'BLOCK', 'ROUND'])})\b")
_START = "a, n, i, path = self, self.tail, 0, []\n"


def _indented(text):
    return "".join(f"\n    {line}" for line in text.splitlines() if line)


def _expand(word, depth, random):
    if word in ("BLOCK", "ROUND"):
        words = ["DO"] * random.randint(1, 2) + ["LEAVE"] * (word == "ROUND")
        return _indented("\n".join(_expand(each, depth, random) for each in words))
    options = GRAMMAR[word].split(" | ")
    fewest = min(len(_WORD.findall(option)) for option in options)
    flat = [option for option in options if len(_WORD.findall(option)) == fewest]
    text = random.choice(options if depth > 0 else flat)
    return _WORD.sub(lambda found: _expand(found[0], depth - 1, random), text)


def source_of(seed):
    random = Random(seed)
    body = _indented(_START) + _expand("BLOCK", 3, random) + _indented("super().when_contracted()")
    claim = _indented(_START + "return bool(" + _expand("TEST", 2, random) + ")")
    return f"{HEAD}    def when_contracted(self):{_indented(body)}\ndef claim(self):{claim}\n"


def _instance():
    graph = Graph.from_edges([(0, 1), (1, 2), (2, 0), (2, 3)])
    return Instance(replace(graph, zones={"z": frozenset({1, 3})}), (0, 1, 3), (3, 1, 0))


def compare(seed, steps=4):
    """What became of one generated rule, as counts. It asserts that the prover is right."""
    names, instance = names_in(source_of(seed), f"<rule {seed}>"), _instance()
    relation, claim, random = Relation(names["Rule"]), invariant(names["claim"]), Random(seed)
    try:
        pinned, (goal,) = Pinned(relation, instance), resolve_wanted([claim], relation)
        believed = goal.holds(pinned.now, pinned.values[AGENT][0])
    except Unencodable:
        return Counter(["not encoded"])
    execution, tally = Execution(System(instance, names["Rule"])), Counter(["encoded"])
    start = execution.state()
    assert pinned.allows(start, *pinned.start.assumptions), f"seed {seed}: the start"
    for _ in range(steps):
        state = _any_state(start, random)
        if _attempt(execution, state, lambda: execution.failing(claim.holds) & 1) != 0:
            assert pinned.allows(state, z3.Not(believed)), f"seed {seed}: the claim in {state}"
        step = Step(0, (random.randrange(6), random.randrange(6)))
        result = _attempt(execution, state, lambda s=step: execution.step(s) and execution.state())
        assert pinned.allows_step(state, 0, result), f"seed {seed}: {state} to {result}"
        tally["steps"] += 1
    return tally + Counter([_verdicts(relation, goal, claim, instance, seed)])


def _attempt(execution, state, action):
    execution.load(state)
    try:
        return action()
    except PlannerError:
        return None


def _any_state(start, random):
    """The first agent rests, another may request its tail, and the fields hold anything."""
    state = [
        row
        | {"k": random.randrange(4), "link": random.randrange(3)}
        | {"rank": random.choice(start)["own_priority"]}
        | {"held": frozenset(random.sample(range(4), random.randrange(4)))}
        | {"near": frozenset([row["tail"]][: random.randrange(2)])}
        for row in start
    ]
    state[1] |= random.choice([{}, {"mode": 1, "head": 0}, {"mode": 2, "head": 2}])
    return tuple(state)


def _verdicts(relation, goal, claim, instance, seed):
    induction = Induction(relation, Oracle(60))
    induction.prove([goal])
    if not induction.invariants:
        return "nothing proved"
    asked = ["legal-moves", *[claim] * (goal in induction.invariants)]
    found = check(instance, planner=relation.planner, properties=asked, max_states=5000).properties
    assert all(f.verdict != "violated" for f in found.values()), f"seed {seed}: a wrong proof"
    return "claim proved" if len(asked) == 2 else "model proved"
