"""How soon the hunt finds deep faults: python benchmarks/fuzzing.py [crowds|generated|planted]"""

import sys
import time
from pathlib import Path
from statistics import median

from measure import heading, row
from planted import PLANTED

import tiplan
from tiplan.checkers.fuzz.examples import on_one_instance
from tiplan.checkers.fuzz.hunt import Hunter
from tiplan.checkers.fuzz.walks import Style
from tiplan.planners import make_system
from tiplan.properties import PROPERTIES

CROWDS = sorted((Path(__file__).parent / "instances").glob("crowd-*.yaml"))
SEEDS = range(5)
SECONDS = 60
UNIFORM = Style(length=100, afresh=1, stalls=False)
EXAMPLES = 500


def summary(times: list[float | None]) -> list[object]:
    """How many seeds found it, and their median and longest time."""
    found = [seconds for seconds in times if seconds is not None]
    return [f"{len(found)} of {len(times)}", *([median(found), max(found)] if found else ["", ""])]


def fuzzed(instance: tiplan.Instance | None, name: str) -> tuple[list[object], list[tiplan.Trace]]:
    results = [tiplan.fuzz(instance, properties=[name], seed=s, max_seconds=SECONDS) for s in SEEDS]
    traces = [trace for result in results if (trace := result.properties[name].trace)]
    assert all(tiplan.replay(trace).valid for trace in traces)
    return summary([result.seconds if result.tests else None for result in results]), traces


def crowds() -> None:
    columns = ("Property", "Seeds", "Median s", "Longest s", "Activations in the trace")
    heading("The published planner on crowded grids, with shrinking", "Instance", *columns)
    for file in CROWDS:
        for name in ("deadlock-recovery", "reachability"):
            cells, traces = fuzzed(tiplan.read_instance(file), name)
            row(file.stem, name, *cells, int(median([len(t.steps) for t in traces] or [0])))


def generated() -> None:
    heading("On generated instances", "Seeds", "Median s", "Longest s", "Nodes", "Agents")
    cells, traces = fuzzed(None, "deadlock-recovery")
    found = [trace.instance for trace in traces]
    row(*cells, [len(each.graph) for each in found], [each.agent_count for each in found])


def time_to_find(planner: type[tiplan.Planner], style: Style, seed: int) -> float | None:
    """Seconds of one core, without shrinking or looking ahead."""
    system = make_system(tiplan.read_instance(CROWDS[2]), planner)
    hunter = Hunter([PROPERTIES[PLANTED[planner]]], "weak", 0, style=style)
    hunter.hunt(system, 0, 0)  # Compiles.
    began = time.process_time()
    for order in on_one_instance(system, seed, EXAMPLES):
        if hunter.hunt(system, order.seed, order.activations).violations:
            return time.process_time() - began
    return None


def planted() -> None:
    title = f"Planted faults on {CROWDS[2].stem}, in at most {EXAMPLES} examples"
    heading(title, "Planner", "Walks", "Seeds", "Median s", "Longest s")
    for planner in PLANTED:
        for name, style in (("guided", Style()), ("uniform", UNIFORM)):
            row(planner.__name__, name, *summary([time_to_find(planner, style, s) for s in SEEDS]))


def main(*parts: str) -> None:
    for part in (crowds, generated, planted):
        if part.__name__ in parts or not parts:
            part()


if __name__ == "__main__":
    main(*sys.argv[1:])
