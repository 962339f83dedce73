"""The figures of docs/planners.md. python benchmarks/swap.py [PART ...]

The parts are maps, crowds, sites, layouts, checks, restless and hunts.
"""

import random
import sys
import time
import warnings
from pathlib import Path
from statistics import median

import networkx
import numpy as np
from measure import data_folder, heading, row

import tiplan

SWAP, REPAIR = "causal-pibt-swap", "causal-pibt-repaired"
TIMESTEPS = 10_000
SITES = {
    "Office": ("open-rmf/office.building.yaml", "0"),
    "Office, nav graph": ("open-rmf/office_nav.yaml", None),
    "Airport": ("open-rmf/airport_terminal.building.yaml", "2"),
    "Hotel": ("open-rmf/hotel.building.yaml", "0"),
    "Campus": ("open-rmf/campus.building.yaml", "0"),
    "Depot": ("nav2/depot_graph.geojson", None),
    "Nav2 warehouse": ("nav2/warehouse_graph.geojson", None),
    "openTCS demo": ("opentcs/Demo-01.xml", None),
}
RUNNERS = "robot-runners/warehouse.domain/fulfill-example_2500.json"


def site(name: str, robots: int) -> tiplan.Instance:
    """A fleet that outnumbers the stations starts anywhere."""
    file, graph = SITES[name]
    lanes = tiplan.describe(data_folder() / "sites" / file, graph=graph).graph
    if robots <= len(lanes.stations):
        return tiplan.read_instance(data_folder() / "sites" / file, graph=graph, agents=robots)
    draw = random.Random(0)
    starts, goals = draw.sample(range(len(lanes)), robots), draw.choices(lanes.stations, k=robots)
    return tiplan.Instance(lanes, tuple(starts), tuple(goals))


def scenario(name: str, kind: str, agents: int) -> tiplan.Instance:
    scen = data_folder() / "scen" / f"{name}-{kind}-1.scen"
    return tiplan.read_instance(data_folder() / "maps" / f"{name}.map", scen=scen, agents=agents)


def placed(graph: tiplan.Graph, agents: int, seed: int) -> tiplan.Instance:
    draw, nodes = random.Random(seed), range(len(graph))
    starts, goals = draw.sample(nodes, agents), draw.sample(nodes, agents)
    return tiplan.Instance(graph, tuple(starts), tuple(goals))


def finish(instance: tiplan.Instance, planner: str, **more: int) -> tiplan.SimulationResult:
    return tiplan.simulate(instance, planner=planner, max_delay=0.1, timesteps=TIMESTEPS, **more)


def compare(name: str, instance: tiplan.Instance, runs: int) -> None:
    old, new = (finish(instance, planner, runs=runs) for planner in (REPAIR, SWAP))
    change = f"{new.soc_mean / old.soc_mean - 1:+.0%}" if old.solved and new.solved else ""
    row(name, old.solved, new.solved, old.soc_mean or "", new.soc_mean or "", change)


def maps() -> None:
    columns = "Repair finishes", "Swap finishes", "Repair's cost", "Swap's cost", "Change"
    heading("100 agents (32 on empty-8-8), 100 runs", "Map", *columns)
    for file in sorted((data_folder() / "maps").glob("*.map")):
        compare(file.stem, scenario(file.stem, "random", 32 if "8-8" in file.stem else 100), 100)


def crowds() -> None:
    columns = "Repair finishes", "Swap finishes", "Repair's cost", "Swap's cost", "Change"
    heading("den312d, 20 runs", "Agents", *columns)
    for agents in (10, 50, 100, 200):
        compare(str(agents), scenario("den312d", "even", agents), 20)
    heading("Lifelong on an open 60 x 60 grid", "Agents", "Repair", "Swap")
    grid = tiplan.Graph.from_grid(np.ones((60, 60)))
    for agents in (300, 500, 700):
        row(agents, *(flow(placed(grid, agents, 0), rule, 0.1, 1) for rule in (REPAIR, SWAP)))


def flow(instance: tiplan.Instance, planner: str, delay: float, runs: int) -> str:
    """Arrivals in 1,000 timesteps, and how many runs went wrong."""
    result = tiplan.simulate(
        instance, planner=planner, lifelong=True, max_delay=delay, timesteps=TIMESTEPS, runs=runs
    )
    collapsed = sum(run.outcome == "solved" and bool(run.collapse) for run in result.runs)
    failures = {"gridlock": runs - result.solved, "collapse": collapsed}
    remarks = "".join(f" ({count} {kind})" for kind, count in failures.items() if count)
    return f"{1000 * result.throughput:,.0f}{remarks}"


def sites() -> None:
    fleets = (1, 2, 3, 4, 6, 8, 12, 16)
    heading("Lifelong: 100 runs of 3 robots, 10 of others", "Site", "Planner", *map(str, fleets))
    for name in SITES:
        cases = [(site(name, robots), 100 if robots == 3 else 10) for robots in fleets]
        for label, planner in (("repair", REPAIR), ("swap", SWAP)):
            row(name, label, *(flow(instance, planner, 0.5, runs) for instance, runs in cases))
    heading("Lifelong on the Robot Runners warehouse", "Robots", "Runs", "Repair", "Swap")
    for robots, runs in ((3, 100), (100, 1)):
        instance = tiplan.read_instance(data_folder() / "sites" / RUNNERS, agents=robots)
        row(robots, runs, *(flow(instance, planner, 0.5, runs) for planner in (REPAIR, SWAP)))


def maze(seed: int) -> tiplan.Graph:
    """31 x 31 cells, with corridors one cell wide and no cycle."""
    rooms, draw = networkx.grid_2d_graph(16, 16), random.Random(seed)
    networkx.set_edge_attributes(rooms, {edge: draw.random() for edge in rooms.edges}, "weight")
    free = np.zeros((31, 31), bool)
    free[::2, ::2] = True
    for first, second in networkx.minimum_spanning_tree(rooms).edges:
        free[first[0] + second[0], first[1] + second[1]] = True
    return tiplan.Graph.from_grid(free)


def rubble(seed: int) -> tiplan.Graph:
    """The largest part of 32 x 32 cells of which 30 % are blocked."""
    free = np.random.default_rng(seed).random((32, 32)) > 0.3
    parts = tiplan.Graph.from_grid(free).components
    free[free] = parts == np.bincount(parts).argmax()
    return tiplan.Graph.from_grid(free)


def aisles(_: int) -> tiplan.Graph:
    """Twenty blind aisles, six cells deep, off a hall."""
    free = np.zeros((8, 40), bool)
    free[:2], free[:, ::2] = True, True
    return tiplan.Graph.from_grid(free)


def layouts() -> None:
    heading("50 drawn instances", "Layout", "Agents", "Repair", "Swap", "Swap's median makespan")
    for make, agents in ((maze, 20), (rubble, 100), (aisles, 40)):
        instances = [placed(make(seed), agents, seed) for seed in range(50)]
        old, new = ([finish(each, rule) for each in instances] for rule in (REPAIR, SWAP))
        solved = [sum(result.solved for result in results) for results in (old, new)]
        row(make.__name__, agents, *solved, median(r.makespan_mean for r in new if r.solved))


def census(planner: str | type[tiplan.Planner], nodes: int, agents: int, fairness: str) -> None:
    solvable = {"connected": True, "solvable": True, "properties": ["strong-termination"]}
    more = {"fairness": fairness, "symmetry": True, **(solvable if fairness == "random" else {})}
    found = tiplan.census(nodes=nodes, agents=agents, planner=planner, **more)
    row(nodes, agents, fairness, found.instances, found.states, verdicts(found))


def checks() -> None:
    heading("Censuses", "Nodes", "Agents", "Fairness", "Instances", "States", "Verdicts")
    families = [(n, 2, "random") for n in range(2, 7)] + [(n, 3, "random") for n in range(3, 6)]
    for family in [*families, (5, 3, "weak")]:
        census(SWAP, *family)
    heading("Lifelong checks of two robots", "Site", "States", "Verdicts")
    for name in ("Office", "Depot"):
        result = tiplan.check(site(name, 2), planner=SWAP, lifelong=True, fairness="random")
        row(name, result.states, verdicts(result))


class Restless(tiplan.CausalPIBTSwap):
    """Checks do not count arrivals, so they never see an agent lose patience. This one has none."""

    def is_restless(self) -> bool:
        return self.settled == 1


def restless() -> None:
    heading("With no patience", "Nodes", "Agents", "Fairness", "Instances", "States", "Verdicts")
    for family in ((5, 2, "random"), (4, 3, "random"), (4, 3, "weak")):
        census(Restless, *family)


def hunts() -> None:
    heading("Hunts for a trap", "Where", "Agents", "Activations", "Violated")
    for name in SITES:
        hunt(name, site(name, 3), lifelong=True)
    for file in sorted((Path(__file__).parent / "instances").glob("crowd-*.yaml")):
        hunt(file.stem, tiplan.read_instance(file))
    hunt("Generated", None)


def hunt(name: str, instance: tiplan.Instance | None, lifelong: bool = False) -> None:
    found = tiplan.fuzz(instance, planner=SWAP, lifelong=lifelong, fairness="random", examples=2000)
    violated = [prop for prop, finding in found.properties.items() if finding.trace]
    row(name, instance.agent_count if instance else "", found.activations, ", ".join(violated))


def verdicts(result: tiplan.CheckResult | tiplan.CensusResult) -> str:
    return ", ".join(sorted({finding.verdict for finding in result.properties.values()}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The notes on what the sites' files hold.
    parts = {p.__name__: p for p in (maps, crowds, sites, layouts, checks, restless, hunts)}
    for chosen in sys.argv[1:] or parts:
        began = time.process_time()
        parts[chosen]()
        print(f"\n{time.process_time() - began:.0f} s of processor time in this process")
