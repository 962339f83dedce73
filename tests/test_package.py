"""What a user installs."""

import ast
import subprocess
import sys
import zipfile

from known_answers import EXAMPLES, ROOT

import tiplan
from tiplan.cli import COMMANDS


def test_help_imports_no_engine(cli):
    program = (
        "import sys, tiplan.cli\ntry: tiplan.cli.main(['--help'])\nfinally: print(*sys.modules)"
    )
    words = set(
        subprocess.run(
            [sys.executable, "-c", program], capture_output=True, text=True
        ).stdout.split()
    )
    assert set(COMMANDS) <= words and not {"numpy", "llvmlite", "networkx", "z3", "rich"} & words
    assert all(cli(command, "--help").status == 0 for command in COMMANDS)


def test_type_checkers_see_the_names_that_programs_get():
    tree = ast.parse((ROOT / "tiplan" / "__init__.py").read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    seen = {alias.asname: node.module for node in imports for alias in node.names if alias.asname}
    assert seen == {name: f"tiplan.{module}" for name, module in tiplan._MODULES.items()}


def test_a_fault_of_ours_is_not_blamed_on_the_input(cli, monkeypatch):
    monkeypatch.setattr("tiplan.checkers.explicit.check.make_system", None)
    result = cli("check", EXAMPLES / "crossing.yaml")
    assert result.status == 70 and "a fault in tiplan" in result.err


def test_the_wheel_holds_every_source_file(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    files = [
        path for path in (ROOT / "tiplan").rglob("*") if path.is_file() and path.suffix != ".pyc"
    ]
    assert {path.relative_to(ROOT).as_posix() for path in files} <= set(
        zipfile.ZipFile(wheel).namelist()
    )
