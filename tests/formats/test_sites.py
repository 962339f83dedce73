"""The layouts of real sites, and what the commands say that they read."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st
from test_formats import SAVINGS
from test_formats_fuzz import damaged

from tiplan import InputError, read_instance
from tiplan.formats import describe
from tiplan.viewer.layout import layout

pytestmark = pytest.mark.filterwarnings("ignore::tiplan.messages.notes.Note")

# One site in every format: A <-> B -> C -> A, with sides 3, 4 and 5, and the stations A and C.
PLACES = {"A": (0, 0), "B": (3, 0), "C": (3, 4)}
LANES = {("A", "B"): 3, ("B", "A"): 3, ("B", "C"): 4, ("C", "A"): 5}
CART = [{"vehicleTypeId": "cart"}]
SITES = {
    "building": """\
levels:
  L1:
    measurements: [[0, 1, {distance: [3, 2]}]]
    vertices:
      - [0, 20, 0, ""]
      - [0, 0, 0, A, {is_charger: [4, true]}]
      - [30, 0, 0, B, {is_charger: [4, false], is_holding_point: [4, true]}]
      - [30, -40, 0, C, {pickup_dispenser: [1, arm]}]
    lanes:
      - [1, 2, {bidirectional: [4, true], graph_idx: [2, 0], mutex: [1, gate]}]
      - [2, 3, {bidirectional: [4, false], graph_idx: [2, 0]}]
      - [3, 1, {bidirectional: [4, false], graph_idx: [2, 0]}]
      - [0, 1, {bidirectional: [4, true], graph_idx: [2, 3]}]
""",
    "nav-graph": """\
levels:
  L1:
    lanes: [[0, 1, {}], [1, 0, {}], [1, 2, {}], [2, 0, {}]]
    vertices:
      - [0, 0, {name: A, is_parking_spot: true}]
      - [3, 0, {name: B}]
      - [3, 4, {name: C, is_charger: true}]
""",
    "opentcs": """\
<model version="7.0.0">
  <point name="A" positionX="0" positionY="0"/>
  <point name="B" positionX="3000" positionY="0"/>
  <point name="C" positionX="3000" positionY="4000"/>
  <path sourcePoint="A" destinationPoint="B" length="3000" maxVelocity="1" maxReverseVelocity="1"/>
  <path sourcePoint="C" destinationPoint="B" length="4000" maxVelocity="0" maxReverseVelocity="1"/>
  <path sourcePoint="C" destinationPoint="A" length="5000" maxVelocity="1" maxReverseVelocity="0"/>
  <path sourcePoint="A" destinationPoint="C" length="1" maxVelocity="1" locked="true"/>
  <location name="dock"><link point="A"/><link point="C"/></location>
</model>
""",
    "lif": {
        "layouts": [
            {
                "nodes": [
                    {"nodeId": name, "nodePosition": {"x": x, "y": y}}
                    for name, (x, y) in PLACES.items()
                ],
                "edges": [
                    {"startNodeId": a, "endNodeId": b, "vehicleTypeEdgeProperties": types}
                    for (a, b), types in [
                        *((lane, CART) for lane in LANES),
                        (("A", "C"), [{"vehicleTypeId": "drone"}]),
                    ]
                ],
                "stations": [{"interactionNodeIds": ["A", "C"]}],
            }
        ]
    },
    "nav2": {
        "features": [
            {"properties": {"id": name}, "geometry": {"type": "Point", "coordinates": place}}
            for name, place in PLACES.items()
        ]
        + [
            {"properties": {"startid": a, "endid": b}, "geometry": {"type": "MultiLineString"}}
            for a, b in LANES
        ]
    },
    "node-link": {
        "directed": True,
        "nodes": [{"id": name, "pos": place} for name, place in PLACES.items()],
        "links": [{"source": a, "target": b, "weight": size} for (a, b), size in LANES.items()],
    },
    "graphml": """\
<graphml><key id="w" for="edge" attr.name="length"><default>3</default></key>
<graph edgedefault="directed">
<node id="A"><data key="x">0</data><data key="y">0</data></node>
<node id="group"><graph edgedefault="directed">
  <node id="B"><data key="x">3</data><data key="y">0</data></node>
  <node id="C"><data key="x">3</data><data key="y">4</data></node>
  <edge source="B" target="C"><data key="w">4</data></edge>
</graph></node>
<edge source="A" target="B" directed="false"/>
<edge source="C" target="A"><data key="w">5</data></edge>
</graph></graphml>
""",
}
SITES = {k: v if isinstance(v, str) else json.dumps(v, indent="\t") for k, v in SITES.items()}
UNMARKED = ("nav2", "node-link", "graphml")
PUBLIC = [
    ("open-rmf/office.building.yaml", 0, 29, 30, 0, 9),
    ("open-rmf/airport_terminal.building.yaml", 2, 126, 139, 0, 36),
    ("open-rmf/hotel.building.yaml", 0, 55, 56, 0, 12),
    ("open-rmf/campus.building.yaml", 0, 145, 154, 127, 8),
    ("open-rmf/office_nav.yaml", None, 24, 27, 0, 4),
    ("nav2/depot_graph.geojson", None, 34, 39, 0, 5),
    ("nav2/warehouse_graph.geojson", None, 96, 104, 36, 16),
    ("opentcs/Demo-01.xml", None, 59, 75, 75, 0),
    ("robot-runners/warehouse.domain/fulfill-example_2500.json", None, 38643, 48298, 0, 0),
]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in SITES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize("name", SITES)
def test_every_format_gives_the_same_site_however_it_was_saved(name):
    for saving in SAVINGS.keys() - {"spaced"}:
        Path(name).write_bytes(SAVINGS[saving](SITES[name]))
        graph = describe(name).graph
        lanes = [tuple(map(graph.name, lane)) for lane in graph.lanes]
        assert dict(zip(lanes, graph.lengths, strict=True)) == LANES
        assert dict(zip(graph.names, map(tuple, graph.positions), strict=True)) == PLACES
        assert graph.stations == ((0, 1, 2) if name in UNMARKED else (0, 2))


@pytest.mark.parametrize("name", SITES)
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_site_gives_a_result_or_a_clear_error(name, data):
    Path(name).write_bytes(data.draw(damaged(SITES[name])))
    try:
        describe(name)
    except InputError as error:
        assert error.path is not None


@pytest.mark.parametrize(("file", "graph", "counts"), [(f, g, c) for f, g, *c in PUBLIC])
def test_public_sites_have_the_counts_that_networkx_gave(data, file, graph, counts):
    read = describe(data / "sites" / file, graph=graph).graph
    assert [len(read), len(read.edges), len(read.one_way), len(read.dead_ends)] == counts


def test_every_example_of_the_lif_specification_is_read(data):
    text = (data / "sites/lif/LIF.md").read_text("utf-8").partition("# 10 Examples")[2]
    examples = re.findall(r"```json\s(.*?)```", text, re.DOTALL)
    assert len(examples) == 19
    for example in examples:
        Path("example").write_text(example, "utf-8")
        edges = [edge for part in json.loads(example)["layouts"] for edge in part["edges"]]
        wanted = {}
        for edge in edges:
            for own in edge["vehicleTypeEdgeProperties"]:
                lane = edge["startNodeId"], edge["endNodeId"]
                wanted.setdefault(own["vehicleTypeId"], set()).add(lane)
        assert len(describe("example").graph) > 1
        for vehicle, lanes in wanted.items():
            graph = describe("example", graph=vehicle).graph
            read = {tuple(map(graph.name, lane)) for lane in graph.lanes}
            assert read == {(a, b) for a, b in lanes if a != b}


def test_describe_says_what_was_read_and_what_was_not(cli):
    assert cli("describe", "building", "--json").json == {
        "kind": "an Open-RMF building",
        "nodes": 3,
        "edges": 3,
        "one_way": 2,
        "dead_ends": 0,
        "stations": ["A", "C"],
        "groups": ["gate"],
        "parking": ["A"],
        "conflicts": 0,
        "havens": ["C"],
        "agents": 0,
        "biconnected": True,
        "notes": [
            "read the graph '0'; --graph chooses from '0' (3 lanes), '3' (1 lanes)",
            "the graph '3' shares 1 node with this one; its robots are left out",
        ],
    }
    assert "one-way      2: B -> C, C -> A" in cli("describe", "building").out
    assert cli("describe", "building", "--graph", 3, "--json").json["nodes"] == 2
    assert "choose from '0'" in cli("describe", "building", "--graph", 9).err
    assert "only one graph" in cli("describe", "nav2", "--graph", 9).err


def test_other_commands_say_it_in_one_line(cli):
    result = cli("plan", "nav-graph", "--start", "C", "--goal", "B", "--json")
    assert result.json["soc"] == 2 and "counts steps" in result.json["notes"][0]
    assert result.err.startswith(
        "read nav-graph: an Open-RMF nav graph with 3 nodes, 3 edges (2 one-way, unequal lengths), "
        "2 stations, 1 agent\n"
    )


def test_agents_are_drawn_from_the_stations():
    drawn = [read_instance("lif", agents=2, seed=seed) for seed in range(8)]
    assert {(i.starts, i.goals) for i in drawn} == {((0, 2), (2, 0)), ((2, 0), (0, 2))}
    assert set(read_instance("lif", agents=2, stations=["A", "B"]).starts) == {0, 1}
    with pytest.raises(InputError, match="4 agents need as many nodes"):
        read_instance("lif", agents=4)


def test_a_lift_joins_levels_which_stand_side_by_side():
    level = "{{elevation: {}, lanes: [[0, 1, {{bidirectional: [4, true]}}]], vertices: {}}}"
    vertices = '[[0, 0, 0, "", {lift_cabin: [1, lift]}], [2, 0, 0, desk]]'
    Path("tower").write_text(
        "coordinate_system: cartesian_meters\n"
        f"levels: {{up: {level.format(7, vertices)}, down: {level.format(0, vertices)}}}"
    )
    graph = describe("tower").graph
    assert graph.names == ("down.0", "desk@down.1", "up.0", "desk@up.1")
    assert graph.edges.tolist() == [[0, 1], [0, 2], [2, 3]] and graph.lengths.max() == 7
    assert graph.stations == (1, 3) and layout(graph)[2, 0] > layout(graph)[1, 0]


def test_a_robot_runners_problem_and_a_kiva_map():
    Path("m").write_text("type octile\nheight 2\nwidth 3\nmap\n.E.\n...\n")
    Path("a").write_text("# version\n3\n0\n5\n1\n")
    Path("t").write_text("2\n2,4\n3\n")
    Path("p").write_text('{"mapFile": "m", "agentFile": "a", "teamSize": 2, "taskFile": "t"}')
    problem = read_instance("p")
    assert (problem.starts, problem.goals, problem.graph.stations) == ((0, 5), (2, 3), (2, 3, 4))
    Path("kiva").write_text("2,3\n1\n1\n100\nr.e\n.@.\n")
    assert (len(describe("kiva").graph), describe("kiva").graph.stations) == (5, (0, 2))


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("image: floor.pgm\nresolution: 1.0\n", "a ROS occupancy map"),
        ("agents=1\nsolution=\n0:(0,0)->(1,0):-1,\n", "pickup-and-delivery"),
        ("name: shopping\nitems: [milk]\n", "no known kind"),
        ('{"name": "shopping"}', "no known kind"),
        ('{"layouts": [\n{"nodes": [', "other:2: bad JSON"),
        ('{"layouts": [\n{"nodes": [\n{"nodeId": 1}]}]}', "other:3: .* no 'nodePosition'"),
        ("version 1\n0 m 2 1 0 0 1 0 1\n0 n 2 1 1 0 0 0 1\n", "other:3: this row is for 'n'"),
    ],
)
def test_other_files_are_called_what_they_are(text, truth):
    Path("other").write_text(text)
    Path("m").write_text("1,2\n..\n")
    with pytest.raises(InputError, match=truth):
        describe("other")


def test_legacy_code_pages_are_read(cli):
    Path("edges").write_bytes("Küche €\n".encode("cp1252"))
    Path("xml").write_bytes(
        '<?xml version="1.0" encoding="ISO-8859-2"?>'
        '<graphml><graph><node id="Łódź"/></graph></graphml>'.encode("iso-8859-2")
    )
    result = cli("describe", "edges", "--json").json
    assert result["stations"] == ["Küche", "€"] and "Windows-1252" in result["notes"][0]
    assert describe("xml").graph.names == ("Łódź",)


def test_names_survive_any_terminal_and_cannot_forge_its_output():
    Path("names").write_text(r'roadmap: {edges: [["\u0141", "x\e]0;T\a\nholds"]]}')
    command, environment = [sys.executable, "-m", "tiplan"], {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output([*command, "describe", "names"], env=os.environ | environment)
    assert rb"2: \u0141, x\x1b]0;T\x07\nholds" in out
