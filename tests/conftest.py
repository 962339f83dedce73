import json
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from tiplan import read_instance
from tiplan.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def heed_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and some tests send it."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark files, which the project does not ship."""
    if "TIPLAN_DATA" not in os.environ:
        pytest.skip("set TIPLAN_DATA to the folder of benchmark maps, scenarios and plans")
    return Path(os.environ["TIPLAN_DATA"])


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; gives status, out, err and, with --json, json."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        parsed = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, json=parsed)

    return run


@pytest.fixture(scope="session")
def example():
    """Read one of the project's example instances by name."""
    return lambda name: read_instance(Path(__file__).parent.parent / "examples" / f"{name}.yaml")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything is meant to be installed, a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("TIPLAN_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="module", autouse=True)
def light_guards(request):
    """The tests prove a hundred things, so all but those of the guards give these less to do."""
    if "smt" not in request.module.__name__ or "guards" in request.module.__name__:
        yield
        return
    from tiplan.checkers.smt import general
    from tiplan.checkers.smt.guards import steps

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(general, "STRIDE", 23)
        patch.setattr(steps, "_DRAWS", 60)
        patch.setattr(steps, "_MOST_STEPS", 6)
        yield
