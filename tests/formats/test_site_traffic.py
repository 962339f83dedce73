"""What sites say about traffic: groups, robot size, parking and lifts; and drawing a fleet."""

import json
import math
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from test_formats_fuzz import damaged

from tiplan import Graph, InputError, describe, read_instance, write_instance
from tiplan.formats.records.instance_json import instance_from, instance_json
from tiplan.messages.notes import taking_notes
from tiplan.model.groups import Group

CROSSING = """\
roadmap:
  edges: [[w, e], [n, s], [e, n]]
  vertices: {w: [-3, 0], e: [3, 0], n: [0, 3], s: [0, -3]}
"""
FULL = """\
roadmap:
  edges: [[a, b], [b, c], [c, d], [d, "no"]]
  vertices: {a: [0, 0], b: [1, 0], c: [5, 0], d: [5, 0], "no": [0, 0]}
stations: [d, a]
parking: [c]
no_stopping: [b]
levels: {ground: [a, b, c], first: [d, "no"]}
groups:
  lift: {nodes: [c, d]}
  aisle: {lanes: [[b, a], [b, c]], same_direction: true, entries: {east: [[a, b]]}}
conflicts: [[a, [d, "no"]], [[a, b], [b, c]]]
radius: 0.6
"""
PLANT = """\
<model version="6.0.0">
  <point name="a" positionX="0" positionY="0" type="HALT_POSITION"/>
  <point name="r" positionX="1000" positionY="0" type="REPORT_POSITION"/>
  <point name="p" positionX="0" positionY="1000" type="PARK_POSITION"/>
  <path name="ar" sourcePoint="a" destinationPoint="r" maxVelocity="1" maxReverseVelocity="0">
    <property name="tcs:blockEntryDirection" value="east"/></path>
  <path name="rp" sourcePoint="r" destinationPoint="p" maxVelocity="1" maxReverseVelocity="0">
    <property name="tcs:routingCostForward" value="Infinity"/></path>
  <path name="pa" sourcePoint="p" destinationPoint="a" maxVelocity="1" maxReverseVelocity="0"/>
  <vehicle name="v"><boundingBox length="1200"/></vehicle>
  <location name="dock"><link point="a"/></location>
  <block name="one" type="SINGLE_VEHICLE_ONLY"><member name="dock"/><member name="rp"/></block>
  <block name="way" type="SAME_DIRECTION_ONLY"><member name="r"/><member name="pa"/></block>
</model>
"""
# The upper floor's drawing is shifted and twice as fine. The cabin is long, and turned on its side.
TOWER = """\
levels:
  low:
    measurements: [[0, 1, {distance: [3, 10]}]]
    fiducials: [[0, 0, f], [100, 0, g]]
    vertices: [[0, 0, 0, desk], [100, 0, 0, ""]]
    lanes: [[0, 1, {bidirectional: [4, true]}]]
  high:
    elevation: 4
    fiducials: [[50, 50, f], [250, 50, g]]
    vertices:
      - [50, 50, 0, bed, {lift_cabin: [1, car]}]
      - [250, 80, 0, "", {lift_cabin: [1, stale], is_passthrough_point: [4, true]}]
    lanes: [[0, 1, {bidirectional: [4, true]}]]
  roof:
    elevation: 8
    vertices: [[0, 0, 0, mast], [100, 0, 0, ""]]
    lanes: [[0, 1, {bidirectional: [4, true]}]]
lifts:
  car: {x: 100, y: 0, yaw: 1.571, width: 4, depth: 1, highest_floor: high,
        reference_floor_name: low, level_doors: {low: [d], high: [d]}}
"""
EDITED = json.dumps(
    {
        "format_version": "0.1",
        "anchors": {"20": {"Translate2D": [4, -1]}, "21": {"Translate2D": [4, 1]}},
        "levels": {
            "1": {
                "properties": {"name": "F", "elevation": 0},
                "anchors": {"2": {"Translate2D": [0, 0]}, "3": {"Translate2D": [0, 3]}},
            },
            "4": {
                "properties": {"name": "G", "elevation": 6},
                "anchors": {"5": {"Translate2D": [1, 0]}},
            },
        },
        "lifts": {
            "22": {
                "properties": {
                    "name": "car",
                    "reference_anchors": [20, 21],
                    "cabin": {"Rect": {"width": 2, "depth": 2}},
                },
                "cabin_doors": {"23": {"visits": [1, 4]}},
                "cabin_anchors": {"24": {"Translate2D": [0, 0]}},
            }
        },
        "navigation": {
            "guided": {
                "graphs": {"6": {"name": "carts"}, "7": {"name": "cleaners"}},
                "lanes": {
                    "8": {"anchors": [2, 24], "graphs": "All"},
                    "9": {"anchors": [24, 5], "graphs": {"Only": [6]}, "reverse": "Disable"},
                    "10": {"anchors": [2, 3], "graphs": {"AllExcept": [6]}},
                },
                "locations": {"11": {"anchor": 2, "name": "bay", "tags": ["Charger"]}},
            }
        },
    }
)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    Path("site").write_text(text if isinstance(text, str) else json.dumps(text))
    with taking_notes() as notes:
        return describe("site", **options).graph, "\n".join(notes)


def lanes_of(graph):
    names = [tuple(map(graph.name, lane)) for lane in graph.lanes]
    return dict(zip(names, graph.lengths.tolist(), strict=True))


def assert_same(first, second):
    assert first == second and (first.radius, first.levels) == (second.radius, second.levels)
    assert np.array_equal(first.positions, second.positions)


def test_plain_yaml_says_all_there_is():
    graph, notes = read(FULL)
    assert graph.groups == (
        Group("lift", frozenset({2, 3})),
        Group("aisle", frozenset(), frozenset({(0, 1), (1, 2)}), True, ((0, 1, "east"),)),
    )
    assert (graph.parking, graph.no_stopping, notes) == ((2,), {1}, "")
    # Nothing conflicts across levels but what the file says.
    assert graph.conflicts == (((0, 0), (1, 1)), ((0, 0), (1, 2)), ((0, 0), (3, 4)))
    assert read(FULL, radius=0)[0].conflicts == (((0, 0), (3, 4)),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("groups: {g: {lanes: [[w, n]]}}", "no edge joins 'w' and 'n'"),
        ("groups: {g: {node: [w]}}", "unknown key 'node'"),
        ("groups: {g: [w, n]}", "a group is written"),
        ("groups: {g: {entries: {x: [[w, e]]}}}", "same_direction"),
        ("group: {g: {nodes: [w]}}", "write 'groups'"),
        ("levels: {up: [w]}", "'e' is on no level"),
        ("parking: [x]", "no node 'x'"),
        ("radius: -1", "below 0"),
        ("  conflicts: [[1], [0]]", "3 edges but 2 lists"),
        ("  conflicts: [[3], [], []]", "no edge 3"),
    ],
)
def test_a_slip_in_yaml_is_named_with_its_line(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(CROSSING + text)
    assert caught.value.line == 4


def test_a_key_in_the_wrong_place_gets_a_note():
    assert "in the roadmap are ignored: 'groups'" in read(CROSSING + "  groups: {}")[1]


def test_a_roadmaps_conflicts_are_pairs_of_places():
    text = "roadmap: {edges: [[A, B], [C, D], [C, C], [B, C]], conflicts: [[1, 2, 3], [0], [], []]}"
    assert read(text)[0].conflicts == (((0, 1), (2, 2)), ((0, 1), (2, 3)))


@pytest.mark.parametrize("text", [FULL, PLANT, TOWER, EDITED], ids=range(4))
def test_yaml_and_traces_keep_a_site_whole(cli, text):
    graph = read(text, radius=0.7)[0]
    assert cli("export", "site", "--yaml", "--radius", 0.7, "-o", "saved").status == 0
    assert_same(describe("saved").graph, graph)
    stored = json.dumps(instance_json(read_instance("saved", agents=1)))
    assert_same(instance_from(json.loads(stored)).graph, graph)


@pytest.mark.parametrize("text", [FULL, PLANT, TOWER, EDITED], ids=range(4))
@settings(max_examples=60)
@given(data=st.data())
def test_a_damaged_site_gives_a_result_or_a_clear_error(text, data):
    Path("site").write_bytes(data.draw(damaged(text)))
    try:
        describe("site")
    except InputError as error:
        assert error.path is not None


def test_a_grid_may_have_groups_and_conflicts():
    text = "map: {dimensions: [3, 2]}\ngroups: {g: {nodes: [[0, 0]], lanes: [[[1, 0], [2, 0]]]}}\n"
    graph = read(text + "conflicts: [[[0, 1], [[1, 1], [2, 1]]]]")[0]
    assert graph.groups[0].places == {(0, 0), (1, 2)} and graph.conflicts == (((3, 3), (4, 5)),)
    assert describe(write_instance("saved", graph)).graph == graph
    assert not read(text, radius=0.5)[0].conflicts and read(text, radius=0.51)[0].conflicts


def test_every_public_site_is_saved_whole(data):
    files = [f for f in (data / "sites").glob("[no]*/*.*") if f.suffix != ".xsd"]
    assert len(files) == 13
    for file in files:
        graph = describe(file, radius=0.4).graph
        assert_same(describe(write_instance("saved", graph)).graph, graph)
        assert read_instance("saved", agents=8).agent_count == 8


# Robot size


def test_lanes_that_cross_get_a_note_until_something_covers_them(cli):
    assert "in 1 place, such as w – e and n – s" in read(CROSSING)[1]
    assert read(CROSSING + "groups: {g: {lanes: [[w, e]], nodes: [s]}}")[1] == ""
    assert read(CROSSING + "conflicts: [[[w, e], [n, s]]]")[1] == ""
    assert read(CROSSING, radius=0.3)[1] == ""
    assert cli("describe", "site", "--radius", 0.3, "--json").json["conflicts"] == 1
    assert "nodes coincide in 1 place" in read(CROSSING.replace("[0, -3]", "[-3, 0]"))[1]


@pytest.mark.parametrize("radius", [-1, math.nan, math.inf])
def test_a_radius_is_a_length(radius):
    with pytest.raises(InputError, match="number of metres"):
        read(CROSSING, radius=radius)


def test_a_radius_needs_positions():
    with pytest.raises(InputError, match="position of each node"):
        read("a b\nb c", radius=1)


def test_conflicts_are_those_that_sampling_the_lanes_finds():
    random = np.random.default_rng(1)
    points = random.uniform(0, 10, (12, 2))
    edges = random.choice(12, (14, 2)).tolist()
    text = {"roadmap": {"vertices": dict(enumerate(points.tolist())), "edges": edges}}
    graph, share = read(text, radius=0.5)[0], np.linspace(0, 1, 200)[:, None]
    places = sorted([(v, v) for v in range(12)] + list(map(tuple, graph.edges.tolist())))
    along = {(a, b): (points[a] + share * (points[b] - points[a])) @ [1, 1j] for a, b in places}
    for pair in combinations(places, 2):
        gap = abs(along[pair[0]][:, None] - along[pair[1]]).min()
        if abs(gap - 1) > 0.02:
            assert (pair in graph.conflicts) == (gap < 1 and not {*pair[0]} & {*pair[1]})
    assert len(graph.conflicts) > 10


@pytest.mark.parametrize(
    ("file", "graph", "counts"),
    [
        ("open-rmf/office.building.yaml", None, {1e-9: 0, 0.3: 0, 0.6: 3}),
        ("open-rmf/airport_terminal.building.yaml", 2, {1e-9: 0, 0.3: 0, 0.6: 0}),
        ("nav2/depot_graph.geojson", None, {1e-9: 6, 0.3: 6, 0.6: 6}),
        # Four pairs are 0.6 m apart but for rounding.
        ("nav2/warehouse_graph.geojson", None, {1e-9: 6, 0.299: 6, 0.301: 10, 0.6: 30}),
        ("opentcs/Demo-01.xml", None, {1e-9: 6, 0.3: 6, 0.6: 6}),
    ],
)
def test_public_sites_have_the_close_lanes_that_were_counted_apart(data, file, graph, counts):
    for radius, count in counts.items():
        found = describe(data / "sites" / file, graph=graph, radius=radius).graph.conflicts
        assert sum(a != b and c != d for (a, b), (c, d) in found) == count


# Formats


def test_opentcs_blocks_points_and_what_is_left_out():
    graph, notes = read(PLANT)
    assert graph.groups == (
        Group("one", frozenset({0}), frozenset({(1, 2)})),
        Group("way", frozenset({1}), frozenset({(0, 2)}), True, ((0, 1, "east"),)),
    )
    assert (graph.parking, graph.no_stopping) == ((2,), {1})
    for said in ("bar, such as 'rp'", "1.2 m is longer than 2 lanes", "report point", "location"):
        assert said in notes


def test_a_plant_that_opentcs_would_drive_otherwise_gets_a_note():
    back = '<path name="pr" sourcePoint="p" destinationPoint="r" maxVelocity="1" '
    two_way = PLANT.replace("<vehicle ", back + 'maxReverseVelocity="0"/><vehicle ')
    whole = two_way.replace('<member name="rp"/>', '<member name="rp"/><member name="pr"/>')
    wide = PLANT.replace('<link point="a"/>', '<link point="a"/><link point="p"/>')
    notes = [read(text)[1] for text in (PLANT, two_way, whole, wide)]
    assert ["return path" in each for each in notes] == [False, True, False, False]
    assert ["several points" in each for each in notes] == [False, False, False, True]


def test_a_lifts_stops_are_in_its_cabin_whatever_the_tags_say():
    graph, notes = read(TOWER)
    assert graph.groups == (Group("car", frozenset({1, 3})),) and graph.no_stopping == {3}
    assert lanes_of(graph)["low.1", "high.1"] == 4 and len(set(graph.components)) == 2
    assert "in no cabin" in notes and "passthrough" in notes


def test_the_old_hotels_floors_are_joined(data):
    for wanted in (0, 1):
        graph = describe(data / "sites/open-rmf/old_hotel.building.yaml", graph=wanted).graph
        assert len(set(graph.levels)) == 2 and len(set(graph.components)) == 1


def test_the_site_editors_file():
    graph = read(EDITED)[0]
    there = {("bay", "F.24"): 5, ("F.24", "G.24"): 6}
    assert lanes_of(graph) == there | {(b, a): n for (a, b), n in there.items()} | {
        ("G.24", "G.5"): 4
    }
    assert (graph.parking, graph.groups[0].name) == ((0,), "car")
    assert read(EDITED, graph="cleaners")[0].names == ("bay", "F.3", "F.24")
    with pytest.raises(InputError, match=r"save it as \.site\.json"):
        read('(\n  format_version: "0.1",\n  levels: {},\n)')


@pytest.mark.parametrize(
    ("key", "types", "name"),
    [
        ("vehicleType", {"vehicleTypeIds": ["t", "u"]}, "u"),
        (
            "mobileRobotType",
            {"mobileRobotTypes": [{"manufacturer": "M", "seriesName": "S"}]},
            "M.S",
        ),
    ],
)
def test_lif_2_and_edges_for_no_vehicle(key, types, name):
    nodes = [{"nodeId": n, "nodePosition": {"x": x, "y": 0}} for x, n in enumerate("ab")]
    edges = [
        {"startNodeId": "a", "endNodeId": "b", f"{key}EdgeProperties": [types]},
        {"startNodeId": "b", "endNodeId": "a", f"{key}EdgeProperties": []},
    ]
    graph, notes = read({"origins": [{"layouts": [{"nodes": nodes, "edges": edges}]}]}, graph=name)
    assert lanes_of(graph) == {("a", "b"): 1} and "open to none" in notes


def test_the_examples_of_lifs_draft_are_read(data):
    text = (data / "sites/lif/draft-2/LIF.md").read_text("utf-8")
    examples = [e for e in re.findall(r"```json\s(.*?)```", text, re.DOTALL) if '"layouts"' in e][
        1:
    ]
    assert len(examples) == 19  # The first was only the outline.
    assert all(len(read(example)[0].edges) for example in examples)


@pytest.mark.parametrize(("flag", "length"), [(None, 4), (True, 4), (False, 100)])
def test_a_nav2_cost_counts_only_if_it_is_fixed(flag, length):
    points = [
        {"properties": {"id": x}, "geometry": {"type": "Point", "coordinates": [x, 0]}}
        for x in (0, 4)
    ]
    edge = {"startid": 0, "endid": 4, "cost": 100, "overridable": flag}
    line = {"properties": edge, "geometry": {"type": "LineString"}}
    assert lanes_of(read({"features": [*points, line]})[0]) == {("0", "4"): length}


def test_a_second_graph_is_refused_and_what_ignores_groups_says_so(cli):
    read(FULL)
    assert "only one --graph" in cli("describe", "site", "--graph", 0, "--graph", 1).err
    for command in (["plan", "-o", "p"], ["validate", "p"], ["export", "--promela"]):
        assert "no account" in cli(command[0], "site", *command[1:], "--agents", 1).err


# Drawing a fleet

LINE = "roadmap: {edges: [[a, b], [b, c], [c, d], [d, e], [e, f]]}\n"


def drawn(text, agents):
    Path("site").write_text(text)
    for seed in range(10):
        instance = read_instance("site", agents=agents, seed=seed)
        assert all(a != b for a, b in zip(instance.starts, instance.goals, strict=True))
        for ends in (instance.starts, instance.goals):
            yield "".join(sorted(map(instance.graph.name, ends)))


def test_a_fleet_takes_stations_then_parking_then_other_nodes():
    text = LINE + "stations: [a, f]\nparking: [c]\nno_stopping: [b, d]"
    assert [set(drawn(text, n)) for n in (2, 3, 4, 6)] == [{"af"}, {"acf"}, {"acef"}, {"abcdef"}]


def test_a_fleet_is_kept_apart_where_it_can_be():
    text = (
        LINE + "stations: [a, b, c]\nconflicts: [[a, b], [b, c]]\ngroups: {g: {nodes: [d, e, f]}}"
    )
    assert set(drawn(text, 2)) == {"ac"}
    assert set(drawn(text, 3)) == {"acf"}  # The dead end is a haven.
    assert "only 3 of 4" in read(text, agents=4)[1]


def test_a_draw_from_the_stations_does_not_change():
    instance = read_instance(
        write_instance("site", Graph.from_grid([[1] * 4] * 2)), agents=3, seed=5
    )
    assert (instance.starts, instance.goals) == ((1, 4, 2), (0, 1, 3))


def test_an_experiment_takes_a_sites_options_and_resumes_only_with_the_same(cli, tmp_path):
    (tmp_path / "full.yaml").write_text(FULL)
    design = tmp_path / "design.toml"
    design.write_text('[one]\ninstances = ["full.yaml"]\nagents = [1]\nruns = 1\nradius = 0.1\n')
    command = ("experiment", design, "--out", tmp_path, "--jobs", 1, "--station", "a", "--station")
    assert "no node 'z'" in cli(*command, "z").err
    assert cli(*command, "b").status == 0
    assert "radius" in cli(*command, "b", "--radius", 0.2).err
