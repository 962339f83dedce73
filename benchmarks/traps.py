"""Look for a trap of the swap. python benchmarks/traps.py [INSTANCES [FIRST_SEED [PLANNER]]]

Instances are generated: 4 to 8 nodes, 2 to 4 agents, sparse, and solvable. Every other one has
one-way lanes, and one in five is lifelong. Each is searched. If it has too many states for that, it
is hunted, and simulated too, since a hunt confirms only small traps and a run stays in any.
"""

import random
import sys
import time
from collections import Counter

import networkx
from measure import heading, row

import tiplan
from tiplan.checkers.census.families import arrangements

MOST_STATES, RUNS, TIMESTEPS = 30_000, 4, 1_000_000


def lanes(draw: random.Random, one_way: bool) -> tiplan.Graph:
    """A tree and a few more edges. Lanes are closed only while each node still reaches each."""
    nodes = draw.randint(4, 8)
    shape = networkx.Graph((node, draw.randrange(node)) for node in range(1, nodes))
    shape.add_edges_from(draw.sample(range(nodes), 2) for _ in range(draw.randint(one_way, 4)))
    shape = shape.to_directed()
    for lane in draw.sample(list(shape.edges), draw.randint(1, nodes) * one_way):
        shape.remove_edge(*lane)
        if not networkx.is_strongly_connected(shape):
            shape.add_edge(*lane)
    return tiplan.Graph.from_edges(shape.edges, directed=True)


def solvable(seed: int, lifelong: bool) -> tiplan.Instance:
    """Moves to free nodes lead to the goals; if lifelong, they take each agent to every node."""
    draw, one_way = random.Random(seed), seed % 2 == 1
    while True:
        graph = lanes(draw, one_way)
        agents = min(draw.choice([2, 3, 3, 4, 4]), len(graph) - 1)
        starts = tuple(draw.sample(range(len(graph)), agents))
        reached = sorted(arrangements(graph, starts))
        is_open = all(len(set(nodes)) == len(graph) for nodes in zip(*reached, strict=True))
        if graph.is_two_way != one_way and (is_open or not lifelong):
            return tiplan.Instance(graph, starts, draw.choice(reached))


def outcome(instance: tiplan.Instance, planner: str, lifelong: bool) -> str:
    name = "reachability" if lifelong else "strong-termination"
    rule = {"planner": planner, "lifelong": lifelong}
    asked = rule | {"properties": [name], "fairness": "random", "jobs": 1}
    verdict = tiplan.check(instance, max_states=MOST_STATES, **asked).properties[name].verdict
    if verdict != "unknown":
        return "holds by search" if verdict == "holds" else "trap"
    if tiplan.fuzz(instance, examples=1, look_ahead=0, **asked).properties[name].trace:
        return "trap"
    how = {"timesteps": 5000} if lifelong else {"timesteps": TIMESTEPS, "priority": "once"}
    runs = tiplan.simulate(instance, runs=RUNS, max_delay=0.5, jobs=1, **rule, **how)
    return "none found by a hunt" if runs.solved == RUNS else "a run did not finish"


def main(instances: int = 10_000, first: int = 0, planner: str = "causal-pibt-swap") -> None:
    tally: Counter[tuple[str, str, str]] = Counter()
    for seed in range(first, first + instances):
        lifelong = seed % 5 == 4
        instance = solvable(seed, lifelong)
        found = outcome(instance, planner, lifelong)
        kind = "two-way" if instance.graph.is_two_way else "one-way"
        tally[kind, "lifelong" if lifelong else "one goal", found] += 1
        if found in ("trap", "a run did not finish"):
            print(f"seed {seed}: {found}", flush=True)
    heading(f"{instances:,} instances", "Lanes", "Orders", "Outcome", "Instances")
    for key in sorted(tally):
        row(*key, tally[key])
    print(f"\n{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
