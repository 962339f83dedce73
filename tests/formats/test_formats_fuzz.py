"""Any bytes give a result or an InputError, and what we write we read back."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from test_formats import FILES, GRID, PATH, PLANS

from tiplan.formats import (
    read_instance,
    read_plan,
    write_instance,
    write_map,
    write_plan,
    write_scenario,
)
from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.validation import validate

pytestmark = pytest.mark.filterwarnings("ignore::tiplan.messages.notes.Note")

SCRAPS = [*"\n\t ,:;=-#()[]{}<>&*!\"'?|%.@0129", "-1", "9" * 12, "9" * 5000, "²", "\u2028", "\x85"]


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        begin = draw(st.integers(0, len(text)))
        end = begin + draw(st.sampled_from([0, 1, 2, 6, 1000]))
        scrap = draw(st.just("") | st.sampled_from(SCRAPS) | st.sampled_from(text.split() or "x"))
        text = text[:begin] + scrap + text[end:]
    return text.encode()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "map").write_text(FILES["map"])
    return folder


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=120)
@given(data=st.data())
def test_any_file_gives_a_result_or_a_clear_error(folder, name, data):
    file = folder / "fuzzed"
    file.write_bytes(data.draw(damaged(FILES[name]) | damaged(FILES[name]) | st.binary()))
    readings = [lambda: read_instance(file), lambda: read_instance(folder / "map", scen=file)]
    if name in PLANS:
        readings = [
            lambda: validate(GRID, read_plan(file, GRID)),
            lambda: validate(PATH, read_plan(file, PATH)),
            lambda: read_instance(folder / "map", plan=file),
        ]
    for reading in readings:
        try:
            reading()
        except InputError as error:
            assert error.path is not None


labels = st.text(min_size=1, max_size=4) | st.sampled_from(["NO", "01", "~", "<<", "a: b", "#"])


@st.composite
def grids(draw):
    height, width = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    cells = st.lists(st.booleans(), min_size=height * width, max_size=height * width)
    return Graph.from_grid(np.reshape(draw(cells.filter(any)), (height, width)))


@st.composite
def named_graphs(draw):
    nodes = draw(st.lists(labels, min_size=1, max_size=5, unique=True))
    edges = st.lists(st.tuples(st.sampled_from(nodes), st.sampled_from(nodes)), max_size=6)
    return Graph.from_edges(draw(edges), nodes=nodes)


@st.composite
def instances(draw, graphs, named=True):
    graph = draw(graphs)
    starts = draw(st.lists(st.sampled_from(range(len(graph))), min_size=1, unique=True))
    reachable = (np.flatnonzero(graph.components == graph.components[start]) for start in starts)
    goals = [draw(st.sampled_from(nodes.tolist())) for nodes in reachable]
    names = st.lists(labels, min_size=len(starts), max_size=len(starts), unique=True)
    return Instance(graph, starts, goals, draw(names) if named else ())


@given(instance=instances(grids() | named_graphs()), data=st.data())
def test_instances_and_plans_are_read_back(folder, instance, data):
    assert read_instance(write_instance(folder / "out", instance)) == instance
    steps = st.lists(st.sampled_from(range(len(instance.graph))), max_size=3)
    plan = Plan.from_paths([[start, *data.draw(steps)] for start in instance.starts])
    assert read_plan(write_plan(folder / "out", plan, instance), instance) == plan


@given(instance=instances(grids(), named=False))
def test_maps_and_scenarios_are_read_back(folder, instance):
    map_file = write_map(folder / "a map", instance.graph)
    scenario = write_scenario(folder / "out", instance, map_name=map_file.name)
    assert read_instance(map_file, scen=scenario) == read_instance(scenario) == instance
