"""A user's code means what Python says it means, or gets an error at the user's line."""

import pytest
import sample_planners as samples
from known_answers import EXAMPLES, verdicts
from programs import compare, names_in

import tiplan
from tiplan.compiler import Kernel, own_code_digest
from tiplan.compiler.recall import recalled
from tiplan.messages.notes import taking_notes
from tiplan.planners import make_system
from tiplan.runtime.stepping import entries
from tiplan.runtime.stepping.execution import Execution
from tiplan.runtime.stepping.loading import form_of

CROSSING, LOCK = EXAMPLES / "crossing.yaml", EXAMPLES / "token_lock.py"
IMPORTS = (
    "import collections, dataclasses, enum, functools, heapq, itertools, math, operator, os, "
    "random, time, typing, numpy as np, tiplan\n"
)
HINDRANCE = "try: pass\nfinally: pass"
"""It means nothing, and does not compile."""


def module(body="pass", *, top="", inside="", claim="True", hindered=False):
    """A rule that runs `body` and then acts as Greedy does, and an invariant."""
    lines = f"{HINDRANCE * hindered}\n{body}".strip().replace("\n", "\n        ")
    inside = inside.replace("\n", "\n    ")
    return (
        f"{IMPORTS}{top}\nclass Rule(tiplan.Greedy):\n    n = tiplan.Integer(0, 9)\n"
        f"    held, link = tiplan.Nodes(), tiplan.AgentLink()\n    {inside}\n"
        f"    def when_contracted(self):\n        {lines}\n        super().when_contracted()\n"
        f"@tiplan.invariant\ndef claim(self):\n    return {claim}\n"
    )


@pytest.fixture
def check(cli, tmp_path):
    """Check a module's rule and claim; `line` is the source line that an error points at."""

    def run(source, *more, instance=CROSSING):
        (file := tmp_path / "rule.py").write_text(source)
        own = ["--planner", f"{file}:Rule", "--property", f"{file}:claim"]
        result = cli("check", instance, "--jobs", 1, *own, *more)
        number = result.err.partition("rule.py:")[2].partition(":")[0]
        result.line = source.splitlines()[int(number) - 1] if number.isdigit() else ""
        return result

    return run


REFUSED = {
    "a huge choice": (module("self.n = self.choose(2**32 + 1) % 2"), "choose", "choose"),
    "a node and a name": (module(claim="self.tail != 'v2'"), "'v2'", "agent.node(NAME)"),
    "a mode and a name": (module(claim="self.mode in ('extended',)"), "extended", "EXTENDED"),
    "a fraction in a field": (module("self.n += 0.5"), "0.5", "not a whole number"),
    "a field's range": (module("self.n += 10"), "+= 10", "overflows"),
    "~ on a truth value": (module(claim="~(self.mode == 2)"), "~", "write `not`"),
    "a method that is not called": (module("if self.pending: return"), "pending", "call it"),
    "past an array": (module(top="A = np.zeros(2, int)", claim="A[self.tail] < 1"), "A[", "index"),
    "past 64 bits": (module(claim="(self.index + 2) * 2**62 % 7 != 9"), "2**62", "64 bits"),
    "an unset local": (module("if self.index: best = 1\nself.n = best"), "= best", "'best'"),
    "a constructor": (module(inside="def __init__(self): pass"), "__init__", "setup()"),
    "a constant over a model's name": (module(inside="arrivals = 1"), "arrivals", "that name"),
    "a property over a model's name": (
        module(inside="goal = property(lambda self: self.tail)"),
        "goal",
        "that name",
    ),
    "a method over the model's": (
        module(inside="def occupied(self, node): return False"),
        "occupied",
        "that name",
    ),
    "a constant over a field": (
        module() + "class Rule(Rule):\n    n = 1\n",
        "n = 1",
        "hides the inherited field",
    ),
    "setup sets a class's attribute": (
        module(inside="FLEET = 0\ndef setup(self): Rule.FLEET = self.index + 1"),
        "setup",
        "setup changed Rule.FLEET",
    ),
    "setup fills a global": (
        module(top="HOME = np.zeros(9)", inside="def setup(self): HOME[self.tail] = 1"),
        "setup",
        "setup changed HOME",
    ),
    "setup chooses": (module(inside="def setup(self): self.choose(2)"), "", "neither choose"),
    "an unknown zone": (module("self.n = self.tail in self.zone('bay')"), "bay", "'bay'"),
    "an unknown node": (module(claim="self.tail != self.node('v9')"), "v9", "v9"),
    "a slip in plain Python": (module("self.n = self.tail == 'v2'", hindered=True), "v2", "never"),
    "a slip inside try": (module("try: self.n = self.mode == 'x'\nfinally: pass"), "'x'", "never"),
    "leaving the program": (module("raise SystemExit(0)"), "SystemExit", "failed"),
    "leaving in setup": (module(inside="def setup(self): exit(0)"), "exit", "SystemExit"),
    "a cached property": (
        module(inside="home = functools.cached_property(lambda self: self.tail)"),
        "home",
        "only its fields",
    ),
    "an endless list": (module("a = [1]\nfor k in a: a.append(k)"), "append", "seems endless"),
    "no answer": (module(claim="None"), "invariant", "True or False"),
    "endless recursion": (module("f(1)", top="def f(k): return f(k + 1)"), "f(k", "recursion"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_fault_is_an_error_at_its_line(check, case):
    source, line, message = REFUSED[case]
    result = check(source)
    assert result.status == 2 and message in result.err and line in result.line, result.err


OUTSIDE_THE_FIELDS = {
    "a global": module("global K\nK += 1", top="K = 0"),
    "a new global": module("global K\nK = 1"),
    "a list": module("SEEN.append(1)", top="SEEN = []"),
    "a nested dict": module("D['a'][self.tail] = 1", top="D = {'a': {}}"),
    "a defaultdict that is read": module("D[self.tail]", top="D = collections.defaultdict(int)"),
    "an array": module("A[0] += 1", top="A = np.zeros(1)"),
    "the class": module("Rule.K += 1", inside="K = 0"),
    "the class, by its type": module("type(self).K = 1"),
    "the class, by setattr": module("setattr(Rule, 'fresh', 1)"),
    "an object": module("C.k += 1", top="class Box: k = 0\nC = Box()"),
    "a closure": module(
        "tick()",
        top="def make():\n k = 0\n def f():\n  nonlocal k; k += 1\n return f\ntick = make()",
    ),
    "a default argument": module("f()", top="def f(seen=[]): seen.append(1)"),
    "a function's attribute": module("f.k = 1", top="def f(): pass"),
    "an iterator": module("next(TICKS)", top="TICKS = itertools.count()"),
    "a generator": module("next(G)", top="G = (k for k in range(10**6))"),
    "a cache": module("f(self)", top="f = functools.cache(lambda agent: agent.tail)"),
    "a cached list": module("f(1).append(1)", top="f = functools.lru_cache(lambda k: [k])"),
    "a cached dict": module("f(1)[1] = 2", top="f = functools.lru_cache(lambda k: {})"),
    "a library": module("math.scribble = object()"),
    "a member of an enum": module("E.A.k = 1", top="class E(enum.Enum): A = 1"),
    "the agent's own dict": module("self.__dict__['k'] = 1; self.k += 1"),
    "random": module("random.random()"),
    "random, by name": module("choice([1])", top="from random import choice"),
    "random, imported late": module("import random as r\nr.random()"),
    "a seeded generator": module("R.random()", top="R = random.Random(1)"),
    "numpy's random": module("np.random.rand()"),
    "numpy's generator": module("R.integers(2)", top="R = np.random.default_rng(1)"),
    "random, as an argument": module("f(random)", top="def f(source): return source.random()"),
    "the clock": module("time.time()"),
    "the environment": module("os.environ['TIPLAN_SCRIBBLE'] = '1'"),
    "a property's list": module(claim="SEEN.append(1) or True", top="SEEN = []"),
    "a property's chance": module(claim="random.random() < 2"),
}


@pytest.mark.parametrize("case", OUTSIDE_THE_FIELDS)
def test_plain_python_has_no_state_outside_the_fields(check, case):
    result = check(OUTSIDE_THE_FIELDS[case])
    assert result.status == 2 and result.line, result.err


@pytest.mark.parametrize("cache", ["cache", "lru_cache"])
def test_a_cache_of_numbers_is_no_state(check, cache):
    top = f"@functools.{cache}\ndef parity(k, by=2): return k % by"
    assert (
        check(module("self.n = parity(self.tail, by=2)", top=top, claim="self.n < 2")).status == 0
    )


def test_a_negative_power_is_a_fraction(check):
    assert check(module("self.n = 1", claim="self.n == 0 or 2**-self.n < 0.1")).status == 1


def test_a_misspelt_method_gets_a_note(check):
    result = check(module(inside="def when_requested(self): pass"))
    assert "is it when_requesting?" in result.err and "when_requested" in result.line


def test_a_failed_assert_comes_with_its_run(check, tmp_path):
    source = module("assert not self.occupied(1), f'{self.index} is late'")
    result = check(source, "--out", tmp_path)
    assert result.status == 2 and "is late" in result.err and "{" not in result.err
    assert len(tiplan.read_trace(tmp_path / "error.itf.json").steps) == 3


def test_the_census_tries_every_numbering_for_a_users_code():
    never_on_two = tiplan.invariant(lambda agent: agent.tail != 2)
    result = tiplan.census(nodes=3, agents=1, planner="greedy", properties=[never_on_two], jobs=1)
    assert verdicts(result) == {"lambda": "violated"}


@pytest.mark.parametrize("length", [32, 33])
def test_a_set_may_not_change_inside_a_loop_over_it(length):
    body = "self.held.update((0, self.goal))\nfor node in self.held: self.held.discard(node)"
    line = tiplan.Instance(tiplan.Graph.from_grid([[1] * length]), [0], [length - 1])
    with pytest.raises(tiplan.PlannerError, match="changed size during a loop"):
        tiplan.check(line, planner=names_in(module(body), "<discarding>")["Rule"], jobs=1)


def test_a_module_that_is_passed_on_is_read_afresh(check, tmp_path):
    source = module(
        "if not may_move(settings): return",
        top="import settings\ndef may_move(config): return config.ENABLED",
    )
    for enabled in (1, 0):
        (tmp_path / "settings.py").write_text(f"ENABLED = {enabled}\n")
        assert check(source, "--property", "reachability").status == 1 - enabled


def test_a_checkpoint_outlives_a_comment_but_not_a_constant(cli, tmp_path):
    def census(fuel, more=""):
        top = f"{more}\n@dataclasses.dataclass\nclass Config: fuel: int\nCONFIG = Config({fuel})"
        (tmp_path / "rule.py").write_text(module("if not CONFIG.fuel: return", top=top))
        own = ["--planner", f"{tmp_path / 'rule.py'}:Rule", "--out", tmp_path / "out"]
        return cli("census", "--nodes", 3, "--agents", 1, "--jobs", 1, *own)

    assert census(3).status == census(3, "# A comment").status == 0
    assert census(0).status == census(3, "UNRELATED = 1").status == 2


@pytest.mark.parametrize(
    ("top", "rule"),
    [
        ("class C: on = @", "match C():\n    case C(on=1): return"),
        ("import typing\nclass C(typing.NamedTuple): on: int = @", "if C().on: return"),
    ],
)
@pytest.mark.parametrize("is_in_the_file", [True, False])
def test_no_checkpoint_outlives_what_no_code_names(cli, tmp_path, top, rule, is_in_the_file):
    def census(on):
        (data := tmp_path / "on.txt").write_text(on)
        value = on if is_in_the_file else f"int(__import__('pathlib').Path('{data}').read_text())"
        (tmp_path / "rule.py").write_text(module(rule, top=top.replace("@", value)) + "#" * len(on))
        own = ["--planner", f"{tmp_path / 'rule.py'}:Rule", "--out", tmp_path / "out"]
        return cli("census", "--nodes", 2, "--agents", 1, "--jobs", 1, *own)

    assert census("0").status == census("0").status != 2
    assert "your code has changed since" in census("+1").err


EDITS = {
    "a default argument": ("def f(k=@): return k", "f()"),
    "a closure": ("f = (lambda k: lambda: k)(@)", "f()"),
    "an array": ("A = np.array([0, @])", "A[1]"),
    "a nested table": ("T = {0: [(@,)]}", "T[0][0][0]"),
    "an enum": ("class E(enum.IntEnum): A = @", "E.A"),
    "a static method": (
        "class H:\n @staticmethod\n def f(): return @".replace("@s", "#s"),
        "H.f()",
    ),
    "a partial": ("f = functools.partial(max, @)", "f(0)"),
    "a name in a string": ("class C: k = @", "getattr(C, 'k')"),
    "a counter": ("C = collections.Counter(a=@)", "C['a']"),
    "a default factory": ("D = collections.defaultdict(lambda: @)", "D.default_factory()"),
    "an item getter": ("G = operator.itemgetter(@)", "G((0, 1, 2))"),
    "a graph": ("G = tiplan.Graph.from_grid([[1] * @])", "len(G)"),
}


@pytest.mark.parametrize("case", EDITS)
def test_the_digest_follows_what_matters(case):
    top, use = EDITS[case]

    def digest(number, more=""):
        source = module(f"self.n = {use}", top=more + top.replace("@", number).replace("#s", "@s"))
        return own_code_digest(names_in(source, f"<{case} {number} {len(more)}>")["Rule"])

    assert digest("1") == digest("1", "# A comment\ngoal = OTHER = 5\n") != digest("2")


CONSTANTS = """
class Role(enum.Enum):
    LEAD, FOLLOW = 1, 2
class Level(enum.IntEnum):
    LOW, HIGH = 0, 1
class Pair(typing.NamedTuple):
    left: int
    right: int = 7
@dataclasses.dataclass(frozen=True)
class Config:
    patience: int = 3
    docks: frozenset = frozenset({0, 2})
CONFIG, DOCKS, TOLL, WAYS = Config(), {0, 2}, {0: 5, 2: 6}, {0: (1,), 2: (1, 3)}
NAMES = {"patience": 3}
"""
MEMBERS = """LIMIT: int = 2
@staticmethod
def double(k): return 2 * k
@classmethod
def limit(cls): return cls.LIMIT
@property
def is_home(self): return self.tail == self.goal"""
EVERYDAY = """
[n for n in self.nearby_nodes() if n != self.tail] == [1]
any(a.tail == 2 for a in self.all_agents()) and all(a.n == 0 for a in self.all_agents())
sum(self.occupied(n) for n in self.neighbours(1)) == len(list(self.all_agents()))
next((a for a in self.requesters(self.tail)), None) is None
next(iter(self.neighbours(self.tail))) == min(self.neighbours(self.tail)) == 1
min(self.neighbours(1), key=self.distance_to_goal) == self.goal
max(self.all_agents(), key=lambda a: (a.n, a.own_priority)).index == 1
min(self.held, default=-1) == -1 and not self.held and len(self.held) == 0
sorted(self.neighbours(1), key=lambda n: (self.occupied(n), -n))[:2] == [4, 3]
sorted((a.own_priority, a.index) for a in self.all_agents())[-1][1] == 1
sorted(self.all_agents(), key=lambda a: a.own_priority, reverse=True)[0].index == 1
list(self.neighbours(1))[::-1][0] == 4
self.occupant(self.tail) in (self, self.link) and self.link in [self]
self.tail in DOCKS and self.tail in CONFIG.docks and self.tail in TOLL
TOLL[self.tail] > TOLL.get(self.goal, CONFIG.patience) == NAMES["patience"]
1 in WAYS[self.tail] and sum(toll for node, toll in TOLL.items() if node == self.tail) > 4
Role(self.index + 1) in (Role.LEAD, Role.FOLLOW) and self.n == Level.LOW
Pair(self.n, 2).right == 2 and Pair(self.n).right == 7 and Pair(self.n, 1) < (1, 0)
self.double(self.n + 1) == self.limit() == Rule.LIMIT and not self.is_home
len(set(self.nearby_nodes()) & DOCKS) == 1 and self.held | {1} == {1} and self.held <= DOCKS
not self.held - DOCKS and {a.tail for a in self.all_agents()} == DOCKS
any(self.occupied(m) for n in {1, self.tail} for m in self.neighbours(n))
self.mode in (tiplan.CONTRACTED, tiplan.REQUESTING) and self.mode in {0, 1}
[k * n for k, n in enumerate(self.neighbours(self.tail), 2)] == [2]
[a + b for a, b in zip(self.nearby_nodes(), [0, 1])][1] == 2
abs(self.n - 2) == 2 and divmod(self.n + 7, 2) == (3, 1) and 0 <= self.n < 1
self.n < math.inf and self.n < float("inf") and (self.n + 1) / 2 == 0.5
round(self.n + 0.5) == 0 and round(self.n + 1.5) == 2 and round(self.n) == 0
self.agent_count == 2 and self.node("v2") == 1 and isinstance(self.link, Rule)
""".strip().splitlines()


@pytest.mark.parametrize("claim", EVERYDAY)
def test_everyday_python_compiles(example, claim):
    names = names_in(module(top=CONSTANTS, inside=MEMBERS, claim=claim), f"<{claim}>")
    with taking_notes() as notes:
        execution = Execution(make_system(example("crossing"), names["Rule"]))
        failing = [execution.failing(names["claim"].holds, compiled=c) for c in (True, False)]
    assert failing == [0, 0] and not notes


BEYOND = {
    "a local dict": "seen = {}\nseen[self.tail] = 1\nself.n = len(seen)",
    "a heap": "heap = [3]\nheapq.heappush(heap, 1)\nself.n = heap[0]",
    "a queue": "self.n = collections.deque([1]).popleft()",
    "recursion": "f = lambda k: k and f(k - 1) or 1\nself.n = f(self.tail)",
    "match": "match self.mode:\n    case 0: self.n = 1",
    "print": "self.n = 1\nprint(end='')",
    "numpy": "self.n = np.argmax([0, self.tail + 1])",
}


@pytest.mark.parametrize("case", BEYOND)
def test_the_rest_runs_as_plain_python_with_one_note(check, case):
    result = check(module(BEYOND[case], claim="self.n == (self.tail == 1 or self.n)"), "--json")
    (remark,) = result.json["notes"]
    assert result.status == 0 and "slower" in remark and result.line.strip() in BEYOND[case]


@pytest.mark.parametrize(
    ("part", "fault"),
    [("front.numbers.Numbers.limit", ValueError), ("llvm._Function._on_Limit", KeyError)],
)
def test_a_fault_in_the_compiler_costs_only_speed(check, monkeypatch, part, fault):
    source = module(f"self.n = min(self.n + {len(part)}, 1)", claim="self.n < 1")
    tiplan.check(tiplan.read_instance(CROSSING), planner="greedy", jobs=1)

    def stumble(*_):
        raise fault

    monkeypatch.setattr(f"tiplan.compiler.{part}", stumble)
    result = check(source)
    assert result.status == 1 and "plain Python" in result.err


def test_rules_see_the_map(check, tmp_path):
    extras = "zones: {hub: [v2]}\nnumbers: {toll: {v2: 3}}\n"
    (site := tmp_path / "site.yaml").write_text(CROSSING.read_text() + extras)
    top = "def degrees(graph): return [len(graph.neighbours(n)) for n in range(len(graph))]"
    claim = (
        "(self.tail in self.zone('hub')) == (self.tail == self.node('v2')) == "
        "(self.number('toll', self.tail) == 3) == (self.number(degrees, self.tail) == 4)"
    )
    assert check(module(top=top, claim=claim), instance=site).status == 0
    assert check(module(claim="self.number('toll', self.tail) < 3"), instance=site).status == 1


def test_the_token_lock_needs_no_map_of_its_own(example):
    own = [f"{LOCK}:at_most_one_in_zone", f"{LOCK}:token_is_returned", "strong-termination"]
    result = tiplan.check(example("bridge"), planner=f"{LOCK}:Token", properties=own)
    assert set(verdicts(result).values()) == {"holds"} and result.states == 60
    result = tiplan.check(example("bridge"), planner=f"{LOCK}:EarlyRelease", properties=own[:1])
    assert len(result.properties["at-most-one-in-zone"].trace.steps) == 5 and result.states == 102


@pytest.mark.parametrize(
    ("planner", "instance", "own", "states", "violated"),
    [
        ("WoundWait", "square-swap", "", 93, ""),
        ("RandomBackoff", "square-swap", "", 187, "deadlock-recovery reachability"),
        ("Watched", "square-swap", "request_leads_to_move", 96, "request-leads-to-move"),
        ("Zone", "crossing", "", 39, ""),
        ("Zone", "crossing", "reservations_are_exclusive request_is_answered", 39, ""),
    ],
)
def test_sample_planners_keep_their_results(example, planner, instance, own, states, violated):
    chosen = {"properties": [getattr(samples, name) for name in own.split()]} if own else {}
    with taking_notes() as notes:
        result = tiplan.check(example(instance), planner=getattr(samples, planner), **chosen)
    others = {name: verdict for name, verdict in verdicts(result).items() if verdict != "holds"}
    assert others == dict.fromkeys(violated.split(), "violated")
    assert result.states == states and not notes


@pytest.mark.parametrize("seed", [*range(8), 1905, 1993, 2087, 2294])
def test_generated_programs_agree_with_python(seed):
    """The large seeds once disagreed."""
    assert compare(seed)


def test_a_patch_to_our_own_code_is_never_hidden_by_the_cache(monkeypatch):
    def translation():
        return recalled(entries.activation(tiplan.Greedy, False))

    Kernel(rule := entries.activation(tiplan.Greedy, False), form_of(rule)).loaded()
    assert translation()
    for name, patch in [
        ("tiplan.runtime.language.agent.OFF_GOAL", 5),
        ("tiplan.runtime.language.agent.Agent.withdraw", tiplan.Greedy.extend),
        ("tiplan.runtime.state.world.World.slot_of", lambda *_: 1),
    ]:
        with monkeypatch.context() as patching:
            patching.setattr(name, patch)
            assert translation() is None
