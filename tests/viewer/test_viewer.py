"""What the viewer writes, short of opening a page."""

import json
import re
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from PIL import Image

from tiplan.checkers.explicit.check import check
from tiplan.formats import describe, read_instance, write_instance, write_map, write_plan
from tiplan.formats.records.itf import write_trace
from tiplan.generation import generate
from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.runtime.narration import diagnosis
from tiplan.simulator.simulate import simulate
from tiplan.viewer import view
from tiplan.viewer.colours import HEAT
from tiplan.viewer.layout import layout
from tiplan.viewer.motion import Motion

ROOT = Path(__file__).parents[2]
FREEZE = ROOT / "examples/grid-3x2-freeze.yaml"
SWAP = ROOT / "examples/corridor-swap.yaml"
HOSTILE = "</script><b>"
ROW = Instance(Graph.from_grid([[1, 1, 1, 1], [0, 0, 1, 0]]), (0, 3), (2, 3))
DAWDLE = Plan.from_paths([[0, 1, 1, 1, 2], [3]])


def swap_trace(instance):
    result = check(instance, planner="greedy", properties=["reachability"], jobs=1)
    return result.properties["reachability"].trace


@pytest.fixture(scope="module")
def swap():
    return swap_trace(read_instance(SWAP))


def texts(svg):
    return [node.text for node in ElementTree.parse(svg).iterfind(".//{*}text")]


def groups(svg, role):
    return ElementTree.parse(svg).findall(f".//{{*}}g[@class='{role}']")


def numbered(graph):
    return Graph.from_networkx(nx.convert_node_labels_to_integers(graph))


# Layout


def holed_grid():
    graph = nx.grid_2d_graph(7, 6)
    graph.remove_nodes_from([(2, 2), (4, 3), (4, 4), (0, 5)])
    return graph


@pytest.mark.parametrize(
    ("graph", "corner"),
    [
        (read_instance(FREEZE).graph, [2, 1]),
        (numbered(nx.path_graph(4)), [3, 0]),
        (numbered(holed_grid()), [6, 5]),
        (numbered(nx.grid_2d_graph(20, 40)), [39, 19]),
        (Graph.from_networkx(nx.grid_2d_graph(2, 5)), [1, 4]),
    ],
)
def test_a_roadmap_that_is_a_grid_looks_like_one(graph, corner):
    places = layout(graph)
    assert places.max(axis=0).tolist() == corner
    steps = abs(places[graph.edges[:, 0]] - places[graph.edges[:, 1]])
    assert (np.sort(steps) == [0, 1]).all()


def test_every_small_graph_gets_well_parted_nodes():
    for shape in nx.graph_atlas_g()[1:53]:  # Up to five nodes, connected or not.
        places = layout(numbered(shape))
        assert all(np.hypot(*(a - b)) > 0.7 for a, b in combinations(places, 2)), shape.edges


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("size", [4, 5, 6, 7])
def test_a_lone_edge_among_lone_nodes_is_drawn_however_the_processor_rounds(size):
    for edge in combinations(range(size), 2):
        places = layout(Graph.from_edges([edge], nodes=range(size)))
        assert all(0.7 < np.hypot(*(a - b)) < 9 for a, b in combinations(places, 2)), edge


def test_a_site_is_drawn_where_its_file_puts_it_with_arrows(tmp_path):
    lanes = Graph.from_edges(["ab", "ba", "bc", "ca"], directed=True)
    graph = replace(lanes, positions=np.array([[10.0, 10], [13, 10], [13, 14]]))
    assert (4 * layout(graph)).tolist() == [[0, 4], [3, 4], [3, 0]]
    picture = view(Plan.from_paths([[0]]), tmp_path / "a.svg", instance=Instance(graph, [0], [0]))
    assert groups(picture.path, "one-way")[0][0].get("d").count("Z") == 2


def test_a_layout_is_repeatable():
    assert np.array_equal(*(layout(numbered(nx.petersen_graph())) for _ in range(2)))


# Pictures


def test_the_picture_in_the_docs_is_what_the_command_draws(cli, tmp_path):
    found = cli("check", FREEZE, "--out", tmp_path, "--jobs", 1, "--json").json["properties"]
    assert found["forest"]["page"] is None
    assert Path(found["reachability"]["page"]).samefile(tmp_path / "reachability.html")
    picture = tmp_path / "freeze.svg"
    assert cli("view", found["reachability"]["trace"], "-o", picture).status == 0
    shipped = ROOT / "docs/images/freeze.svg"
    assert picture.read_text() == shipped.read_text(), f"out of date: copy {picture} to {shipped}"
    assert "deadlock" in texts(picture)
    assert texts(picture).count("inherited a0/high") == 2


def test_a_still_shows_the_chosen_step(swap, tmp_path):
    last, first = view(swap, tmp_path / "a.svg").path, view(swap, tmp_path / "b.svg", step=0).path
    assert diagnosis(swap) in " ".join(texts(last))
    assert (len(groups(last, "request")), len(groups(last, "cycle"))) == (2, 1)
    assert "The initial state" in texts(first)
    assert not groups(first, "request") + groups(first, "cycle")
    assert view(swap, tmp_path / "c.svg", step=-1).path.read_bytes() == last.read_bytes()


def test_a_counterexample_on_a_large_map_shows_only_its_surroundings(tmp_path):
    instance = Instance.from_labels(
        Graph.from_grid(np.ones((30, 30))), [(9, 9), (10, 9)], [(10, 9), (9, 9)]
    )
    assert len(groups(view(swap_trace(instance), tmp_path / "a.svg").path, "node")) == 4 * 3


def test_names_stay_text_in_pictures(tmp_path):
    graph = Graph.from_edges([(HOSTILE, "bell\a"), ("bell\a", "$\\x$ 字")])
    instance = Instance(graph, (0, 2), (2, 0), (HOSTILE, "&amp;"))
    trace = swap_trace(instance)
    for subject in (trace, Plan.from_paths([[0], [2]])):
        assert {HOSTILE, "&amp;"} <= set(
            texts(view(subject, tmp_path / "a.svg", instance=instance).path)
        )
    assert f"{HOSTILE}, goal of &amp;" in texts(view(trace, tmp_path / "a.svg").path)
    with Image.open(view(trace, tmp_path / "a.gif", step=-1).path) as gif:
        assert gif.n_frames == 1


def test_a_gif_has_a_frame_for_each_state(swap, tmp_path):
    with Image.open(view(swap, tmp_path / "a.gif").path) as gif:
        assert gif.n_frames == len(swap.states)


def test_a_gif_of_a_plan_glides(tmp_path):
    centres = []
    plan = Plan.from_paths([[0, 1], [3]])
    with Image.open(view(plan, tmp_path / "a.gif", instance=ROW).path) as gif:
        for frame in range(gif.n_frames - 1):
            gif.seek(frame)
            pixels = np.asarray(gif.convert("RGB"), int)[72:172]
            centres.append(np.nonzero(abs(pixels - (0, 114, 178)).sum(axis=2) < 30)[1].mean())
    assert np.diff(centres) == pytest.approx([20] * 4, abs=2)


def test_a_gif_without_its_libraries_says_what_to_install(swap, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "tiplan.viewer.gif", raising=False)
    monkeypatch.setitem(sys.modules, "PIL", None)
    with pytest.raises(InputError, match="pip install matplotlib pillow"):
        view(swap, tmp_path / "a.gif")


# Runs


def test_resting_on_a_goal_is_not_waiting(tmp_path):
    motion = Motion.of_plan(DAWDLE, ROW)
    assert motion.waits.tolist() == [0, 2, 0, 0, 0]
    assert motion.heat.tolist() == [-1, len(HEAT) - 1, -1, -1, -1]
    picture = view(DAWDLE, tmp_path / "a.svg", instance=ROW, heat=True).path
    assert any(text.endswith("from 1 to 2 at (1,0)") for text in texts(picture))


def test_the_heat_map_finds_the_bottleneck_of_den312d(data):
    instance = read_instance(data / "paper/instances/den312d_even-1_200agents.txt")
    motion = Motion.of_recording(simulate(instance, record=True).runs[0].recording)
    hottest = instance.graph.cells[motion.heat == len(HEAT) - 1]
    assert (abs(hottest - (28, 46)) <= (4, 8)).all()  # The corridor between its two halves.


@pytest.mark.parametrize("scheduler", ["mapf-dp", "async"])
def test_a_lifelong_goal_changes_exactly_on_arrival(scheduler):
    instance = generate("random", agents=6, width=6, height=6)
    instance = replace(instance, goals=(instance.starts[0], *instance.goals[1:]))
    result = simulate(instance, lifelong=True, timesteps=80, scheduler=scheduler, record=True)
    motion = Motion.of_recording(result.runs[0].recording)
    changed = motion.goals[1:] != motion.goals[:-1]
    assert np.array_equal(changed, motion.positions[1:] == motion.goals[:-1])
    assert changed.sum() == result.runs[0].arrivals > 10


def test_a_thousand_agents_over_a_thousand_timesteps_fit_in_ten_megabytes(tmp_path):
    instance = generate("warehouse", agents=1000)
    recording = simulate(instance, lifelong=True, max_delay=0.5, record=True).runs[0].recording
    assert recording.timesteps == 1000
    assert view(recording, tmp_path / "a.html").path.stat().st_size < 10_000_000


def test_a_long_run_is_thinned_out(monkeypatch):
    instance = generate("random", agents=6, width=6, height=6)
    recording = simulate(instance, lifelong=True, timesteps=100, record=True).runs[0].recording
    whole = Motion.of_recording(recording)
    positions, goals, waits = whole.positions, whole.goals, whole.waits
    monkeypatch.setattr("tiplan.viewer.motion.MOST_POSITIONS", 90)
    thin, shown = Motion.of_recording(recording), [*range(0, 100, 7), 100]
    assert np.array_equal(thin.positions, positions[shown]) and "one in 7" in thin.summary
    assert np.array_equal(thin.goals, goals[shown]) and np.array_equal(thin.waits, waits)


def test_driving_a_long_lane_is_not_waiting():
    instance = Instance(Graph.from_edges(["ab", "bc"], lengths=[1, 4]), (0,), (2,))
    motion = Motion.of_recording(simulate(instance, record=True).runs[0].recording)
    assert not motion.waits.any() and motion.waypoints[:, 2].tolist() == [0.25, 0.5, 0.75]


def test_an_invalid_plan_is_shown_with_its_first_conflict(tmp_path):
    picture = view(Plan.from_paths([[0, 2], [3]]), tmp_path / "a.svg", instance=ROW).path
    assert "a0 jumps from (0,0) to (2,0)" in " ".join(texts(picture))


def test_bad_arguments_name_the_cure(swap, tmp_path):
    for subject, arguments, cure in [
        (swap, {"path": tmp_path / "a.png"}, ".html, .svg or .gif"),
        (swap, {"step": 99}, f"choose 0 to {len(swap.steps)}"),
        (swap, {"heat": True}, "leave out --heat"),
        (swap, {"instance": ROW}, "leave out instance"),
        (DAWDLE, {}, "add instance"),
        (Plan.from_paths([[0]]), {"instance": ROW}, "one for each agent"),
        (None, {}, "record=True"),
    ]:
        with pytest.raises(InputError, match=re.escape(cure)):
            view(subject, **arguments)
    assert not list(tmp_path.iterdir())


# The command


@pytest.fixture
def files(swap, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_trace("swap.itf.json", swap)
    write_instance("row.yaml", ROW)
    write_map("row.map", ROW.graph)
    write_plan("dawdle.txt", DAWDLE, ROW)


@pytest.mark.parametrize(
    ("arguments", "page", "subject"),
    [
        (["swap.itf.json"], "swap.html", "trace"),
        (["row.yaml", "dawdle.txt"], "dawdle.html", "plan"),
        (["row.map", "dawdle.txt"], "dawdle.html", "plan"),
        (["row.map"], "row.html", "site"),
    ],
)
def test_the_page_is_named_after_its_subject(cli, files, arguments, page, subject):
    assert cli("view", *arguments, "--json").json == {"file": page, "subject": subject, "notes": []}
    assert Path(page).read_text().startswith("<!doctype html>")


def test_an_input_is_never_overwritten(cli, files):
    trace = Path("swap.itf.json").rename("swap.html")
    before = trace.read_bytes()
    assert cli("view", trace, "--json").json["file"] == "swap.view.html"
    assert cli("view", trace, "-o", trace.resolve()).status == 2
    assert trace.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["row.yaml", "--heat"], "a site has no run"),
        (["dawdle.txt", "row.yaml"], "give the instance or map"),
        (["swap.itf.json", "a.svg"], "use -o"),
        (["swap.itf.json", "--agents", 1], "drop --scen"),
        (["row.yaml", "dawdle.txt", "--planner", "greedy"], "are for a trace"),
        (["missing.json"], "check the path"),
    ],
)
def test_a_wrong_command_names_the_cure(cli, files, arguments, cure):
    result = cli("view", *arguments)
    assert result.status == 2
    assert cure in result.err


def test_a_tampered_trace_is_refused(cli, files):
    document = json.loads(Path("swap.itf.json").read_text())
    document["states"][1] = document["states"][0]
    Path("swap.itf.json").write_text(json.dumps(document))
    result = cli("view", "swap.itf.json")
    assert result.status == 2
    assert "does not replay: state 1" in result.err
    assert not Path("swap.html").exists()


def test_a_trace_of_a_users_planner_needs_that_planner(cli, files, swap):
    Path("mine.py").write_text(
        "from tiplan.planners.greedy import Greedy\nclass Mine(Greedy):\n    _name = 'Mine'\n"
    )
    write_trace("mine.itf.json", replace(swap, planner="Mine"))
    assert "add --planner" in cli("view", "mine.itf.json").err
    assert cli("view", "mine.itf.json", "--planner", "mine.py:Mine").status == 0


def test_a_site_is_drawn_with_its_groups_floors_and_conflicts(tmp_path):
    (tmp_path / "site.yaml").write_text(f"""
roadmap:
  edges: [[w, e], [n, s], [e, n], [n, up], [up, desk]]
  vertices: {{w: [-3, 0], e: [3, 0], n: [0, 3], s: [0, -3], up: [0, 3], desk: [4, 3]}}
stations: [w, desk]
parking: [s]
levels: {{ground: [w, e, n, s], attic: [up, desk]}}
groups: {{"{HOSTILE}": {{nodes: [n, up]}}}}
""")
    picture = view(describe(tmp_path / "site.yaml", radius=0.3), tmp_path / "site.svg").path
    assert {"ground", "attic", HOSTILE, "desk", "P", "a lift"} <= set(texts(picture))
    assert [len(groups(picture, role)) for role in ("level", "group", "conflict")] == [2, 1, 1]


def test_a_shared_goal_shows_how_many_have_it(tmp_path):
    crowd = Instance(numbered(nx.path_graph(4)), (0, 1), (3, 3))
    picture = view(Plan.from_paths([[0], [1]]), tmp_path / "a.svg", instance=crowd).path
    assert [goal.findtext("{*}text") for goal in groups(picture, "goal")] == ["\u00d72"]
