"""Saving, reading and replaying counterexamples."""

import json
from dataclasses import replace

import itf_py
import pytest
from hypothesis import given, strategies as st
from known_answers import ROOT

import tiplan
from tiplan import Graph, InputError, Instance, Step, check, read_trace, replay, write_trace


@pytest.fixture(scope="module")
def freeze(example):
    return check(example("grid-3x2-freeze"), priority="counting").properties["reachability"].trace


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    line = Instance.from_labels(
        Graph.from_grid([[1, 1], [0, 1]]), [(0, 0), (1, 0)], [(1, 1), (0, 0)]
    )
    trace = check(line).properties["reachability"].trace
    return trace, write_trace(tmp_path_factory.mktemp("trace") / "small.itf.json", trace)


def test_a_trace_reads_back_and_replays(freeze, small, tmp_path):
    assert read_trace(small[1]) == small[0]
    again = read_trace(write_trace(tmp_path / "freeze.itf.json", freeze))
    assert again == freeze and replay(again).valid


def test_itf_py_reads_it(freeze, tmp_path):
    document = json.loads(write_trace(tmp_path / "t.itf.json", freeze).read_text())
    theirs = itf_py.trace_from_json(document)
    assert (theirs.loop, len(theirs.states)) == (freeze.loop, len(freeze.states))
    assert theirs.states[0].values["tail"]["a0"] == {"v3"}
    assert theirs.states[0].values["arrivals"]["a1"] == 1


def test_a_stored_trace_of_format_1_still_replays():
    assert replay(read_trace(ROOT / "tests" / "stored" / "corridor-swap.itf.json")).valid


def test_the_repair_does_not_follow_the_freeze(freeze):
    assert not replay(freeze, planner="causal-pibt-repaired").valid


@pytest.mark.parametrize(
    ("tamper", "reason"),
    [
        (lambda t: replace(t, loop=t.loop - 1), "does not close"),
        (lambda t: replace(t, loop=len(t.steps)), "does not close"),
        (lambda t: replace(t, loop=t.loop + 1), "unfair"),
        (lambda t: replace(t, loop=None), "only a run that loops"),
        (lambda t: replace(t, violates="forest"), "does not violate forest"),
        (lambda t: replace(t, culprits=(3,)), "blames other agents"),
        (lambda t: replace(t, priority="once"), "state 0"),
        (lambda t: replace(t, steps=t.steps[:-1]), "differ in length"),
        (lambda t: replace(t, steps=(Step(9), *t.steps[1:])), "of no agent"),
        (lambda t: replace(t, steps=(*t.steps[:-1], Step(t.steps[-1].agent, (7, 7)))), "ties"),
        (lambda t: replace(t, states=(*t.states[:5], t.states[4], *t.states[6:])), "state 5"),
    ],
)
def test_a_tampered_trace_is_rejected(freeze, tamper, reason):
    result = replay(tamper(freeze))
    assert not result.valid and reason in result.reason


def test_eventually_counts_the_stem(example):
    """A loop that avoids the awaited state violates nothing if the stem went through it."""
    at_start = tiplan.eventually(lambda agent: agent.arrivals == 0)
    assert check(example("crossing"), properties=[at_start]).properties["lambda"].verdict == "holds"
    again = tiplan.always_eventually(at_start.holds)
    trace = check(example("crossing"), properties=[again]).properties["lambda"].trace
    assert replay(trace, property=again).valid and not replay(trace, property=at_start).valid


def test_command(cli, small, tmp_path):
    assert cli("replay", small[1], "--json").json["valid"] is True
    changed = tmp_path / "changed.itf.json"
    changed.write_text(small[1].read_text().replace('"requesting"', '"extended"', 1))
    result = cli("replay", changed, "--json")
    assert (result.status, result.json["valid"]) == (1, False)
    changed.write_text(small[1].read_text().replace('"tiplan_format": 3', '"tiplan_format": 4'))
    assert "upgrade tiplan" in cli("replay", changed).err
    changed.write_text(small[1].read_text().replace("\n", "\r\n"), "utf-16")
    assert cli("replay", changed).status == 0


def test_the_order_of_keys_does_not_matter(small, tmp_path):
    tidied = tmp_path / "sorted.json"
    tidied.write_text(json.dumps(json.loads(small[1].read_text()), sort_keys=True, indent=2))
    trace = read_trace(tidied)
    assert trace == small[0] and list(trace.kinds) == list(small[0].kinds) and replay(trace).valid


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"tiplan_format": 1', '"tiplan_format": "1"', "must be a whole number from 1, not '1'"),
        ('"contracted"', '"Contracted"', "unknown mode 'Contracted'; choose from contracted"),
        ('["a0", "a0"]', '["a0", "b"]', "unknown agent 'b'; choose from a0, a1"),
        ("[[0, 1]", "[[0, 1.0]", "1.0 is not a whole number"),
        ("[[0, 1]", "[[0, -1]", "an edge does not join two of its nodes"),
    ],
)
def test_damage_is_named(tmp_path, old, new, cause):
    damaged = tmp_path / "damaged.json"
    stored = ROOT / "tests" / "stored" / "corridor-swap.itf.json"
    damaged.write_text(stored.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        read_trace(damaged)


@given(st.data())
def test_any_damage_gives_a_verdict_or_a_clear_error(small, data):
    document = json.loads(small[1].read_text())
    holder, key = document, data.draw(st.sampled_from(sorted(document)))
    while isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 5)):
        holder = holder[key]
        key = data.draw(
            st.sampled_from(sorted(holder) if isinstance(holder, dict) else range(len(holder)))
        )
    holder[key] = data.draw(st.sampled_from([None, -1, 10**30, 1.5, "x", [], {}, [[0]], True]))
    damaged = small[1].with_name("damaged.json")
    damaged.write_text(json.dumps(document))
    try:
        trace = read_trace(damaged)
        valid = replay(trace).valid
    except InputError:
        return
    assert not valid or (trace.states, trace.steps) == (small[0].states, small[0].steps)
