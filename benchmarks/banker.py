"""The banker's figures in docs/planners.md. python benchmarks/banker.py [PART ...]

The parts are checks, hunts, gridlocks, throughput and large.
"""

import sys
import time
import warnings
from collections import Counter
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

from measure import data_folder, heading, row

import tiplan
from tiplan.runtime.state.havens import havens_of, unmet_premises

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "helpers"))
from small_sites import small_site, start_apart

SITES = {
    "Office": ("open-rmf/office.building.yaml", "0"),
    "Airport": ("open-rmf/airport_terminal.building.yaml", "2"),
    "Hotel": ("open-rmf/hotel.building.yaml", "0"),
    "Campus": ("open-rmf/campus.building.yaml", "0"),
    "Nexus depot": ("open-rmf/nexus_depot.building.yaml", None),
    "Nav2 depot": ("nav2/depot_graph.geojson", None),
    "Nav2 warehouse": ("nav2/warehouse_graph.geojson", None),
    "openTCS plant": ("opentcs/plant.xml", None),
    "openTCS demo": ("opentcs/Demo-01.xml", None),
    "openTCS lab": ("opentcs/lab.xml", None),
}
FLEETS = (1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24)


def site(name: str, robots: int, radius: float | None = None) -> tiplan.Instance:
    file, graph = SITES[name]
    return tiplan.read_instance(
        data_folder() / "sites" / file, graph=graph, agents=robots, radius=radius
    )


def largest(name: str, radius: float | None, most: int) -> tiplan.Instance | None:
    """The largest fleet that meets the theorem's premises."""
    guaranteed = len(havens_of(site(name, 1, radius).graph)) - 1
    fleets = (site(name, robots, radius) for robots in range(min(guaranteed, most), 0, -1))
    return next((fleet for fleet in fleets if not unmet_premises(fleet)), None)


def checks() -> None:
    heading("Seeded small sites, all orders", "Robots", "Idle", "Sites", "States", "Verdicts")
    for robots, idle, sites, bays in ((2, False, 300, 3), (2, True, 100, 3), (3, False, 10, 4)):
        drawn = (small_site(seed, robots, (3, 4), (bays, bays)) for seed in count())
        covered = (each for each in drawn if start_apart(each) and not unmet_premises(each))
        states, verdicts = 0, Counter()
        for each in islice(covered, sites):
            result = tiplan.check(
                each, planner="banker", lifelong=True, idle=idle, max_states=10**7, jobs=1
            )
            states += result.states
            verdicts[max(found.verdict for found in result.properties.values())] += 1
        row(robots, idle, sites, states, dict(verdicts))


def hunts() -> None:
    heading("Hunts, with idle robots", "Site", "Robots", "Activations", "Violated")
    for name in SITES:
        if fleet := largest(name, None, 4):
            result = tiplan.fuzz(
                fleet, planner="banker", lifelong=True, idle=True, max_seconds=10, jobs=1
            )
            row(name, fleet.agent_count, result.activations, list(result.tests))


def gridlocks() -> None:
    heading("100 runs of 5,000 timesteps", "Site", "Radius", "Havens", "Robots", "Gridlocks")
    for name, radius in ((name, radius) for name in SITES for radius in (None, 0.3)):
        havens, fleet = len(havens_of(site(name, 1, radius).graph)), largest(name, radius, 16)
        if fleet is None:
            row(name, radius or 0, havens, 0, "")
            continue
        result = tiplan.simulate(
            fleet, planner="banker", lifelong=True, timesteps=5000, max_delay=0.3, runs=100, jobs=1
        )
        row(name, radius or 0, havens, fleet.agent_count, 100 - result.solved)


def throughput() -> None:
    planners = "banker", "causal-pibt-swap", "fixed-route"
    heading("At the best fleet without gridlock, in multiples of one robot", "Site", *planners)
    for name in SITES:
        fleets = [site(name, robots) for robots in FLEETS if robots < len(site(name, 1).graph) / 2]
        alone = _served(fleets[0], "fixed-route")
        best = [max((_served(f, planner), f.agent_count) for f in fleets) for planner in planners]
        row(name, *(f"{served / alone:.1f} ({robots})" for served, robots in best))


def _served(fleet: tiplan.Instance, planner: str) -> float:
    if planner == "banker" and unmet_premises(fleet):
        return 0
    result = tiplan.simulate(fleet, planner=planner, lifelong=True, timesteps=5000, runs=4, jobs=1)
    return result.throughput * (result.solved == 4)


def large() -> None:
    """A grid of two-way streets, with a bay beside every ninth node."""
    cells = [(x, y) for x in range(64) for y in range(64) if x % 4 == 0 or y % 4 == 0]
    streets = {*cells}
    lanes = [((x, y), c) for x, y in cells for c in ((x + 1, y), (x, y + 1)) if c in streets]
    bays = [((x, y), (x, y + 1)) for x in range(2, 64, 4) for y in range(0, 64, 4)]
    graph = tiplan.Graph.from_edges(lanes + bays)
    stations = tuple(graph.node(f"({x},{y})") for _, (x, y) in bays)
    fleet = tiplan.Instance(
        replace(graph, given_stations=stations), stations[:200:2], stations[:-200:-2]
    )
    tiplan.simulate(site("Office", 2), planner="banker", lifelong=True)
    began = time.process_time()
    result = tiplan.simulate(fleet, planner="banker", lifelong=True, timesteps=10_000)
    heading("10,000 timesteps", "Nodes", "Robots", "Arrivals", "Gridlock", "Processor seconds")
    row(len(graph), 100, result.runs[0].arrivals, not result.solved, time.process_time() - began)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("checks", "hunts", "gridlocks", "throughput", "large"):
        globals()[part]()
