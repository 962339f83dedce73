"""Holding the derived relation against real steps, for given rules and for generated ones."""

import re
from collections import Counter
from contextlib import suppress
from itertools import product
from random import Random

import programs
import z3

from tiplan import PlannerError, invariant
from tiplan.checkers.smt.guards import Unconfirmed
from tiplan.checkers.smt.guards.steps import compare_induction
from tiplan.checkers.smt.request import resolve_wanted
from tiplan.checkers.smt.search.samples import small_systems, with_variants
from tiplan.checkers.smt.trusted.derive.values import Unencodable
from tiplan.checkers.smt.trusted.finite import OneInstance
from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.relation import Relation
from tiplan.checkers.smt.trusted.solver import Oracle, Stopped
from tiplan.checkers.smt.trusted.state import stored_value
from tiplan.checkers.smt.trusted.universe import BOOL, INT
from tiplan.messages.notes import taking_notes
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.system import System


def described(symbolic, values, state):
    """That the symbolic state is the real one."""
    facts = []
    for key, (domain, sort) in symbolic.schema.items():
        for place in product(*(range(len(values[each])) for each in domain)):
            cell = symbolic.fields[key](*(values[s][k] for s, k in zip(domain, place, strict=True)))
            value = stored_value(state, key, *place)
            facts.append(cell == (value if sort in (BOOL, INT) else values[sort][value]))
    return z3.And(facts)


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
import math, tiplan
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
    " | maybe is None | maybe == NODE | SHARE < SHARE | path | NODE in path | other is not None"
    " | self.is_requested(NODE) | a.head == n | self.held <= a.held | n in (0, 2) | a.index < 1",
    "INT": "0 | 1 | 2 | AGENT.k | i | self.k | (INT + 1) | sum(bool(TEST) for a in AGENTS)"
    " | len(self.held) | min(INT, INT) | self.distance_to_goal(NODE) | self.cost(self.tail)"
    " | len([n for n in NODES if TEST]) | max((a.k for a in AGENTS), default=0)",
    "SHARE": "0.5 | low | 1.5 * INT | INT / 2 | math.inf",
    "NODE": "(self.tail if maybe is None else maybe)"
    " | self.tail | n | AGENT.tail | self.goal | max(self.nearby_nodes(), key=lambda n: INT)"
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
    " | maybe = NODE | maybe = None | maybe = next((n for n in NODES if TEST), None) | low = SHARE"
    " | if SHARE < low: maybe, low = n, SHARE | path = [NODE] | path = [n for n in NODES if TEST]"
    " | other = AGENT | if other is not None: a = other | while TEST and i < 3:\n    i += 1ROUND"
    " | if TEST:BLOCK | if TEST:BLOCK\nelse:BLOCK | for a in AGENTS:ROUND | for n in NODES:ROUND"
    " | for a in AGENTS:ROUND | for n in NODES:ROUND | for _ in range(self.k):ROUND",
    "LEAVE": "pass | pass | if TEST: break | if TEST: return | if TEST: continue",
}
_WORD = re.compile(rf"(?<![A-Z_])({'|'.join([*GRAMMAR, 'BLOCK', 'ROUND'])})\b")
_START = "a, n, i, path, maybe, other, low = self, self.tail, 0, [], None, None, math.inf\n"
_SEEN = (
    "if maybe is not None: self.held.add(maybe)\nself.near = [n for n in path if n == self.tail]"
)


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
    """Odd seeds get the compiler's whole grammar. Even ones get what a traffic rule would say."""
    if seed % 2:
        return programs.small_source_of(seed)
    random = Random(seed)
    body = _indented(_START) + _expand("BLOCK", 3, random) + _indented(_SEEN)
    body += _indented("super().when_contracted()")
    claim = _indented(_START + "return bool(" + _expand("TEST", 2, random) + ")")
    return f"{HEAD}    def when_contracted(self):{_indented(body)}\ndef claim(self):{claim}\n"


def compare(seed):
    """What became of one generated rule, as counts. It raises if the prover is wrong or crashes."""
    try:
        names = programs.names_in(source_of(seed), f"<rule {seed}>")
    except SyntaxError:
        return Counter(["not Python"])
    with taking_notes():
        try:
            relation = Relation(names["Rule"])
            induction = Induction(relation, Oracle(30))
        except (Unencodable, PlannerError):
            return Counter(["rule refused"])
        goals = []
        with suppress(Unencodable, PlannerError):
            (goal,) = resolve_wanted([invariant(names["claim"])], relation)
            induction.assumption(goal)
            goals.append(goal)
        small = with_variants(small_systems(names["Rule"], relation.requests))
        systems = [s for s in small if all(p.is_met(s) for p in induction.universe.premises)]
        try:
            compare_induction(induction, systems, goals, steps=True)
        except Stopped:
            return Counter(["z3 gave up"])
        except Unconfirmed as doubt:
            assert "could not compare" in str(doubt), f"seed {seed}: {doubt}"
            return Counter(["z3 gave up"])
    return Counter(["rule agrees", "claim agrees" if goals else "claim refused"])
