"""Experiments: from a TOML file to a table and plots."""

import csv
import shutil

import pytest
from known_answers import EXAMPLES

import tiplan
from tiplan.formats.records.experiments import read_designs
from tiplan.simulator.cells import Folders, cells_of

DESIGN = """runs = 30
[small]
instances = ["=6x6.yaml"]
agents = [4, 8]
planners = ["causal-pibt", "causal-pibt+plan", "mcp"]
max_delays = [0, 0.5]
"""


@pytest.fixture
def design(tmp_path):
    shutil.copy(EXAMPLES / "paper" / "6x6.yaml", tmp_path / "=6x6.yaml")
    (tmp_path / "design.toml").write_text(DESIGN)
    return tmp_path / "design.toml"


def test_a_run_depends_on_its_seed_alone(design, example):
    rows = tiplan.experiment(design, jobs=1).rows
    assert len(rows) == 2 * 3 * 2 * 30 and tiplan.experiment(design, jobs=2).rows == rows
    wanted = {"agents": 8, "planner": "causal-pibt", "max_delay": 0.5, "seed": 27}
    (row,) = [row for row in rows if row | wanted == row]
    assert row["soc"] == tiplan.simulate(example("paper/6x6"), max_delay=0.5, seed=27).soc_mean


def test_command_writes_and_resumes(cli, design, tmp_path):
    command = ["experiment", design, "--out", tmp_path / "out", "--jobs", 1, "--json"]
    result = cli(*command).json
    table, journal = tmp_path / "out" / "results.csv", tmp_path / "out" / "experiment.jsonl"
    text = table.read_text()
    first = next(csv.DictReader(text.splitlines()))
    assert (result["runs"], first["instance"], first["tiplan_format"]) == (360, "'=6x6.yaml", "1")
    assert (tmp_path / "out" / "small.png").read_bytes().startswith(b"\x89PNG")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:5]))
    assert cli(*command).status == 0 and table.read_text() == text
    design.write_text(DESIGN.replace("30", "31"))
    assert "small.runs = 30, not 31" in cli(*command).err


def test_a_stored_table_of_format_1_is_what_is_written_today(cli, tmp_path):
    shutil.copy(EXAMPLES / "paper" / "6x6.yaml", tmp_path)
    design = 'instances = ["6x6.yaml"]\nagents = [4]\nplanners = ["causal-pibt"]\n'
    (tmp_path / "design.toml").write_text(f"runs = 2\n[small]\n{design}max_delays = [0.5]\n")
    assert cli("experiment", tmp_path / "design.toml", "--out", tmp_path, "--jobs", 1).status == 0
    stored = EXAMPLES.parent / "tests" / "stored" / "results.csv"
    assert (tmp_path / "results.csv").read_text() == stored.read_text()


def test_the_papers_evaluation_finds_its_files(data):
    folders = Folders(data, data / "paper" / "plans", None)
    designs = read_designs(EXAMPLES / "paper" / "evaluation.toml")
    assert sum(len(cell.seeds) for d in designs for cell in cells_of(d, folders)) == 26_800


@pytest.mark.parametrize(
    ("original", "broken", "message"),
    [
        ("runs = 30", "runs = 0", "design.toml:1: runs must be at least 1"),
        ("runs = 30", "rums = 30", "design.toml:1: unknown key 'rums'"),
        ("[small]", "[small", "design.toml:2: not valid TOML"),
        ("[small]", '["../up"]', "design.toml:2: a name becomes a file's name"),
        ("=6x6", "absent", "design.toml:3: absent.yaml is not beside this file"),
        ("[4, 8]", "4", "design.toml:4: agents must be a list"),
        ("[4, 8]", "[4, 4]", "design.toml:4: agents lists a value twice"),
        ('"mcp"', '"mpc"', "design.toml:5: unknown planner 'mpc'"),
        ("0.5]", "1]", "not including 1"),
    ],
)
def test_bad_designs(cli, design, tmp_path, original, broken, message):
    design.write_text(DESIGN.replace(original, broken))
    refused = cli("experiment", design, "--out", tmp_path / "out")
    assert refused.status == 2 and message in refused.err
