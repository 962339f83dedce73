"""Bad input: exit status 2, and one message with the file, the line, the cause and the cure."""

import gzip
from pathlib import Path

import pytest
from test_formats import FILES, files  # noqa: F401  (The fixture writes the good files.)

from tiplan.host.limits import MAX_FILE_BYTES

MAP = "height 2\nwidth 3\nmap\n"
ROW = "version 1\n0 map 3 2 "
GRID = "map: {dimensions: [3, 2], obstacles: [[0, 1]]}\nagents:\n"
ROADMAP = "roadmap:\n  edges: [[a, b], [c, d]]\nagents:\n"
BOMB = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
ONE_WAY = '<graphml><graph edgedefault="directed"><edge source="a" target="b"/></graph></graphml>'

BAD_INSTANCES = [
    (" \n# nothing\n", None, "the file is empty"),
    (gzip.compress(b"map", mtime=0), None, "unpack it"),
    (b"map_file=map\n# caf\xe9 \xc3\xa9\n", 2, "save it as UTF-8"),
    (b"map\n\0", 2, "binary data"),
    ("Dear reader of this file", 1, "no known kind"),
    (FILES["timesteps"], None, "this is a plan by timestep; give the instance"),
    (FILES["schedule"], None, "this is a schedule"),
    (FILES["map"], None, "add --scen FILE"),
    ("a b\n", None, "add --start NODE"),
    ("a b\nc\n", 2, "'c' is no edge"),
    ("a b\nb c d\n", 2, "'b c d' is no edge"),
    ("height 100000000000\nwidth 3\nmap\n", 2, "past the limit of 5,000,000"),
    ("height -2\nwidth 3\nmap\n", 1, "the height must be a whole number, at least 1"),
    ("height 2\nmap\n...\n", 2, "'width N'"),
    (MAP + "...\n", 4, "ends after 1 of 2 rows"),
    (MAP + "...\n...\n...\n", 6, "more rows than the height"),
    (MAP + "...\n..\n", 5, "this row has 2 cells but the width is 3"),
    (MAP + "...\n#..\n", 5, "'#' at x = 0 is no kind of cell"),
    ("version 1\n", None, "no agent is listed"),
    (ROW + "0 0 2\n", 2, "is no scenario row"),
    (ROW + "0 0 1 1 1\n0 map 3 2 0 1 0 2 1\n", 3, "with x and y swapped everything fits"),
    (ROW + "0 1 2 0 1\n", 2, "the start of a0: (0,1) is a blocked cell; choose a free cell"),
    (ROW + "0 0 9 9 1\n", 2, "the goal of a0: (9,9) is outside the map"),
    (ROW + "0 0 2 0 1\n\n0 map 3 2 0 0 1 0 1\n", 4, "a0 and a1 share the start (0,0)"),
    (ROW + "0 0 2 0 1\n0 map 3 2 1 0 2 0 1\n", 3, "a0 and a1 share the goal (2,0)"),
    ("version 1\n0 gone.map 3 2 0 0 1 0 1\n", 2, "cannot find the map 'gone.map'"),
    ("agents=1\n0,0,1,0\n", None, "add a line map_file="),
    ("map_file=map\nagents=2\n0,0,1,0\n", None, "2 agents are asked for but only 1 are listed"),
    ("map_file=map\nagents=0\n", 2, "at least 1"),
    ("map_file=map\n0,0,1\n", 2, "four whole numbers"),
    ("map_file=map\ndelay_prob=1\n", 2, "below 1"),
    ("map_file=map\ndelay_prob=nan\n", 2, "below 1"),
    ("map_file=map\ndelay_porb=0.5\n", 2, "unknown setting 'delay_porb'; choose from"),
    ("map_file=map\nseed=1\nseed=2\n", 3, "also set on line 2"),
    ("map_file=map\nproblem_type=X\n", 2, "choose from MAPF_DP, MAPF_RANDOM"),
    ("map_file=map\nagents=6\nrandom_problem=1\n", 2, "6 agents do not fit on 5"),
    (BOMB, 8, "aliases expanded"),
    ("map: " + "[" * 40 + "]" * 40, 1, "nested past the limit"),
    ("map: &a [*a]\n", 1, "names no earlier value"),
    ("map: !!python/object/apply:os.getcwd []\n", 1, "is not read"),
    ("map:\n\tdimensions: [1, 1]\n", 2, "indent with spaces"),
    ("map: {}\nmap: {}\n", 2, "occurs twice"),
    ("map: {}\n---\nmap: {}\n", 3, "2 YAML documents"),
    ("agents: []\n", 1, "either a 'map' or a 'roadmap'"),
    ("map:\n  dimensions: [100000, 100000]\n", 2, "past the limit"),
    ("map:\n  dimensions: [3, 2]\n  obstacle: [[0, 1]]\n", 3, "write 'obstacles'"),
    ("map:\n  dimensions: [3, 2]\n  obstacles:\n  - [0, -1]\n", 4, "is outside the map"),
    (GRID + "- {start: [0, 0]}\n", 3, "has no 'goal'"),
    (GRID + "- {start: [0, 0.5], goal: [1, 0]}\n", 3, "must be a whole number"),
    (GRID + "- {start: [0, 1], goal: [1, 2]}\n", 3, "with x and y swapped"),
    (ROADMAP + "- {start: a, goal: e}\n", 4, "no node 'e'; its nodes are a, b, c, d"),
    (ROADMAP + "- {start: a, goal: d}\n", 4, "a0 cannot reach its goal d"),
    (ROADMAP + "- {name: x, start: a, goal: a}\n- {name: x, start: b, goal: b}\n", 5, "rename"),
    (ONE_WAY.replace('source="a"', ""), 1, "this <edge> has no 'source'"),
    ("\n<graphml>\n<graph></graphml>", 3, "bad XML"),
    ("<html></html>", None, "no known kind"),
    ('<!DOCTYPE a [<!ENTITY b "c">]><graphml/>', None, "XML entities"),
]
BAD_PLANS = [
    (FILES["map"], None, "this is a map, not a plan"),
    ("solved=0\nsolution=\n", None, "check that its solver succeeded"),
    ("0:(0,0),\n", None, "the plan has 1 agents but the instance has 2"),
    ("0:(1,0),(2,1),\n", 1, "a0 begins on (1,0) but its start is (0,0); give the instance"),
    ("0:(0,0),(1,2),\n", 1, "with x and y swapped"),
    ("0:(0,0),(2,1),\n1:(0,1),(2,1),\n", 2, "a0 at timestep 1: (0,1) is a blocked cell"),
    ("0:(0,0),(2,1),\n1:(0,0),(-7,1),\n", 2, "a1 at timestep 1: (-7,1) is outside"),
    ("0:(0,0),(2,1),\n1:(0,0),\n", 2, "this timestep has 1 agents but the first has 2"),
    ("0:(0,0),(2,1),\n2:(0,0),(2,1),\n", 2, "expected '1:'"),
    ("0:(0,0),(2,1),\n1:(0,0),(2,\n", 2, "cannot read a cell at '(2,'"),
    ("0:(0,0),(2,1 1),\n", 1, "a comma is missing"),
    ("Agent 0: (0,0)->\nAgent 2: (1,2)->\n", 2, "expected 'Agent 1:'"),
    ("Agent 0: (0,0,0)->(0,1,0)\n", 1, "time 0 is out of order"),
    ("Agent 0: (0,0,0)->(0,1,999999999)\n", None, "timesteps are past the limit"),
    ("schedule: {a0: [{x: 0, y: 0, t: 0}], b: [{x: 2, y: 1, t: 0}]}", None, "no agent 'a1'"),
    ("schedule: {a0: [{v: a, t: 0}], a1: [{v: b, t: 0}]}", None, "the instance is a grid"),
    ("schedule:\n  a0: []\n", 2, "list at least its start"),
    (FILES["schedule"].replace("x: 1, y: 0", "x: 5, y: 0"), 3, "a0 at timestep 1: (5,0)"),
]


def assert_refused(result, start, cause):
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert result.err.startswith(f"error: {start}") and cause in result.err


@pytest.mark.parametrize(("content", "line", "cause"), BAD_INSTANCES, ids=range(len(BAD_INSTANCES)))
def test_a_bad_instance_is_refused_and_the_output_is_left_alone(cli, content, line, cause):
    Path("bad").write_bytes(content if isinstance(content, bytes) else content.encode())
    Path("out").write_text("precious")
    assert_refused(cli("plan", "bad", "-o", "out"), f"bad:{line}: " if line else "bad: ", cause)
    assert Path("out").read_text() == "precious"


@pytest.mark.parametrize(("content", "line", "cause"), BAD_PLANS, ids=range(len(BAD_PLANS)))
def test_a_bad_plan_is_refused(cli, content, line, cause):
    Path("bad").write_text(content)
    assert_refused(cli("validate", "yaml", "bad"), f"bad:{line}: " if line else "bad: ", cause)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing", "missing: cannot read it: No such file"),
        (".", ".: cannot read it"),
        ("scen --agents 0", "must be at least 1"),
        ("map --scen scen --agents 3", "scen: 3 agents are asked for but only 2 are listed"),
        ("map --scen yaml", "yaml: this is a YAML file, but a MovingAI scenario is needed"),
        ("yaml --scen scen", "yaml: this is a YAML file, but a MovingAI map is needed"),
        ("map --scen scen --start 0,0 --goal 0,0", "not both"),
        ("yaml --start 0,0 --goal 0,0", "yaml: this file lists its own agents"),
        ("map --start 0,0", "one --goal for each --start"),
        ("map --start a --goal 0,0", "a cell is a pair of whole numbers"),
    ],
)
def test_bad_options_are_refused(cli, arguments, cause):
    assert_refused(cli("plan", *arguments.split()), "", cause)


@pytest.mark.parametrize(
    ("other", "named_map_is_here"),
    [("3,3\n...\n...\n...\n", False), ("2,3\n@..\n...\n", False), ("2,3\n...\n...\n", True)],
)
def test_a_scenario_for_another_map_is_refused(cli, other, named_map_is_here):
    Path("other").write_text(other)
    if not named_map_is_here:
        Path("map").unlink()
    assert_refused(cli("plan", "other", "--scen", "scen"), "scen:2: ", "the scenario is for 'map'")


def test_a_huge_file_is_refused_by_its_size(cli):
    with Path("huge").open("wb") as sparse:
        sparse.truncate(MAX_FILE_BYTES + 1)
    assert_refused(cli("plan", "huge"), "huge: ", "larger than the limit of 512 MB")
