"""Seeded rules and properties from the grammar that the front end accepts, with edge values."""

import linecache
import re
from collections import Counter
from random import Random
from warnings import catch_warnings

from tiplan import Graph, Instance, PlannerError, Step
from tiplan.messages.notes import taking_notes
from tiplan.planners import make_system
from tiplan.runtime.stepping.execution import Execution

HEAD = """\
import enum, math
from dataclasses import dataclass
from typing import NamedTuple
import numpy as np
import tiplan

class Colour(enum.Enum):
    RED, GREEN = 1, 2
class Level(enum.IntEnum):
    LOW, HIGH = 0, 3
class Pair(NamedTuple):
    left: int
    right: int
@dataclass(frozen=True)
class Config:
    step: int = -3
    sizes: tuple = (5, 0, -7)
    def doubled(self, n):
        return 2 * n + self.step
class Box:
    def __init__(self, n):
        self.n = n
    def bump(self, by=1):
        self.n += by
        return self.n

CONFIG, TABLE, FEW, LONG = Config(), (3, -1, 4, 1, -5, 9), {0, 2, 35}, list(range(-20, 60, 3))
BY_KEY, BY_PAIR = {0: 7, -1: 2, 3: -9, 34: 1}, {(0, 1): 5, (1, 0): -5, (2, 2): 0}
NESTED, COLOURS = {0: [1, 2], 1: [], 2: [3, 3, 0]}, [Colour.RED, Colour.GREEN, Colour.RED]
ARRAY, GRID = np.array([4, 0, -2, 2**40]), np.arange(12).reshape(3, 4)
BYTES, FLAGS = np.array([200, 100, 0], np.uint8), np.array([True, False, True])

def twice(f, n):
    return f(f(n))
def upto(n, *, by=1):
    for k in range(n % 5):
        if k == 3:
            return
        yield k * by
    yield -1
def junctions(graph):
    return [n for n in range(len(graph)) if len(graph.neighbours(n)) > 2]

class Rule(tiplan.Planner):
    x, y = tiplan.Integer(-2**63, 2**63 - 1), tiplan.Integer(-9, 9)
    link, held, near = tiplan.AgentLink(), tiplan.Nodes(), tiplan.NearbyNodes()
    LIMIT = 2
    @staticmethod
    def clamp(n, low=-9, high=9):
        return max(low, min(n, high))
"""

# A capital word is a rule of the grammar. In each list the first few do not recurse.
GRAMMAR = {
    "INT": (
        "SMALL | SMALL | self.x | self.y | self.index | self.tail | self.head | self.mode | i | j"
        " | self.LIMIT | EDGE | Level.HIGH | self.agent_count",
        "(INT + INT) | (INT - INT) | (INT * INT) | (INT // INT) | (INT % INT) | (INT & INT)"
        " | (INT ^ INT) | (INT << (INT % 70 - 2)) | (INT >> (INT % 70 - 2)) | (-INT) | (~(INT + 0))"
        " | int((INT % 9 - 4) ** (INT % 45)) | abs(INT) | int(FLOAT) | math.floor(FLOAT)"
        " | (BOOL + BOOL)"
        " | (INT if BOOL else INT) | (INT or INT) | (INT and INT) | min(INT, INT) | len(ITEMS_)"
        " | max(INT, INT, INT, key=lambda i: INT) | min(ITEMS, default=INT) | sum(ITEMS) | NODE"
        " | max(ITEMS, key=lambda j: PAIR, default=INT) | sum(BOOL for i in ITEMS) | len(SET)"
        " | next((INT for j in ITEMS if BOOL), INT) | LIST[INT % 5 - 2] | TABLE[INT % 13 - 6]"
        " | PAIR[INT % 2] | BY_KEY.get(INT, INT) | BY_KEY[INT % 4] | BY_PAIR.get(PAIR, INT)"
        " | LONG[INT % 40] | ARRAY[INT % 5] | GRID[INT % 3, INT % 5] | int(BYTES[INT % 3])"
        " | CONFIG.doubled(INT) | CONFIG.sizes[INT % 3] | Pair(INT, right=INT).right | AGENT.y"
        " | twice(lambda j: INT, INT) | Box(INT).bump(by=INT) | self.clamp(INT) | divmod(INT, 3)[1]"
        " | COLOUR.value | self.cost(NEARBY) | self.distance_to_goal(NODE) | (maybe or INT)"
        " | LIST.count(INT) | AGENT.own_priority | self.number('w', NODE) | (j := INT) | sum(SET)",
    ),
    "SMALL": ("0 | 1 | 2 | 3 | -1 | -2 | 7 | True", ""),
    "EDGE": (
        "2**31 | (-2**31) | 2**32 | 2**53 | (2**63 - 1) | (-2**63) | 2**62 | 63 | 64 | 33",
        "",
    ),
    "FLOAT": (
        "0.5 | -1.5 | 0.1 | 1e18 | math.inf | -0.0",
        "(INT / INT) | (FLOAT + INT) | (FLOAT * FLOAT) | (INT - FLOAT) | (FLOAT / FLOAT)"
        " | float(INT) | (INT % 7 - 3) ** (INT % 7 - 3) | abs(FLOAT) | min(FLOAT, INT)"
        " | math.sqrt(INT) | (FLOAT if BOOL else INT)",
    ),
    "BOOL": (
        "True | False | (self.y > 0) | (i < j) | (self.tail == self.goal) | (maybe is None)",
        "(INT CMP INT) | (INT CMP INT CMP INT) | (FLOAT CMP INT) | (FLOAT CMP FLOAT) | (not INT)"
        " | (BOOL and BOOL) | (BOOL or BOOL) | (BOOL ^ BOOL) | (PAIR CMP PAIR) | (LIST CMP LIST)"
        " | (INT in ITEMS) | (INT not in FEW) | (INT in (INT, 2)) | (INT in range(-4, 900, 3))"
        " | any(BOOL for j in ITEMS) | all(BOOL for i in SET) | (AGENT == AGENT) | (SET CMP SET)"
        " | (AGENT in [self, AGENT]) | (NODE in SET) | bool(SET) | bool(LIST) | self.occupied(NODE)"
        " | (COLOUR is Colour.RED) | (maybe == INT) | bool(FLAGS[INT % 3]) | SET.isdisjoint(SET)"
        " | (INT in BY_KEY) | (BYTES[INT % 3] > INT) | self.adjacent(NODE, NODE)",
    ),
    "CMP": ("< | <= | == | != | > | >=", ""),
    "PAIR": ("(i, j) | (0, 1)", "(INT, INT) | (BOOL, INT) | divmod(INT, 2)"),
    "COLOUR": (
        "Colour.RED | Colour.GREEN",
        "COLOURS[INT % 3] | Colour(INT % 3 + 1) | (COLOUR if BOOL else COLOUR)",
    ),
    "NODE": (
        "self.tail | self.goal | self.node('n34')",
        "AGENT.tail | NEARBY | min(self.neighbours(NODE), key=self.distance_to_goal) | (INT % 36)",
    ),
    "NEARBY": (
        "self.tail | max(self.nearby_nodes())",
        "min(self.nearby_nodes(), key=lambda i: INT)",
    ),
    "AGENT": (
        "self | self.link",
        "AGENT.link | self.agent(INT % 3) | max(self.all_agents(), key=lambda a: a.y + INT)"
        " | next(self.adjacent_agents(), self) | [a for a in self.all_agents() if a != self][-1]",
    ),
    "ITEMS": (
        "TABLE | items | self.held | self.near | self.nearby_nodes() | FEW",
        "ITEMS_ | ITEMS_ | upto(INT, by=INT) | (INT for i in ITEMS if BOOL) | reversed(LIST)"
        " | (a - b for a, b in zip(ITEMS, LIST)) | (a * b for a, b in enumerate(ITEMS, INT))"
        " | map(lambda j: INT, ITEMS) | filter(None, ITEMS) | (a.y for a in self.all_agents())",
    ),
    "ITEMS_": (
        "TABLE | items",
        "LIST | PAIR | range(INT % 6, INT % 9, INT % 5 - 2) | NESTED[INT % 3]",
    ),
    "LIST": (
        "items | [] | [i, j]",
        "[INT for i in ITEMS] | [INT for i in ITEMS for j in range(2) if BOOL] | (LIST + LIST)"
        " | sorted(ITEMS, key=lambda i: INT, reverse=BOOL) | sorted(SET) | LIST[INT % 7 - 3:INT]"
        " | list(ITEMS) | ([INT] * (INT % 3)) | [*ITEMS, INT]",
    ),
    "SET": (
        "self.held | self.near | self.link.held | FEW | self.zone('z') | self.zone(junctions)",
        "{NODE, NODE} | set(self.neighbours(NODE)) | {n for n in SET if BOOL} | (SET & SET)"
        " | (SET BAR SET) | (SET - SET) | (SET ^ SET)",
    ),
    "LOCAL": (
        "i = INT | j = INT | i += INT | j //= INT | i, j = PAIR | maybe = INT | maybe = None"
        " | late = INT | i = late | items.append(INT) | items = LIST | items += LIST"
        " | j = items.pop()"
        " | items[INT % 3] = INT | items.sort(key=lambda i: INT) | items.insert(INT, INT)"
        " | assert BOOL or BOOL, f'{i}' | other = items; other.append(INT) | i = box.bump(INT)",
        "if BOOL:BLOCK | if BOOL:BLOCK\nelif INT:BLOCK\nelse:BLOCK | for i in ITEMS_FIXED:LOOP"
        " | for j in ITEMS_FIXED:LOOP\nelse:BLOCK | while (fuel := fuel - 1) > 0 and BOOL:LOOP"
        " | def step(k=INT):\n    nonlocal i\n    i += k\n    return INT\nj = step() + step(INT)",
    ),
    "ITEMS_FIXED": ("TABLE | self.held | self.near | upto(j) | self.nearby_nodes()", "list(ITEMS)"),
    "ACTION": (
        "self.x = INT | self.y = self.clamp(INT) | AGENT.y = INT % 11 | self.link = AGENT"
        " | self.held.add(NODE) | self.held.discard(NODE) | self.near.add(NEARBY) | self.x = FLOAT"
        " | self.held BAR= SET | self.held -= SET | self.held &= SET | self.held = SET"
        " | self.near.fill() | self.near.subtract(SET) | i = self.choose(INT % 3 + 1)"
        " | j = self.nearest(self.nearby_nodes()) | self.held.update(self.neighbours(NODE))"
        " | c = self.contest()\nfor i in TABLE:\n    c.enter(i, PAIR)\nj = c.winner()",
        "",
    ),
}
_WORD = re.compile(rf"\b({'|'.join([*GRAMMAR, 'BLOCK', 'LOOP', 'BAR'])})\b")
_LIMITS = ("does not fit in 64 bits", "past 2**53", "NaN is in a collection", "seems endless")
_START = "i, j, maybe, fuel, items, box = self.y, self.index, None, 5, [self.y, 1], Box(0)\n"
_DIGEST = (
    "(i % 97 + j % 89 * 100 + (-1 if maybe is None else maybe % 7) + sum(k % 5 for k in items))"
)


def _indented(text):
    return "".join(f"    {line}\n" for line in text.splitlines())


def _expand(word, depth, random, acts, in_loop=False):
    if word == "BAR":
        return "|"
    if word in ("BLOCK", "LOOP"):
        in_loop |= word == "LOOP"
        kinds = random.choices(["LOCAL", "ACTION"], [2, acts], k=random.randint(1, 3))
        lines = [_expand(kind, depth, random, acts, in_loop) for kind in kinds]
        if in_loop and random.random() < 0.4:
            lines.insert(1, f"if {_expand('BOOL', 1, random, acts)}: {random.choice(_JUMPS)}")
        return "\n" + _indented("\n".join(lines)).rstrip("\n")
    flat, nested = GRAMMAR[word]
    is_statement = word in ("LOCAL", "ACTION")
    recurses = nested and depth > 0 and random.random() < (0.35 if is_statement else 0.7)
    text = random.choice((nested if recurses else flat).split(" | "))
    depth -= not (is_statement and not recurses)
    return _WORD.sub(lambda m: _expand(m[0], depth, random, acts, in_loop), text)


_JUMPS = ("break", "continue")


def source_of(seed):
    random = Random(seed)
    rule, question = (_expand("BLOCK", 3, random, acts)[1:] + "\n" for acts in (2, 0))
    move = "if self.y % 2 and self.mode == 0:\n    self.request(max(self.neighbours(self.tail)))"
    rule = _indented(_START) + rule + _indented(f"self.x ^= {_DIGEST}\n{move}")
    question = _indented(_START) + question + _indented(f"return {_DIGEST} % 2")
    return f"{HEAD}    def when_contracted(self):\n{_indented(rule)}\ndef odd(self):\n{question}"


def small_source_of(seed):
    """For the prover, whose worlds have five nodes. A short rule is more often encoded."""
    random = Random(seed)
    rule = _expand("BLOCK", 2, random, 2)[1:] + "\n"
    shown = "self.x, self.y = i, self.clamp(j if maybe is None else maybe)"
    rule = _indented(_START) + rule + _indented(shown)
    claim = _indented(_START + "return " + _expand("BOOL", 2, random, 0))
    text = f"{HEAD}    def when_contracted(self):\n{_indented(rule)}\ndef claim(self):\n{claim}"
    return text.replace("% 36", "% 4").replace("{0, 2, 35}", "{0, 2}")


def names_in(source, file):
    """Run the text as a module whose source can be found."""
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    names = {"__name__": "generated"}
    with catch_warnings(action="ignore"):
        exec(compile(source, file, "exec"), names)
    return names


def _instance():
    """More than 32 nodes, so that a set of them takes two words."""
    edges = [
        (f"n{k}", f"n{(k + step) % 36}") for k in range(36) for step in (1, 3)[: 1 + (k % 3 == 0)]
    ]
    graph = Graph.from_edges(edges, nodes=[f"n{k}" for k in range(36)])
    zones, numbers = {"z": frozenset({1, 31, 32})}, {"w": tuple(range(-5, 31))}
    return Instance(
        Graph(**vars(graph) | {"zones": zones, "numbers": numbers}), (31, 32, 0), (34, 2, 0)
    )


def _outcome(action):
    try:
        with catch_warnings(action="ignore"):
            return action()
    except PlannerError as error:
        return "limit" if any(limit in str(error) for limit in _LIMITS) else "error"


def compare(seed):
    """What became of one program, as counts. Raises AssertionError where the two disagree."""
    try:
        names = names_in(source := source_of(seed), f"<program {seed}>")
    except SyntaxError:  # Such as := in a comprehension's iterable.
        return Counter(["not Python"])
    system, random, tally = make_system(_instance(), names["Rule"]), Random(seed), Counter()
    with taking_notes() as notes:
        if _outcome(lambda: (system.activation(), system.question(names["odd"]))) == "error":
            return Counter(["slip"])
    if notes:
        return Counter(["plain Python"])
    compiled, plain = Execution(system, compiled=True), Execution(system)
    start = plain.state()
    for _ in range(12):
        state = [agent | _any_fields(agent, random) for agent in start]
        step = Step(random.randrange(3), (random.randrange(6), random.randrange(6)))
        for ask in (lambda e, s=step: (e.step(s), e.state()), lambda e: e.failing(names["odd"])):
            compiled.load(state)
            if (result := _outcome(lambda ask=ask: ask(compiled))) != "limit":
                plain.load(state)
                expected = _outcome(lambda ask=ask: ask(plain))
                # numpy only warns where it divides by zero.
                excused = result == "error" and re.search(r"ARRAY\[|GRID\[", source[len(HEAD) :])
                assert result == expected or excused, f"seed {seed}: {result} != {expected}"
            tally[result if result in ("limit", "error") else "equal"] += 1
    return tally + Counter(["compiled"])


def _any_fields(agent, random):
    edges = (0, 1, -1, 5, 2**31, -(2**63), 2**63 - 1, 2**53 + 1, 40, -17)
    return {
        "x": random.choice(edges),
        "y": random.randint(-9, 9),
        "link": random.randrange(3),
        "held": frozenset(random.sample((0, 2, 30, 31, 32, 35), random.randrange(4))),
        "near": frozenset(random.sample([agent["tail"]], random.randrange(2))),
    }
