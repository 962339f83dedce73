import json
import signal
import textwrap
from functools import cache
from pathlib import Path

import networkx
import pytest
import z3
from second_solver import recheck
from z3 import Implies

from tiplan.checkers.explicit.check import check
from tiplan.checkers.replay import replay
from tiplan.checkers.smt import formula, prove
from tiplan.formats import read_instance
from tiplan.messages.errors import InputError
from tiplan.messages.progress import on_progress
from tiplan.model.instance import Instance
from tiplan.properties.kinds import invariant

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
CORRIDOR = EXAMPLES / "corridor-swap.yaml"
INVARIANTS = ["collision-freedom", "legal-moves", "forest", "tree-priority"]
RECOVERY = "deadlock-recovery"


@cache
def example(name):
    return read_instance(EXAMPLES / f"{name}.yaml")


def conclusion(prop, instance=None, **options):
    result = prove(instance, properties=[prop], **{"timeout": 3600, **options})
    (found,) = result.properties.values()
    return found


def on_path(length, starts, goals):
    return Instance.from_networkx(networkx.path_graph(length), starts, goals)


def assert_cvc5_agrees(folder):
    paths = sorted(folder.iterdir())
    assert paths
    for path in paths:
        assert recheck(path) == "agreed", path.name


# All instances


@pytest.mark.parametrize("planner", ["greedy", "causal-pibt", "causal-pibt-repaired"])
def test_the_invariants_hold_for_all_instances(cli, planner):
    result = cli("prove", "--planner", planner, "--json")
    expected = INVARIANTS[:2] if planner == "greedy" else INVARIANTS
    assert result.status == 0
    assert {name: (p["verdict"], p["scope"]) for name, p in result.json["properties"].items()} == (
        dict.fromkeys(expected, ("holds", "all-instances"))
    )
    proved = {(o["name"], o["case"]) for o in result.json["obligations"] if o["status"] == "proved"}
    cases = ("initial", "contracted", "requesting", "extended")
    assert proved >= {(name, case) for name in (*expected, "not-vacuous") for case in cases}


@pytest.fixture(scope="module")
def recovery(tmp_path_factory):
    @cache
    def attempt(planner):
        folder = tmp_path_factory.mktemp(planner)
        return prove(planner=planner, properties=[RECOVERY], smtlib=folder, timeout=3600), folder

    return attempt


def test_the_repaired_planner_recovers_from_every_deadlock(recovery):
    result, _ = recovery("causal-pibt-repaired")
    found = result.properties[RECOVERY]
    assert (found.verdict, found.scope) == ("holds", "all-instances")
    assert {obligation.status for obligation in result.obligations} == {"proved"}


def test_the_same_proof_fails_for_the_published_planner_at_the_orphan(recovery):
    result, _ = recovery("causal-pibt")
    (failed,) = [obligation for obligation in result.obligations if obligation.status != "proved"]
    assert result.properties[RECOVERY].verdict == "unknown"
    assert (failed.name, failed.status) == ("waiting-orphan-dies-out", "failed")
    assert failed.countermodel.startswith("nodes v0, v1; edges v")
    assert "a1:" in failed.countermodel
    assert "a2:" not in failed.countermodel


@pytest.mark.parametrize("planner", ["causal-pibt", "causal-pibt-repaired"])
def test_cvc5_gives_the_same_answer_to_every_obligation(recovery, planner):
    result, folder = recovery(planner)
    assert len([*folder.glob("*")]) - len([*folder.glob("*idle*")]) == len(result.obligations)
    assert_cvc5_agrees(folder)


def test_every_obligation_is_decidable(recovery):
    """Once Skolemised, no chain of functions leads from a sort back to itself."""
    arrows = networkx.DiGraph()
    for path in recovery("causal-pibt-repaired")[1].iterdir():
        goal = z3.Goal()
        goal.add(z3.parse_smt2_file(str(path)))
        normal = z3.Solver()
        normal.add(z3.Tactic("nnf")(goal).as_expr())
        assert "exists" not in normal.sexpr()
        for line in normal.sexpr().splitlines():
            if line.startswith("(declare-fun"):
                *domain, result = line.replace("(", " ").replace(")", " ").split()[2:]
                arrows.add_edges_from((sort, result) for sort in domain)
    assert arrows.has_edge("Agent", "Node")
    assert networkx.is_directed_acyclic_graph(arrows)


@pytest.mark.parametrize(
    ("planner", "name"), [("greedy", RECOVERY), ("causal-pibt", "deadlock-freedom")]
)
def test_a_property_without_a_proof_is_unknown(planner, name):
    found = conclusion(name, planner=planner)
    assert found.verdict == "unknown"
    assert "give an instance" in found.reason


# A user's invariants


@formula
def children_are_outranked(s, agent):
    inherited = s.higher(s.priority(agent), s.own_priority(agent))
    return s.every_agent(lambda parent: Implies(s.child_of(agent, parent), inherited))


@formula
def roots_have_their_own_priority(s, agent):
    return s.is_root(agent) == (s.priority(agent) == s.own_priority(agent))


@formula
def nobody_moves(s, agent):
    return ~s.extended(agent)


@formula
def nobody_requests(s, agent):
    return ~s.requesting(agent)


def test_a_users_invariant_is_proved_with_the_help_of_ours():
    assert conclusion(children_are_outranked).verdict == "holds"


def test_an_invariant_that_rests_on_a_false_one_falls_with_it():
    result = prove(planner="greedy", properties=[nobody_moves, nobody_requests, "legal-moves"])
    assert [p.verdict for p in result.properties.values()] == ["violated", "violated", "holds"]


def test_a_contradictory_invariant_proves_no_other():
    absurd = formula(lambda s, agent: z3.BoolVal(False))
    result = prove(planner="greedy", properties=[absurd, nobody_moves])
    assert {p.verdict for p in result.properties.values()} == {"violated"}


def test_a_users_invariant_is_refuted_by_a_run_of_the_real_planner():
    trace = conclusion(nobody_moves, example("corridor-swap")).trace
    stated_in_python = invariant(lambda agent: agent.mode != 2)
    assert len(trace.steps) == 2
    assert trace.culprits == (trace.steps[-1].agent,)
    assert replay(trace, property=stated_in_python).valid


def test_a_false_formula_gets_a_trace_that_replays(cli, tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "from tiplan import formula\n@formula\ndef still(s, a):\n    return ~s.extended(a)\n"
    )
    own = "--property", f"{file}:still"
    result = cli("prove", "--planner", "greedy", *own, "--out", tmp_path, "--json")
    assert (result.status, result.json["properties"]["still"]["activations"]) == (1, 2)
    assert cli("replay", result.json["properties"]["still"]["trace"], *own).status == 0


def test_a_parameter_with_a_default_is_not_quantified():
    @formula
    def is_not_outranked(s, agent):
        own = s.own_priority
        return s.some_agent(lambda me=agent: s.every_agent(lambda b: ~s.higher(own(b), own(me))))

    found = conclusion(is_not_outranked, example("square-swap"), planner="greedy")
    assert (found.verdict, found.trace.steps) == ("violated", ())


@pytest.mark.parametrize(
    ("holds", "message"),
    [
        (lambda s, a: s.tail(a) == s.tail(a) and s.extended(a), "Python's and"),
        (lambda s, a: s.every_agent(lambda b: Implies(b is a, s.extended(b))), "`is` does not"),
        (lambda s, a: True, "must return a z3 formula"),
        (lambda s, a: s.searched(a, s.tail(a)), "failed for greedy.*searched"),
    ],
)
def test_a_badly_written_invariant_is_refused(holds, message):
    with pytest.raises(InputError, match=message):
        conclusion(formula(holds), planner="greedy")


def test_a_users_invariant_cannot_pass_for_one_of_ours():
    @formula
    def forest(s, agent):
        return z3.BoolVal(True)

    with pytest.raises(InputError, match="two properties are named forest"):
        conclusion(forest)


def test_a_users_text_stays_text_in_smtlib(tmp_path):
    def holds(s, agent):
        return ~s.extended(agent)

    holds.__name__ = hostile = "../|\n(assert false)\r;"
    graph = networkx.Graph([(hostile, "|")])
    instance = Instance.from_networkx(graph, [hostile], ["|"], names=[hostile])
    result = prove(
        instance,
        planner="greedy",
        properties=[formula(holds), "reachability"],
        depth=2,
        any_placement=True,
        smtlib=tmp_path / "queries",
    )
    assert [found.verdict for found in result.properties.values()] == ["violated", "unknown"]
    assert [path.name for path in tmp_path.iterdir()] == ["queries"]
    assert_cvc5_agrees(tmp_path / "queries")


def test_the_example_in_the_manual_runs():
    code = (ROOT / "docs" / "proofs.md").read_text().split("```python\n")[1].split("```")[0]
    names = {}
    exec(textwrap.dedent(code), names)
    assert [found.verdict for found in names["result"].properties.values()] == ["holds"]


# One instance


def test_greedys_lasting_deadlock_is_found_saved_and_replayed(cli, tmp_path):
    result = cli("prove", CORRIDOR, "--planner", "greedy", "--out", tmp_path, "--json")
    found = result.json["properties"][RECOVERY]
    assert (result.status, found["verdict"], found["scope"]) == (1, "violated", "instance")
    assert "loop" in json.loads(Path(found["trace"]).read_text())
    assert cli("replay", found["trace"]).status == 0


def test_a_deadlock_is_found_at_the_depth_where_explicit_search_finds_it():
    instance, name = example("corridor-swap"), "deadlock-freedom"
    shortest = len(check(instance, properties=[name]).properties[name].trace.steps)
    assert len(conclusion(name, instance, depth=shortest).trace.steps) == shortest
    too_shallow = conclusion(name, instance, depth=shortest - 1)
    assert (too_shallow.verdict, too_shallow.scope) == ("unknown", "bounded")
    assert f"within {shortest - 1} activations" in too_shallow.reason


@pytest.mark.parametrize("instance", [example("corridor-swap"), on_path(3, [0, 1], [1, 2])])
def test_liveness_faults_are_those_of_explicit_search(instance):
    names = [RECOVERY, "reachability", "strong-termination", "dominant-progress"]
    exact = check(instance, properties=names).properties
    for name, found in prove(instance, properties=names, depth=10).properties.items():
        assert found.verdict == ("violated" if exact[name].verdict == "violated" else "unknown")
        assert found.trace is None or replay(found.trace).valid


def test_k_induction_proves_what_plain_induction_cannot():
    @formula
    def never_extends_from_its_goal(s, agent):
        return ~(s.extended(agent) & (s.tail(agent) == s.goal(agent)))

    alone = on_path(4, [0], [3])
    assert conclusion(never_extends_from_its_goal, planner="greedy").verdict != "holds"
    found = conclusion(never_extends_from_its_goal, alone, planner="greedy")
    assert (found.verdict, found.scope, found.reason) == ("holds", "instance", "by 2-induction")


def test_a_search_that_runs_out_of_states_is_a_proof():
    found = conclusion("deadlock-freedom", on_path(3, [0, 1], [0, 2]))
    assert (found.verdict, found.scope) == ("holds", "instance")
    assert "every reachable state" in found.reason


def test_any_placement_finds_a_bad_one():
    harmless = on_path(3, [0, 1], [0, 2])
    trace = conclusion("deadlock-freedom", harmless, any_placement=True).trace
    assert trace.instance.graph == harmless.graph
    assert trace.instance != harmless
    assert len(trace.steps) == 2
    assert replay(trace).valid


def test_any_placement_keeps_each_goal_within_reach():
    @formula
    def heads_for_its_goal(s, agent):
        return s.contracted(agent) | (s.head(agent) == s.goal(agent))

    two_edges = Instance.from_networkx(networkx.Graph([(0, 1), (2, 3)]), [0], [1])
    options = {"planner": "greedy", "any_placement": True}
    assert conclusion(heads_for_its_goal, two_edges, **options).verdict == "holds"
    assert conclusion(heads_for_its_goal, on_path(3, [0], [1]), **options).verdict == "violated"


def test_a_large_instance_gets_the_general_results_and_no_search():
    result = prove(on_path(20_000, [0], [1]), planner="greedy")
    assert result.properties["collision-freedom"].verdict == "holds"
    assert result.properties["reachability"].verdict == "unknown"
    assert "too large" in result.properties["reachability"].reason


# Never a pass without a proof


@pytest.mark.parametrize("instance", [(), (CORRIDOR,)])
def test_a_time_out_is_unknown(cli, instance):
    result = cli("prove", *instance, "--timeout", 1e-9, "--json")
    assert result.status == 3
    for found in result.json["properties"].values():
        assert found["verdict"] == "unknown"
        assert "time limit" in found["reason"]


@pytest.mark.parametrize("instance", [None, example("corridor-swap")])
def test_the_solvers_unknown_is_never_a_pass(monkeypatch, instance):
    real = z3.Solver.check

    def cannot_refute(solver, *assumed):
        return z3.sat if real(solver, *assumed) == z3.sat else z3.unknown

    monkeypatch.setattr(z3.Solver, "check", cannot_refute)
    assert conclusion("collision-freedom", instance, planner="greedy").verdict == "unknown"


def test_ctrl_c_is_unknown_and_says_how_far_the_search_got():
    def press(message):
        if message.startswith("depth 3"):
            signal.raise_signal(signal.SIGINT)

    handler = signal.getsignal(signal.SIGINT)
    with on_progress(press):
        found = conclusion("reachability", example("corridor-swap"), planner="greedy")
    assert found.verdict == "unknown"
    assert found.reason == "no counterexample within 2 activations; interrupted"
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--planner", "fsp"], "tiplan check"),
        (["--property", "safety"], "choose from collision-freedom"),
        (["--planner", "greedy", "--property", "forest"], "greedy does not have"),
        ([CORRIDOR, "--depth", -1], "at least 0"),
        (["--timeout", 0], "more than 0"),
        (["--any-placement"], "needs an instance"),
        (["--agents", 2], "need an INSTANCE"),
    ],
)
def test_bad_options_are_explained(cli, arguments, message):
    result = cli("prove", *arguments)
    assert result.status == 2
    assert message in result.err
