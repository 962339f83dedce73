"""Do hints keep reachability? python benchmarks/hints.py

Checks every biconnected instance of a few sizes with the plan that PIBT finds, which wanders more
than an optimal one does.
"""

from collections import Counter
from collections.abc import Iterator

from measure import heading, row

import tiplan
from tiplan.checkers.census.families import distinct_goals, distinct_starts, graphs_of

PLANNERS = ("causal-pibt", "causal-pibt-repaired")
PROPERTIES = ("deadlock-recovery", "reachability")


def instances(nodes: int, agents: int) -> Iterator[tiplan.Instance]:
    for graph in graphs_of(nodes, None, connected=False):
        for starts, symmetries in distinct_starts(graph, agents):
            for first in range(nodes):
                for goals in distinct_goals(agents, first, symmetries):
                    yield tiplan.Instance(graph, starts, goals)


def main() -> None:
    columns = [(planner, name) for planner in PLANNERS for name in PROPERTIES]
    heading("Violations with hints", "Nodes", "Agents", "With a plan", *map(", ".join, columns))
    for nodes, agents in ((4, 3), (5, 2), (5, 3)):
        counts = Counter()
        for instance in instances(nodes, agents):
            if plan := tiplan.plan(instance, solver="pibt").plan:
                counts["planned"] += 1
                for planner in PLANNERS:
                    result = tiplan.check(
                        instance, planner=planner, plan=plan, properties=PROPERTIES
                    )
                    assert result.complete
                    counts.update(
                        (planner, n) for n, found in result.properties.items() if found.trace
                    )
        row(nodes, agents, counts["planned"], *(counts[column] for column in columns))


if __name__ == "__main__":
    main()
