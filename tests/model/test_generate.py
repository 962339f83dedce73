import networkx
import pytest
from hypothesis import given, strategies as st

from tiplan.formats import read_instance
from tiplan.generation import generate

KINDS = ("random", "room", "warehouse")
sides = st.integers(1, 40)


@given(st.sampled_from(KINDS), sides, sides, st.integers(0, 99))
def test_a_map_is_connected_and_of_the_size_asked_for(kind, width, height, seed):
    graph = generate(kind, agents=1, width=width, height=height, seed=seed).graph
    assert graph.grid.shape == (height, width) and networkx.is_connected(graph.to_networkx())


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides_everything(kind):
    first, again, other = (generate(kind, agents=30, seed=seed) for seed in (1, 1, 2))
    assert first == again and first.starts != other.starts and len(set(first.goals)) == 30
    assert generate(kind, agents=10, seed=1).goals == first.goals[:10]


@pytest.mark.parametrize("kind", ["room", "warehouse"])
def test_rooms_and_warehouses_are_biconnected_and_have_walls(kind):
    graph = generate(kind, agents=1, width=45, height=26).graph
    assert networkx.is_biconnected(graph.to_networkx()) and 700 < len(graph) < 1050


def test_density_is_the_share_of_blocked_cells():
    assert len(generate("random", agents=1, density=0).graph) == 32 * 32
    assert (
        7900 < len(generate("random", agents=1, width=100, height=100, density=0.2).graph) <= 8000
    )


def test_the_command_writes_a_warehouse_for_ten_thousand_agents(cli, tmp_path):
    result = cli("generate", "warehouse", "--agents", 10_000, "-o", tmp_path / "w.map", "--json")
    assert result.status == 0 and result.json["scen"] == str(tmp_path / "w.scen")
    written = read_instance(result.json["map"], scen=result.json["scen"])
    assert written == generate("warehouse", agents=10_000) and len(written.graph) > 40_000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("maze", "choose from random, room, warehouse"),
        ("room --agents 0", "at least 1"),
        ("room --agents 100001", "past the limit"),
        ("room --width 0", "at least 1"),
        ("room --seed -1", "at least 0"),
        ("room --width 9999 --height 9999", "past the limit"),
        ("room --width 3 --height 3", "50 agents do not fit on 9"),
        ("room --density 0.2", "only a random map"),
        ("random --density 1", "below 1"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(cli, tmp_path, arguments, cause):
    result = cli("generate", *arguments.split(), "-o", tmp_path / "out")
    assert result.status == 2 and cause in result.err and not list(tmp_path.iterdir())
