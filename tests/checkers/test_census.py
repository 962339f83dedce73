"""The census, and the runner that it shares with the experiments."""

import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from known_answers import EXAMPLES, ROOT, verdicts

import tiplan
from tiplan import InputError, census
from tiplan.checkers.explicit.search import Search


def totals(result):
    return result.instances, result.states, result.violations, result.unknown


@pytest.fixture(scope="module")
def plain():
    return census(nodes=5, agents=2, properties=["reachability", "deadlock-freedom"], jobs=1)


@pytest.mark.parametrize(
    ("nodes", "agents", "instances", "states"),
    [(3, 2, 6, 46), (4, 2, 64, 2484), (4, 3, 240, 66549), (5, 2, 880, 56199)],
)
def test_known_totals(nodes, agents, instances, states):
    result = census(nodes=nodes, agents=agents, jobs=1)
    assert (result.instances, result.states) == (instances, states)
    assert set(verdicts(result).values()) == {"holds"}


def test_other_families():
    # One agent: the ordered pairs of nodes up to symmetry, on a path and a triangle, and a square.
    assert census(nodes=3, agents=1, connected=True, jobs=1).instances == 5 + 2
    assert census(grid=(2, 2), agents=1, jobs=1).instances == 3
    lines = census(nodes=3, agents=2, connected=True, jobs=1)
    assert lines.violations["reachability"] > 0
    assert len(lines.properties["reachability"].trace.instance.graph.edges) == 2


@tiplan.invariant
def never_on_node_2(agent):
    return agent.tail != 2


@tiplan.invariant
def ends_are_apart(agent):
    """False of a ring of four under some numberings, though under no symmetry of the first."""
    return not (agent.adjacent(0, 2) and not agent.adjacent(0, 1))


def test_own_code_is_run_on_every_numbering():
    options = {"nodes": 3, "agents": 1, "planner": "greedy", "properties": [never_on_node_2]}
    result, trusting = census(**options, jobs=1), census(**options, symmetry=True, jobs=1)
    assert totals(result) == (2, 5, {"never-on-node-2": 2}, {"never-on-node-2": 0})
    assert tiplan.replay(result.properties["never-on-node-2"].trace, property=never_on_node_2).valid
    assert "provided that" in trusting.properties["never-on-node-2"].reason
    every = census(**options, symmetry=False, jobs=1)
    assert (every.instances, every.violations) == (9, {"never-on-node-2": 5})
    options |= {"nodes": 4, "properties": [ends_are_apart], "jobs": 1}
    assert census(**options, symmetry=True).violations == {"ends-are-apart": 0}
    assert census(**options).properties["ends-are-apart"].trace.instance.graph.neighbours(0) == [
        2,
        3,
    ]


def test_without_symmetry_every_numbered_graph_counts(cli):
    # There are 10 biconnected graphs on four numbered nodes.
    assert (
        cli("census", "--nodes=4", "--agents=1", "--no-symmetry", "--json").json["instances"] == 160
    )
    assert census(grid=(3, 1), agents=2, symmetry=False, jobs=1).instances == 6 * 6


def test_keeping_right_is_not_symmetric_on_a_grid():
    options = {"agents": 1, "planner": "causal-pibt-swap", "properties": ["legal-moves"], "jobs": 1}
    assert census(grid=(2, 2), **options).numberings == "all"
    assert census(nodes=3, **options).numberings == "one"


def test_solvable_instances():
    # On a path agents keep their order: of the two orders of their goals, one can be reached.
    line = {"grid": (4, 1), "agents": 2, "symmetry": False, "jobs": 1}
    assert census(**line, solvable=True).instances == 12 * 12 // 2
    assert census(nodes=3, agents=3, solvable=True, jobs=1).instances == 1


def test_a_limit_is_never_a_pass():
    result = census(nodes=4, agents=2, max_states=20, jobs=1)
    assert set(verdicts(result).values()) == {"unknown"} and 0 < result.unknown["forest"] < 64


def test_killed_and_resumed(plain, tmp_path, cli):
    options = ["census", "--nodes", "5", "--agents", "2", "--out", str(tmp_path)]
    options += ["--property", "reachability", "--property", "deadlock-freedom"]
    journal = tmp_path / "census.jsonl"
    with subprocess.Popen([sys.executable, "-m", "tiplan", *options, "--jobs", "2"]) as process:
        while process.poll() is None and not (
            journal.exists() and journal.read_text().count("\n") > 1
        ):
            time.sleep(0.005)
        process.kill()
    before = journal.read_text()
    with journal.open("a") as torn:
        torn.write('{"task": "0 [0, ')
    resumed = cli(*options, "--json").json
    assert (resumed["instances"], resumed["states"], resumed["violations"]) == totals(plain)[:3]
    assert journal.read_text().startswith(before) and journal.read_text() != before
    refused = cli(*options, "--planner", "greedy")
    assert refused.status == 2 and "planner = causal-pibt, not greedy" in refused.err


class BargesHome(tiplan.Greedy):
    def when_requesting(self):
        if self.head == self.goal or not self.occupied(self.head):
            self.extend()


@pytest.mark.parametrize(
    ("options", "kind", "name"),
    [
        ({"planner": "greedy"}, "violations", "reachability"),
        ({"planner": BargesHome}, "violations", "collision-freedom"),
        ({"max_states": 250}, "unknown", "reachability"),
    ],
)
def test_a_search_that_starts_over_finds_what_a_new_one_does(monkeypatch, options, kind, name):
    again = census(nodes=4, agents=3, jobs=1, **options)
    monkeypatch.setattr(Search, "start_over", lambda *_: False)
    assert totals(again) == totals(census(nodes=4, agents=3, jobs=1, **options))
    assert 0 < getattr(again, kind)[name] < again.instances


def test_a_stored_checkpoint_of_format_1_resumes(tmp_path):
    journal = shutil.copy(ROOT / "tests" / "stored" / "census.jsonl", tmp_path)
    with Path(journal).open("a") as edited:
        edited.write(" \n")
    messages = []
    with tiplan.on_progress(messages.append):
        result = census(nodes=3, agents=2, checkpoint=journal, jobs=1)
    assert (result.instances, result.states) == (6, 46)
    assert [message for message in messages if "tasks" in message] == ["3 of 3 tasks done"]


@pytest.fixture
def stored_rule(tmp_path):
    if sys.version_info[:2] != (3, 11):
        pytest.skip("a digest of bytecode holds for one version of Python")
    return Path(shutil.copy(ROOT / "tests" / "stored" / "rule.py", tmp_path))


def test_a_stored_census_of_a_users_planner_resumes_until_it_is_edited(stored_rule, tmp_path):
    journal = Path(shutil.copy(ROOT / "tests" / "stored" / "own-census.jsonl", tmp_path))
    journal.write_text(journal.read_text().replace('"states": 5,', '"states": 1005,'))
    own = {"planner": f"{stored_rule}:Counts", "properties": [f"{stored_rule}:is_within"]}
    for _ in range(2):
        result = census(nodes=3, agents=2, checkpoint=journal, jobs=1, **own)
        assert result.states == 1046 and "numbered" in result.properties["is-within"].reason
    bound = journal.read_text()
    journal.write_text(bound.replace('"your code", "result": "', '"your code", "result": "0'))
    with pytest.raises(InputError, match="your code has changed since"):
        census(nodes=3, agents=2, checkpoint=journal, jobs=1, **own)
    journal.write_text(bound)
    stored_rule.write_text(stored_rule.read_text().replace("LIMIT = 2", "LIMIT = 3"))
    with pytest.raises(InputError, match="your code"):
        census(nodes=3, agents=2, checkpoint=journal, jobs=1, **own)


def test_a_checkpoint_with_the_second_kind_of_digest_resumes(stored_rule, tmp_path):
    journal = Path(shutil.copy(ROOT / "tests" / "stored" / "own-census-2.jsonl", tmp_path))
    journal.write_text(journal.read_text().replace('"states": 5,', '"states": 1005,', 1))
    own = {"planner": f"{stored_rule}:Counts", "properties": [f"{stored_rule}:is_within"]}
    with pytest.warns(UserWarning, match="from an earlier release"):
        assert census(nodes=3, agents=2, checkpoint=journal, jobs=1, **own).states > 1000
    stored_rule.write_text(stored_rule.read_text() + "UNRELATED = 1\n")
    with pytest.raises(InputError, match="your code has changed since"):
        census(nodes=3, agents=2, checkpoint=journal, jobs=1, **own)


def test_a_stored_experiment_with_a_users_planner_resumes(stored_rule, tmp_path):
    stored = (ROOT / "tests" / "stored" / "own-experiment.jsonl").read_text()
    (tmp_path / "experiment.jsonl").write_text(stored.replace('"soc": 15', '"soc": 1015'))
    shutil.copy(EXAMPLES / "square-3.yaml", tmp_path)
    design = '[own]\ninstances = ["square-3.yaml"]\nplanners = ["rule.py:Counts"]\nruns = 3\n'
    (tmp_path / "own.toml").write_text(design)
    result = tiplan.experiment(tmp_path / "own.toml", out=tmp_path, jobs=1)
    assert [row["soc"] for row in result.rows] == [1015] * 3


@pytest.mark.parametrize(("version", "cause"), [("2", "upgrade tiplan"), ("0", "a whole number")])
def test_a_checkpoint_of_another_format_is_refused_and_kept(tmp_path, version, cause):
    stored, journal = (ROOT / "tests" / "stored" / "census.jsonl").read_text(), tmp_path / "journal"
    text = stored.replace('"tiplan_format": 1', f'"tiplan_format": {version}')
    journal.write_text(text)
    with pytest.raises(InputError, match=f"journal:1: .*{cause}"):
        census(nodes=3, agents=2, checkpoint=journal, jobs=1)
    assert journal.read_text() == text


def test_a_checkpoint_refuses_changed_code_and_other_files(tmp_path):
    rule, journal = tmp_path / "rule.py", tmp_path / "journal"
    rule.write_text((EXAMPLES / "give_way.py").read_text())
    options = {"nodes": 3, "agents": 2, "planner": f"{rule}:KeepAway", "checkpoint": journal}
    first = census(**options, jobs=2)
    rule.write_text("# Only a comment.\n" + rule.read_text())
    assert totals(census(**options)) == totals(first)
    rule.write_text(rule.read_text().replace("strongest > self", "strongest >= self"))
    with pytest.raises(InputError, match="your code"):
        census(**options)
    journal.write_text("my notes\n")
    with pytest.raises(InputError, match="not a tiplan checkpoint"):
        census(**options)
    assert journal.read_text() == "my notes\n"


def test_on_dask_with_a_worker_killed(plain):
    import psutil
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address=None
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        victim = psutil.Process(next(iter(cluster.workers.values())).pid)
        killed = threading.Event()

        def kill_one(message):
            if message.startswith("20 of") and client.processing():
                victim.kill()
                killed.set()

        with tiplan.on_progress(kill_one):
            result = census(
                nodes=5, agents=2, properties=plain.properties, scheduler=cluster.scheduler_address
            )
    assert killed.is_set() and totals(result) == totals(plain)
    assert result.properties == plain.properties


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--agents 2", "either --nodes"),
        ("--agents 2 --nodes 9", "from 2 to 7"),
        ("--agents 0 --nodes 4", "from 1 to"),
        ("--agents 5 --nodes 4", "from 1 to"),
        ("--agents 6 --grid 4x4", "many millions"),
        ("--agents 2 --grid 3by2", "such as 3x2"),
        ("--agents 2 --nodes 4 --planner fsp", "use `tiplan check`"),
    ],
)
def test_bad_options(cli, options, message):
    refused = cli("census", *options.split())
    assert refused.status == 2 and message in refused.err
