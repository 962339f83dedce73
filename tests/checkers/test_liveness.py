"""`leads_to` and random fairness, against a brute force."""

from collections import Counter
from dataclasses import replace
from random import Random

import brute_force
import pytest
from faulty import RandomBackoff, is_extended, is_home, is_requesting, request_leads_to_move
from known_answers import EXAMPLES, ROOT, verdicts

import tiplan
from tiplan import Graph, Instance, check, replay
from tiplan.planners import make_system

PROPERTIES = [
    request_leads_to_move,
    replace(tiplan.leads_to(is_extended, is_home), name="moving-leads-home"),
    replace(tiplan.leads_to(is_home, is_requesting), name="never-rests"),
    tiplan.eventually(is_extended),
    tiplan.always_eventually(is_home),
]


def small_instances(count):
    random = Random(5)
    for _ in range(count):
        size = random.choice([3, 4, 4])
        edges = [(node, random.randrange(node)) for node in range(1, size)]
        edges += [random.sample(range(size), 2) for _ in range(random.randrange(3))]
        starts, goals = (random.sample(range(size), 2) for _ in range(2))
        yield Instance(Graph.from_edges(edges), starts, goals)


@pytest.mark.parametrize("planner", [RandomBackoff, "causal-pibt"])
def test_a_brute_force_agrees(planner):
    seen = Counter()
    for instance in small_instances(14):
        system, found = make_system(instance, planner), {}
        for fairness in ("weak", "random"):
            result = check(instance, planner=planner, properties=PROPERTIES, fairness=fairness)
            found[fairness] = verdicts(result)
            for prop in PROPERTIES:
                finding = result.properties[prop.name]
                assert finding.verdict == brute_force.verdict(system, prop, fairness)
                if finding.trace:
                    assert (finding.trace.trap is not None) == (fairness == "random")
                    assert replay(finding.trace, planner=planner, property=prop).valid
        seen.update(zip(found["weak"].values(), found["random"].values(), strict=True))
    assert set(seen) == {("holds", "holds"), ("violated", "holds"), ("violated", "violated")}


def test_a_coin_helps_and_waiting_does_not(cli, example, tmp_path):
    swap = example("square-swap")
    assert verdicts(check(swap, planner=RandomBackoff))["reachability"] == "violated"
    lucky = check(swap, planner=RandomBackoff, fairness="random")
    assert set(verdicts(lucky).values()) == {"holds"} and lucky.states == 187
    assert lucky.properties["reachability"].reason == "under random fairness"
    options = ["--planner", "greedy", "--fairness", "random", "--out", tmp_path, "--json"]
    stuck = cli("check", EXAMPLES / "square-swap.yaml", *options)
    assert (stuck.status, stuck.json["fairness"]) == (1, "random")
    again = cli("replay", stuck.json["properties"]["reachability"]["trace"])
    assert again.status == 0 and "no step leads out of the trap" in again.out
    assert cli("check", EXAMPLES / "square-swap.yaml", "--fairness", "strong").status == 2


def test_a_lasso_is_not_passed_off_as_a_trap(example):
    trace = check(example("square-swap"), planner=RandomBackoff).properties["reachability"].trace
    result = replay(replace(trace, trap=1000), planner=RandomBackoff)
    assert not result.valid and "some run leads out" in result.reason


def test_a_stored_trap_of_format_2_replays():
    trace = tiplan.read_trace(ROOT / "tests" / "stored" / "corridor-trap.itf.json")
    assert trace.trap > 1 and replay(trace).valid
    assert not replay(replace(trace, trap=trace.trap - 1)).valid
    assert not replay(replace(trace, trap=trace.trap + 1)).valid


def test_a_census_under_random_fairness():
    options = {"nodes": 3, "agents": 2, "planner": RandomBackoff, "jobs": 1}
    assert tiplan.census(**options).violations["reachability"] > 0
    assert set(verdicts(tiplan.census(**options, fairness="random")).values()) == {"holds"}


def test_leads_to_marks_the_request_that_is_never_answered(example):
    result = check(example("square-swap"), planner="greedy", properties=[request_leads_to_move])
    trace = result.properties["request-leads-to-move"].trace
    assert (trace.culprits, trace.onset, trace.loop) == ((0, 1), 1, 2)
    with pytest.raises(tiplan.InputError, match=r"@leads_to\(condition\)"):
        check(example("square-swap"), properties=[tiplan.leads_to(is_home)])


class Dithers(tiplan.Greedy):
    """Has four million states on `square-swap`, and a deadlock after two activations."""

    noise = tiplan.Integer(0, 1023)

    def when_contracted(self):
        if self.choose(2):
            self.noise = (2 * self.noise + self.choose(2)) % 1024
        else:
            super().when_contracted()


def test_a_long_search_ends_at_an_early_lasso(example):
    result = check(example("square-swap"), planner=Dithers, properties=["deadlock-recovery"])
    assert verdicts(result) == {"deadlock-recovery": "violated"}
    assert not result.complete and result.states < 2_000_000


def test_threads_share_the_search_for_cycles(example):
    one, three = (check(example("grid-3x2-freeze"), jobs=jobs) for jobs in (1, 3))
    assert verdicts(one)["reachability"] == "violated" and one.properties == three.properties
