"""What the readers make of good files, however they were saved."""

import re
from pathlib import Path

import networkx
import pytest
import yaml

from tiplan.formats import read_instance, read_plan, write_instance, write_plan
from tiplan.model.graph import Graph
from tiplan.model.instance import Defaults, Instance
from tiplan.model.plan import Plan
from tiplan.model.validation import validate

# One instance and one plan in every format. No file's name tells its format.
GRID = Instance.from_labels(
    Graph.from_grid([[1, 1, 1], [0, 1, 1]]), [(0, 0), (2, 1)], [(2, 0), (1, 1)]
)
PLAN = Plan.from_paths([[0, 1, 2], [4, 3]])
PATH = Instance.from_labels(Graph.from_edges([("NO", "01"), ("01", "1")]), ["NO"], ["1"])
FILES = {
    "map": "type octile\nheight 2\nwidth 3\nmap\n.GS\nTE.",
    "sized": "2,3\n...\n@..\n",
    "scen": "version 1\n0\tmap\t3\t2\t0\t0\t2\t0\t2.0\n0\tmap\t3\t2\t2\t1\t1\t1\t1.0\n",
    "settings": "## note\nmap_file=map\nagents=2\n0,0,2,0\n2,1,1,1\n1,0,1,0\n",
    "yaml": """\
agents:
  - {start: [0, 0], goal: [2, 0]}
  - start: [2, 1]
    goal: [1, 1]
map:
  dimensions: [3, 2]
  obstacles:
    - !!python/tuple [0, 1]
""",
    "roadmap": "roadmap:\n  edges: [[NO, 01], [01, 1]]\nagents:\n  - {start: NO, goal: 1}\n",
    "edges": "# a path\nNO 01\n01 1 {'colour': 2}\n",
    "table": "target,source\nNO,01,\n,,\n01,1,\n",
    "graphml": "\n".join(networkx.generate_graphml(networkx.path_graph(["NO", "01", "1"]))),
    "timesteps": "agents=2\nsolution=\n0:(0,0),(2,1),\n1:(1,0),(1,1),\n2:(2,0),(1,1),\n",
    "headings": "0:(0,0,X_PLUS),(2,1,Y_MINUS)\n1:(1,0,X_PLUS),(1,1,0)\n2:(2,0),(1,1)\n",
    "row-col": "Agent 0: (0,0)->(0,1)->(0,2)->\nAgent 1: (1,2)->(1,1)->\n",
    "x-y-t": "Agent 0:(0,0,0)->(1,0,1)->(2,0,2)\nAgent 1:(2,1,0)->(1,1,1)\n",
    "schedule": """\
schedule:
  agent1: [{x: 2, y: 1, t: 0}, {x: 1, y: 1, t: 1}]
  agent0: [{x: 0, y: 0, t: 0}, {x: 1, y: 0, t: 1}, {x: 2, y: 0, t: 2}]
""",
}
PLANS = ("timesteps", "headings", "row-col", "x-y-t", "schedule")
SAVINGS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "\n\n") + "\n \n").encode(),
    "trailing-spaces": lambda text: text.replace("\n", "  \n").encode(),
    "indented": lambda text: re.sub("(?m)^", "  ", text).encode(),
    "spaced": lambda text: re.sub(r',|=(?!")|->', r" \g<0> ", text.replace("\t", "  ")).encode(),
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_format_gives_the_same_result_however_it_was_saved(saving):
    for name, text in FILES.items():
        Path(name).write_bytes(SAVINGS[saving](text))
    assert read_instance("map", scen="scen") == GRID
    assert read_instance("sized", starts=["0,0", "(2, 1)"], goals=[(2, 0), [1, 1]]) == GRID
    for name in ("scen", "settings", "yaml"):
        assert read_instance(name) == GRID
    assert read_instance("roadmap") == PATH
    for name in ("edges", "table", "graphml"):
        assert read_instance(name, starts=["NO"], goals=["1"]) == PATH
    for name in PLANS:
        assert read_plan(name, GRID) == PLAN


def test_agents_overrides_the_count_in_the_file():
    assert read_instance("settings", agents=3).starts == (0, 4, 1)
    for name in ("scen", "settings", "yaml"):
        assert read_instance(name, agents=1).starts == (0,)


@pytest.mark.parametrize("name", PLANS[:-1])
def test_a_plan_gives_a_bare_map_its_agents(name):
    assert read_instance("map", plan=name) == GRID


def test_a_plan_says_how_many_agents_of_a_scenario_to_take():
    Path("one").write_text("0:(0,0),\n")
    assert read_instance("map", scen="scen", plan="one").goals == (2,)


def test_the_order_of_coordinates_is_decided_and_told():
    assert read_plan("row-col", GRID).note == "cells were read as (row,col), which fits the starts"
    assert read_plan("x-y-t", GRID).note == "cells were read as (x,y), which fits the starts"
    Path("open").write_text("2,2\n..\n..\n")
    Path("plan").write_text("Agent 0: (0,0)->(1,0)->\n")
    by_goal = read_plan("plan", read_instance("open", starts=["0,0"], goals=["1,0"]))
    assert by_goal == Plan.from_paths([[0, 1]]) and "(x,y), which fits the goals" in by_goal.note
    by_habit = read_plan("plan", read_instance("open", plan="plan"))
    assert by_habit == Plan.from_paths([[0, 2]]) and "(x,y) would fit too" in by_habit.note


def test_an_agent_waits_through_a_gap_in_its_times():
    Path("plan").write_text("Agent 0:(0,0,0)->(1,0,3)\nAgent 1:(2,1,0)\n")
    assert read_plan("plan", GRID) == Plan.from_paths([[0, 0, 0, 1], [4]])


def test_settings_become_defaults_and_named_files_are_found_in_sibling_folders(tmp_path):
    for folder, source in (("maps", "map"), ("plans", "timesteps")):
        Path(folder).mkdir()
        Path(folder, "a.txt" if folder == "plans" else "m").write_text(FILES[source])
    Path("instances").mkdir()
    Path("instances/a.txt").write_text(
        "problem_type=MAPF_RANDOM\nmap_file=C:\\someone\\m\nseed=7\ndelay_prob=0.25\n"
        "max_activation=99\nmapf_plan=a.txt\n0,0,2,0\n"
    )
    defaults = read_instance("instances/a.txt").defaults
    assert defaults == Defaults("async", 0.25, 7, 99, tmp_path.resolve() / "plans/a.txt")


def test_a_random_problem_follows_its_seed():
    def drawn(seed):
        Path("random").write_text(f"map_file=map\nagents=4\nrandom_problem=1\nseed={seed}\n")
        return read_instance("random")

    assert drawn(1) == drawn(1) != drawn(2)
    assert len(set(drawn(1).goals)) == 4


def test_settings_may_name_a_scenario():
    Path("via").write_text("map_file=map\nscen_file=scen\n")
    assert read_instance("via") == GRID


def test_a_scenario_may_name_its_map_by_a_foreign_path_or_an_old_name():
    for name in ("/home/some one/map", "before-renaming.map"):
        Path("other").write_text(FILES["scen"].replace("map", name))
        assert read_instance("map", scen="other") == GRID


def test_a_directed_roadmap_with_both_ways_and_waits_is_undirected():
    Path("both").write_text(
        "roadmap:\n  undirected: False\n  edges: [[NO, 01], [01, NO], [01, 1], [1, 01], [1, 1]]\n"
        "  vertices: {1: [0, 0], 01: [1, 0], NO: [2, 0]}\nagents: [{start: NO, goal: 1}]\n"
    )
    assert read_instance("both") == PATH


def test_only_what_aliases_copy_counts_towards_the_yaml_limit(monkeypatch):
    monkeypatch.setattr("tiplan.formats.syntax.yaml_tree.MAX_YAML_VALUES", 0)
    assert read_plan("schedule", GRID) == PLAN


def test_we_write_no_plan_that_we_could_not_read(monkeypatch):
    monkeypatch.setattr("tiplan.formats.plans.files.MAX_FILE_BYTES", 20)
    with pytest.raises(ValueError, match="past the limit"):
        write_plan("out", PLAN, GRID)
    assert not Path("out").exists()


def test_yaml_aliases_and_shared_goals_are_accepted():
    Path("shared").write_text(
        "map: {dimensions: [3, 1]}\nagents:\n- &a {start: [0, 0], goal: [1, 0]}\n"
        "- {<<: *a, start: [2, 0]}\n"
    )
    instance = read_instance("shared")
    assert (instance.starts, instance.goals) == ((0, 2), (1, 1))


def test_an_edge_list_of_tuples_is_read_as_networkx_writes_it():
    networkx.write_edgelist(networkx.grid_2d_graph(2, 2), "tuples")
    instance = read_instance("tuples", starts=["0,0"], goals=["(1, 1)"])
    assert len(instance.graph.edges) == 4 and instance.graph.name(instance.goals[0]) == "(1,1)"


def test_what_we_write_is_what_other_tools_expect():
    text = write_plan("out", PLAN, GRID).read_text()
    assert text == "0:(0,0),(2,1),\n1:(1,0),(1,1),\n2:(2,0),(1,1),\n"
    written = yaml.safe_load(write_instance("out", PATH).read_text())
    assert written["roadmap"]["edges"] == [["NO", "01"], ["01", "1"]]
    assert written["agents"] == [{"name": "a0", "start": "NO", "goal": "1"}]


def test_every_public_map_scenario_and_yaml_instance_loads(data):
    scenarios = [read_instance(file) for file in data.glob("scen/*")]
    maps = {file: file.read_text() for file in data.glob("**/*.map")}
    for file, text in maps.items():
        rows = text.split("map\n")[1].split()
        cell = next((row.index("."), y) for y, row in enumerate(rows) if "." in row)
        assert len(read_instance(file, starts=[cell], goals=[cell]).graph) == sum(
            map(text.count, ".SE")
        )
    counts = {file.stem: read_instance(file).agent_count for file in data.glob("yaml/mapf_*")}
    assert counts == {"mapf_circle": 4, "mapf_simple1": 2, "mapf_simple1_roadmap": 2}
    assert scenarios and maps


def test_the_authors_plans_are_valid_and_cost_what_they_state(data):
    instances = [read_instance(file) for file in data.glob("paper/instances/*")]
    planned = [instance for instance in instances if instance.defaults.plan]
    assert {instance.defaults.plan.name for instance in planned} == {
        file.name for file in data.glob("paper/plans/*")
    }
    for instance in planned:
        text = instance.defaults.plan.read_text()
        plan = read_plan(instance.defaults.plan, instance)
        result = validate(instance, plan, no_following="solver=Robust" in text)
        assert result.valid and f"soc={result.soc}\n" in text


@pytest.mark.parametrize(
    ("instance_file", "plan_file", "soc"),
    [
        ("plans/2x2.map", "plans/demo_2x2.txt", 4),
        ("plans/tunnel.map", "plans/demo_tunnel.txt", 53),
        ("maps/random-32-32-10.map", "plans/stpg_random-32-32-10_ins_10_an_60.path", 1298),
        ("yaml/atb033_input.yaml", "yaml/atb033_output.yaml", 7),
    ],
)
def test_public_plans_are_valid(data, instance_file, plan_file, soc):
    instance = read_instance(data / instance_file, plan=data / plan_file)
    result = validate(instance, read_plan(data / plan_file, instance))
    assert result.valid and result.soc == soc


def test_both_coordinate_orders_of_a_public_plan_agree(data):
    files = sorted(data.glob("plans/smart_*"))
    xy, yx = (read_instance(data / "maps/random-32-32-20.map", plan=file) for file in files)
    assert xy == yx and read_plan(files[0], xy) == read_plan(files[1], xy)
