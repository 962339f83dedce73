"""Users' planners and properties, and the compiled copies of them."""

import functools
import json
import os
import subprocess
import sys

import pytest
from known_answers import EXAMPLES, verdicts

import tiplan

SWAP = EXAMPLES / "square-swap.yaml"
TUTORIAL = EXAMPLES / "give_way.py"


def run_tiplan(*arguments, **environment):
    command = [sys.executable, "-m", "tiplan", *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    return json.loads(done.stdout), done.stderr


def test_the_tutorial_finds_and_fixes_a_fault():
    output = subprocess.run(
        [sys.executable, TUTORIAL], capture_output=True, text=True, check=True
    ).stdout
    flawed, fixed = output.splitlines()
    assert "'reachability': 'violated'" in flawed and "violated" not in fixed
    assert len(TUTORIAL.read_text().splitlines()) < 60


def test_a_planner_works_with_every_command(cli, tmp_path):
    own = ["--planner", f"{TUTORIAL}:GiveWay"]
    trace = cli("check", SWAP, *own, "--out", tmp_path, "--json").json["properties"][
        "reachability"
    ]["trace"]
    assert cli("replay", trace, *own).status == 0
    assert "add --planner" in cli("replay", trace).err
    assert cli("census", "--nodes", 4, "--agents", 2, *own, "--json").json["violations"][
        "reachability"
    ]
    assert cli("fuzz", SWAP, *own).status == 1
    assert (
        cli("simulate", SWAP, "--planner", f"{TUTORIAL}:KeepAway", "--termination", "weak").status
        == 0
    )


class Wanderer(tiplan.Planner):
    moves = tiplan.Integer(1, 3)
    visited = tiplan.Nodes()
    met = tiplan.AgentLink()
    skipped = tiplan.NearbyNodes()
    been = tiplan.Nodes()

    def when_contracted(self):
        self.visited.add(self.tail)
        for other in self.adjacent_agents():
            self.met = other
        for node in self.neighbours(self.tail):
            if self.moves < 3 and node not in self.visited and self.choose(2):
                self.moves += 1
                self.skipped.add(node)
                return self.request(node)
        self.been.assign(self.visited)


def test_declared_fields_and_properties(example):
    @tiplan.invariant
    def counts_its_moves(agent):
        count = 0
        for _ in agent.visited:
            count += 1
        return count <= agent.moves

    @tiplan.invariant
    def meets_nobody(agent):
        return agent.met == agent

    @tiplan.eventually
    def moves_once(agent):
        return agent.moves > 1

    result = tiplan.check(
        example("crossing"),
        planner=Wanderer,
        properties=[counts_its_moves, meets_nobody, moves_once],
    )
    assert verdicts(result) == {
        "counts-its-moves": "holds",
        "meets-nobody": "violated",
        "moves-once": "violated",
    }
    last = result.properties["meets-nobody"].trace.states[-1]
    assert [agent["met"] for agent in last] in ([0, 0], [1, 1])
    assert all(not agent["skipped"] for agent in last)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "self.hed",
            "rule.py:5: Rule has no field or method 'hed'",
        ),
        (
            "self.mode = 2",
            "rule.py:5: Rule.mode cannot be assigned",
        ),
        ("self.count = int(random.random())", "rule.py:5: a rule may not use random"),
        (
            "self.count += 1",
            "rule.py:5: Rule, or a property of it, failed: the field 'count' overflows its "
            "declared range, 0 to 2",
        ),
        (
            "self.occupied(self.head)",
            "rule.py:5: Rule, or a property of it, failed: that is not a node",
        ),
        ("assert self.index, 'no zero'", "rule.py:5: Rule, or a property of it, failed: no zero"),
        (
            "self.count = int(self.agent(0) is self)",
            "rule.py:5: compare agents with ==",
        ),
        ("while self.count == 0: self.count = 0", "seems endless"),
        (
            "pass\n    def setup(self): self.lazy = True",
            "rule.py:6: Rule, or a property of it, failed: 'lazy' is not a declared",
        ),
        ("self.count = = 1", "rule.py:5: invalid syntax"),
    ],
)
def test_a_faulty_rule_gets_a_message(cli, tmp_path, body, message):
    (tmp_path / "rule.py").write_text(
        "import random, tiplan\nclass Rule(tiplan.Planner):\n    count = tiplan.Integer(0, 2)\n"
        f"    def when_contracted(self):\n        {body}\n"
    )
    refused = cli(
        "check", SWAP, "--planner", f"{tmp_path / 'rule.py'}:Rule", "--property", "legal-moves"
    )
    assert refused.status == 2 and message in refused.err


def test_a_rule_that_breaks_the_model_is_reported_whatever_was_asked(example):
    class Hasty(tiplan.Planner):
        def when_contracted(self):
            self.request(self.nearest(self.neighbours(self.tail)))
            self.extend()

    result = tiplan.check(example("crossing"), planner=Hasty, properties=["reachability"])
    assert verdicts(result) == {"reachability": "unknown", "legal-moves": "violated"}


def test_a_property_may_not_act(example):
    def meddles(agent):
        return agent.choose(2) < 2

    with pytest.raises(tiplan.PlannerError, match="must not change the state or make a choice"):
        tiplan.check(example("crossing"), properties=[tiplan.invariant(meddles)])


def test_an_edit_never_meets_a_stale_copy(tmp_path):
    (tmp_path / "limits.py").write_text("def most():\n    return 1\n")
    (tmp_path / "rule.py").write_text(
        "import limits, tiplan\nclass Rule(tiplan.Planner):\n    count = tiplan.Integer(0, 9)\n"
        "    def when_contracted(self):\n        self.count = min(self.count + 1, limits.most())\n"
    )
    command = [
        "check",
        SWAP,
        "--planner",
        f"{tmp_path / 'rule.py'}:Rule",
        "--property",
        "legal-moves",
    ]
    assert run_tiplan(*command)[0]["states"] == 4
    warm, messages = run_tiplan(*command)
    assert warm["states"] == 4 and "compiling" not in messages
    stamp = (tmp_path / "limits.py").stat()
    (tmp_path / "limits.py").write_text("def most():\n    return 2\n")
    os.utime(tmp_path / "limits.py", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    edited, messages = run_tiplan(*command)
    assert edited["states"] == 9


def test_without_compiling_the_results_are_the_same():
    for command in (
        ["check", EXAMPLES / "corridor-swap.yaml"],
        ["simulate", SWAP, "--max-delay", 0.5],
    ):
        compiled, interpreted = (run_tiplan(*command, NUMBA_DISABLE_JIT=flag)[0] for flag in "01")
        assert compiled | {"seconds": 0} == interpreted | {"seconds": 0}


def test_a_cache_that_is_damaged_or_cannot_be_written(tmp_path):
    program = (
        "import tiplan.runtime.state.distances as d, tiplan\n"
        "print(d.distances_from(tiplan.Graph.from_grid([[1, 1]]), 0))"
    )

    def output(folder):
        environment = os.environ | {"TIPLAN_CACHE_DIR": str(folder)}
        return subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True, env=environment
        ).stdout

    assert output(tmp_path) == "[0 1]\n"
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert output(tmp_path) == output(entry / "under-a-file") == "[0 1]\n"


def test_compiling_leaves_the_recursion_limit_alone(tmp_path):
    """Hypothesis warns of a change, and a first fuzz compiles inside one of its tests."""
    program = (
        "import sys, tiplan.runtime.state.distances as d, tiplan\n"
        "before = sys.getrecursionlimit()\n"
        "d.distances_from(tiplan.Graph.from_grid([[1, 1]]), 0)\n"
        "assert sys.getrecursionlimit() == before"
    )
    environment = os.environ | {"TIPLAN_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], check=True, env=environment)
    assert any(tmp_path.iterdir())


LIMIT = 1


def limit():
    return LIMIT


def test_a_change_within_one_process_is_seen(example, monkeypatch):
    class Counter(tiplan.Planner):
        count = tiplan.Integer(0, 9)
        extra = 0

        def when_contracted(self):
            self.count = min(self.count + 1, limit() + self.extra)

    def states():
        return tiplan.check(example("crossing"), planner=Counter, properties="legal-moves").states

    assert states() == 2**2
    monkeypatch.setitem(globals(), "LIMIT", 2)
    assert states() == 3**2
    Counter.extra = 1
    assert states() == 4**2


def test_each_folder_has_its_own_helpers_in_every_worker(tmp_path):
    for folder, most in (("a", 1), ("b", 2)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "sched.py").write_text(f"MOST = {most}\n")  # A standard module's name.
        (tmp_path / folder / "rule.py").write_text(
            "import sched, tiplan\nclass Rule(tiplan.Planner):\n    count = tiplan.Integer(0, 9)\n"
            "    def when_contracted(self):\n        self.count = min(self.count + 1, sched.MOST)\n"
        )
        program = ["census", "--nodes", 3, "--agents", 1, "--property", "legal-moves", "--jobs", 2]
        result, _ = run_tiplan(*program, "--planner", f"{tmp_path / folder / 'rule.py'}:Rule")
        assert result["states"] == result["instances"] * (most + 1)
        assert result["numberings"] == "all"
    tiplan.check(
        tiplan.read_instance(SWAP), planner=f"{tmp_path}/a/rule.py:Rule", properties="legal-moves"
    )
    assert "rule" not in sys.modules and not hasattr(sys.modules.get("sched"), "MOST")


class Flag:
    flag = tiplan.Integer(0, 9)


class Idioms(Flag, tiplan.Greedy):
    left, right = tiplan.Nodes(), tiplan.NearbyNodes()
    STEP = 2

    def when_contracted(self):
        self.left.add(self.tail)
        self.right.add(self.tail)
        self.flag = self.__sum(1, last=Idioms.STEP) + (3 if self.left == self.right else 0)
        tiplan.Greedy.when_contracted(self)

    def __sum(self, first, *, middle=0, last):
        return first + 10 * middle + 2 * last


@pytest.mark.parametrize("coverage", [False, True])
def test_everyday_python_means_the_same_compiled(example, coverage):
    """A counterexample is found by compiled code and replayed as plain Python."""
    never_five = tiplan.invariant(lambda agent: agent.flag != 5)
    result = tiplan.check(
        example("crossing"), planner=Idioms, properties=[never_five], coverage=coverage
    )
    trace = result.properties["lambda"].trace
    assert [state[trace.culprits[0]]["flag"] for state in trace.states] == [0, 8, 8, 8, 5]


def test_overflow_is_not_passed_off_as_a_verdict(example):
    wraps = tiplan.invariant(lambda agent: (agent.index + 2) * 2**62 > 0)
    with pytest.raises(tiplan.PlannerError, match="does not fit in 64 bits"):
        tiplan.check(example("crossing"), properties=[wraps])


def test_a_property_must_answer(example):
    with pytest.raises(tiplan.PlannerError, match="True or False"):
        tiplan.check(example("crossing"), properties=[tiplan.invariant(lambda agent: None)])


def test_a_source_that_has_changed_since_the_import_is_not_used(example, tmp_path):
    from tiplan.planners import resolve_planner

    (tmp_path / "rule.py").write_text(TUTORIAL.read_text())
    planner = resolve_planner(f"{tmp_path / 'rule.py'}:GiveWay")
    (tmp_path / "rule.py").write_text(TUTORIAL.read_text().replace("node != self", "node == self"))
    expected = tiplan.check(example("crossing"), planner=f"{TUTORIAL}:GiveWay").states
    assert tiplan.check(example("crossing"), planner=planner, coverage=True).states == expected > 1


class Tailgates(tiplan.Greedy):
    def when_requesting(self):
        other = self.occupant(self.head) if self.occupied(self.head) else self
        self.extend()
        if other != self and other.mode == tiplan.EXTENDED and self.choose(2):
            other.finish_move()


@tiplan.invariant
def holds_its_head(agent):
    return agent.mode != tiplan.EXTENDED or agent.occupant(agent.head).mode == tiplan.EXTENDED


@pytest.mark.parametrize("starts", [(0, 1), (1, 0)])
@pytest.mark.parametrize("engine", [tiplan.check, functools.partial(tiplan.fuzz, examples=2)])
def test_a_collision_looks_the_same_to_every_engine(engine, starts):
    line = tiplan.Graph.from_edges([(0, 1), (1, 2), (2, 3)])
    instance = tiplan.Instance(line, starts, tuple(start + 2 for start in starts))
    result = engine(instance, planner=Tailgates, properties=["collision-freedom", holds_its_head])
    assert result.properties["collision-freedom"].verdict == "violated"


def test_workers_compile_a_planner_that_has_fields_and_helpers(tmp_path):
    (tmp_path / "script.py").write_text(
        "import tiplan\n"
        "def after(count): return min(count + 1, 2)\n"
        "class Counts(tiplan.CausalPIBT):\n"
        "    moves = tiplan.Integer(0, 2)\n"
        "    def when_extended(self):\n"
        "        super().when_extended()\n"
        "        self.moves = after(self.moves)\n"
        "print(tiplan.census(nodes=3, agents=2, planner=Counts, jobs=2).instances)\n"
    )
    run = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("6\n", "")
