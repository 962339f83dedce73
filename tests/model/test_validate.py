from itertools import combinations, pairwise

import networkx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.validation import require_valid, validate

SQUARE = networkx.cycle_graph("abcd")


def ends_of(paths):
    return Instance.from_networkx(SQUARE, [p[0] for p in paths], [p[-1] for p in paths])


def plan_of(paths):
    return Plan.from_paths([["abcd".index(node) for node in path] for path in paths])


def faults(paths, like=None, **options):
    result = validate(ends_of(like or paths), plan_of(paths), **options)
    return [str(conflict) for conflict in result.conflicts]


def test_each_fault_names_its_agents_node_and_timestep():
    assert faults(["aac"]) == ["timestep 2: a0 jumps from a to c, which are not adjacent"]
    assert faults(["aba", "cbc"]) == ["timestep 1: a0 and a1 are both on b"]
    assert faults(["aabc", "b"]) == ["timestep 2: a0 and a1 are both on b"]
    assert faults(["ab", "ba"]) == ["timestep 1: a0 and a1 swap places across a and b"]
    assert faults(["bc"], like=["ac"]) == ["timestep 0: a0 begins on b, not on its start a"]
    assert faults(["ab"], like=["ac"]) == ["timestep 1: a0 ends on b, not on its goal c"]
    assert faults(["ab"], like=["ac"], unfinished=True) == []


def test_following_and_rotation_are_faults_only_on_request():
    rotation = ["ab", "bc", "cd", "da"]
    assert faults(rotation) == [] and len(faults(rotation, no_following=True)) == 4
    assert faults(["ab", "bc"], no_following=True) == [
        "timestep 1: a0 follows a1 into b, which a1 held a timestep before"
    ]
    assert faults(["aab", "bc"], no_following=True) == []


def test_an_agent_that_leaves_its_goal_pays_until_it_is_back():
    result = validate(ends_of(["abaaa", "c"]), plan_of(["abaaa", "c"]))
    assert (result.valid, result.soc, result.makespan) == (True, 2, 2)


def test_the_list_of_conflicts_is_bounded():
    assert len(faults(["ac" * 2000])) == 1000


def test_require_valid_names_the_file_the_agents_and_the_timestep():
    plan = Plan(plan_of(["ab", "bc"]).positions, source="my.plan")
    require_valid(ends_of(["ab", "bc"]), plan, no_following=False)
    with pytest.raises(InputError, match=r"my\.plan: timestep 1: a0 follows a1 .*--no-following"):
        require_valid(ends_of(["ab", "bc"]), plan, no_following=True)


@pytest.mark.parametrize("paths", [[[0], [1]], [[0, 4]], [[0, -1]]])
def test_a_plan_for_no_such_instance_is_refused(paths):
    with pytest.raises(InputError):
        validate(ends_of(["a"]), Plan.from_paths(paths))


@settings(max_examples=300)
@given(st.data(), st.booleans())
def test_the_verdict_agrees_with_the_definitions(data, no_following):
    starts = data.draw(st.lists(st.sampled_from("abcd"), min_size=1, unique=True))
    paths = [start + data.draw(st.text("abcd", min_size=2, max_size=2)) for start in starts]
    valid = all(u == v or SQUARE.has_edge(u, v) for path in paths for u, v in pairwise(path))
    for first, second in combinations(paths, 2):
        for (a, next_a), (b, next_b) in zip(pairwise(first), pairwise(second), strict=True):
            entries = (next_a == b) + (next_b == a)
            valid &= next_a != next_b and entries < (1 if no_following else 2)
    assert (faults(paths, no_following=no_following) == []) == valid


def test_the_command_tells_valid_from_invalid(cli, tmp_path):
    (tmp_path / "map").write_text("1,3\n...\n")
    (tmp_path / "plan").write_text("Agent 0: (0,0)->(0,1)\nAgent 1: (0,1)->(0,2)\n")
    arguments = ("validate", tmp_path / "map", tmp_path / "plan")
    fine = cli(*arguments)
    assert fine.status == 0 and "sum of costs 2" in fine.out
    assert "taken from the plan" in fine.out and "(row,col), which fits the map" in fine.out
    strict = cli(*arguments, "--no-following", "--json")
    assert (strict.status, strict.json["valid"], strict.json["soc"]) == (1, False, 2)
    conflict = {"kind": "following", "agents": ["a0", "a1"], "node": "(1,0)", "timestep": 1}
    assert strict.json["conflicts"] == [conflict | {"other_node": "(0,0)"}]
    (tmp_path / "plan").write_text("0:(0,0),\n1:(2,0),\n")
    jump = cli(*arguments)
    assert jump.status == 1 and "a0 jumps from (0,0) to (2,0)" in jump.out


def test_a_conflict_is_found_late_in_a_long_plan():
    instance = Instance(Graph.from_edges(["ab", "bc"]), (0, 2), (0, 2))
    positions = np.tile(np.array([0, 2], np.int32), (300_000, 1))
    positions[131_073] = 1
    (conflict,) = validate(instance, Plan(positions)).conflicts
    assert (conflict.kind, conflict.timestep) == ("vertex", 131_073)
