"""SPIN as a second opinion."""

import re
import shutil
import subprocess

import pytest
from known_answers import EXAMPLES, verdicts

from tiplan import Graph, Instance, check, to_promela

pytestmark = pytest.mark.skipif(not shutil.which("spin"), reason="SPIN is not installed")


def spin(model, folder, prop=None):
    """Whether SPIN finds a violation, and how many states it stored."""
    (folder / "model.pml").write_text(model)
    liveness = prop not in (None, "deadlock-freedom")
    define = [f"-D{prop.upper().replace('-', '_')}"] if prop else []
    for command in (
        ["spin", *define, "-a", "model.pml"],
        ["gcc", "-w", "-DNOREDUCE", "-DNFAIR=3" if liveness else "-DSAFETY", "-o", "pan", "pan.c"],
        ["./pan", "-n", "-w18", "-m100000", *(["-a", "-f"] if liveness else [])],
    ):
        output = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, check=True
        ).stdout
    assert "too small" not in output
    return "errors: 0" not in output, int(re.search(r"(\d+) states, stored", output)[1])


@pytest.mark.parametrize(
    ("name", "planner"),
    [
        ("grid-3x2-freeze", "causal-pibt"),
        ("wheel-5-starve", "causal-pibt"),
        ("wheel-5-starve", "causal-pibt-repaired"),
        ("grid-3x3-corners", "greedy"),
    ],
)
def test_spin_counts_one_state_more(example, tmp_path, name, planner):
    """The extra one comes before the agents are placed."""
    states = check(example(name), planner=planner).states
    assert spin(to_promela(example(name), planner=planner), tmp_path) == (False, states + 1)


def test_spin_agrees_on_one_way_lanes_and_lengths(tmp_path):
    lanes = ["ab", "bc", "cb", "cd", "da", "ae", "ec", "be"]
    graph = Graph.from_edges(lanes, directed=True, lengths=[1, 3, 3, 2, 1, 2, 2, 1])
    instance = Instance.from_labels(graph, "abc", "cda")
    assert spin(to_promela(instance), tmp_path) == (False, check(instance).states + 1)


@pytest.mark.parametrize(
    ("name", "planner", "prop"),
    [
        ("book-5-deadlock", "causal-pibt", "deadlock-recovery"),
        ("book-5-deadlock", "causal-pibt-repaired", "deadlock-recovery"),
        ("book-5-deadlock", "causal-pibt", "reachability"),
        ("grid-3x2-freeze", "causal-pibt", "reachability"),
        ("square-swap", "greedy", "reachability"),
        ("square-swap", "causal-pibt", "strong-termination"),
        ("square-3", "causal-pibt", "strong-termination"),
        ("square-3", "causal-pibt", "deadlock-freedom"),
        ("crossing", "causal-pibt", "deadlock-freedom"),
    ],
)
def test_verdicts_agree(example, tmp_path, name, planner, prop):
    ours = verdicts(check(example(name), planner=planner, properties=[prop]))[prop]
    violated, _ = spin(to_promela(example(name), planner=planner), tmp_path, prop)
    assert ours == ("violated" if violated else "holds")


@pytest.mark.parametrize(
    ("original", "broken"),
    [
        ("!BACKS_OFF(i) && !OCCUPIED(a[i].head)", "!BACKS_OFF(i)"),
        ("a[i].parent = i; release_children(i);", "release_children(i);"),
        ("a[i].prio = a[donor].prio;", ""),
    ],
)
def test_the_assertions_can_fail(example, tmp_path, original, broken):
    model = to_promela(example("square-3"))
    assert original in model and spin(model.replace(original, broken), tmp_path)[0]


def test_names_stay_text(tmp_path):
    names = ["*/ init { assert(false) } /*", "a\\\n#error ??/"]
    instance = Instance.from_labels(
        Graph.from_edges([names]), names[:1], names[1:], names=names[:1]
    )
    assert spin(to_promela(instance), tmp_path) == (False, check(instance).states + 1)


def test_command(cli):
    assert "inline rule" in cli("export", "--promela", EXAMPLES / "crossing.yaml").out
    refused = cli("export", "--promela", EXAMPLES / "crossing.yaml", "--planner", "mcp")
    assert refused.status == 2 and "greedy, causal-pibt" in refused.err
