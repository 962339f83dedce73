"""`assess`: its numbers, its words and its page."""

from dataclasses import replace
from pathlib import Path

import pytest

from tiplan import Graph, assess, describe, read_trace, replay, view
from tiplan.model.groups import Group
from tiplan.runtime.state.havens import havens_of
from tiplan.simulator.assess.bays import with_bay

PLANTS = Path(__file__).parents[1] / "known/plants"
WORKSHOP = Path(__file__).parents[2] / "examples/workshop.building.yaml"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assessed(cli, site, *options):
    return cli("assess", site, "--max-seconds", 1000, *options)


def test_the_workshop(cli):
    result = assessed(cli, WORKSHOP, "--max-agents", 2, "--json")
    found, havens = result.json, cli("describe", WORKSHOP, "--json").json["havens"]
    assert (result.status, found["least_deadlock"], found["complete"]) == (0, 2, True)
    assert found["deadlock"]["verdict"] == "violated"
    assert replay(read_trace(found["deadlock"]["trace"])).valid
    assert found["guaranteed"] == len(havens) - 1 >= 3
    rows = {(row["planner"], row["agents"]): row for row in found["capacity"]}
    assert (
        len(rows) == 6
        and rows["fixed-route", 2]["gridlocks"]
        and not rows["banker", 2]["gridlocks"]
    )
    assert rows["banker", 2]["throughput"] > rows["banker", 1]["throughput"]
    assert rows["fixed-route", 2]["throughput"] < rows["fixed-route", 1]["throughput"] / 2
    assert 'href="deadlock.html"' in Path(found["page"]).read_text()


def test_orders_an_hour_follow_from_speed_and_dwell():
    """A trip of 10 m at 2 m/s and a stop of 5 s make 360 orders an hour, less the delays."""
    shuttle = Graph.from_edges([("a", "b")], lengths=[10])
    row = assess(shuttle, speed=2, dwell=5, max_agents=1, max_seconds=1000).capacity[0]
    assert 330 < row.spread[0] <= row.orders_an_hour <= row.spread[1] <= 361


def test_the_words_name_the_groups_the_premises_and_what_is_not_covered(cli):
    out = " ".join(assessed(cli, PLANTS / "ring-crossing.yaml", "--max-agents", 4).out.split())
    assert "4 robots can deadlock on fixed routes; 3 cannot" in out
    assert all(part in out for part in ("holds crossing", "Orders keep coming", "not starvation"))
    assert "causal-pibt-swap" not in out


def test_each_bay_adds_a_haven():
    graph = describe(PLANTS / "ring.yaml").graph
    result = assess(graph, max_agents=1, max_seconds=1000)
    for node in result.bays:
        graph = with_bay(graph, node)
    assert result.bays and len(havens_of(graph)) == len(result.havens) + len(result.bays)


def test_only_fixed_route_keeps_a_same_direction_block_and_names_stay_text():
    aisle = Group("<b>aisle", frozenset({1}), same_direction=True)
    graph = replace(Graph.from_edges([("<b>a", "b"), ("b", "c")]), groups=(aisle,))
    result = assess(graph, max_agents=1, max_seconds=1000)
    assert {row.planner for row in result.capacity} == {"fixed-route"}
    page = view(result, "page.html").path.read_text()
    assert "&lt;b&gt;aisle" in page and "<b>" not in page


def test_what_is_cut_short_says_so(cli):
    result = cli("assess", PLANTS / "streets.yaml", "--max-seconds", 0.001, "--json")
    assert (result.status, result.json["deadlock"]["verdict"]) == (3, "unknown")
    assert "The time ran out" in Path(result.json["page"]).read_text()


def test_stations_out_of_reach_are_named(cli):
    lanes = "roadmap: {undirected: false, edges: [[a, b], [b, a], [dock, a]]}\n"
    Path("site.yaml").write_text(lanes + "stations: [a, b, dock]")
    assert "get no orders: dock" in assessed(cli, "site.yaml", "--max-agents", 1).err
    assert "cut off      1: dock" in cli("describe", "site.yaml").out
    refused = assessed(cli, "site.yaml", "--station", "a", "--station", "dock")
    assert refused.status == 2 and "no lanes lead both ways between a, dock" in refused.err
    assert "there is only one" in assessed(cli, "site.yaml", "--station", "a").err


@pytest.mark.parametrize("option", ["--speed", "--dwell", "--max-agents", "--max-seconds"])
def test_a_bad_number_is_refused(cli, option):
    result = cli("assess", WORKSHOP, option, -1)
    assert result.status == 2 and option in result.err
