"""Where runs do not finish, and who arrives despite a crash.

TIPLAN_DATA=FOLDER python benchmarks/robustness.py
"""

from pathlib import Path
from random import Random
from statistics import fmean

import networkx
from measure import data_folder, heading, row

import tiplan

RUNS, TIMESTEPS = 20, 5000


def finishing(data: Path) -> None:
    heading(
        f"Runs that finish within {TIMESTEPS:,} timesteps, of {RUNS}; delays up to 0.1",
        *("Map", "Agents", "Cut nodes", "Strong", "Strong, repaired", "Weak", "Weak, repaired"),
        "Failures with an agent behind a cut node",
    )
    for scenario in sorted((data / "scen").glob("*-random-1.scen")):
        instance = tiplan.read_instance(scenario, agents=32 if "empty" in scenario.name else 100)
        shape = instance.graph.to_networkx()
        core = max(networkx.biconnected_components(shape), key=len)
        results = [
            tiplan.simulate(
                instance,
                planner=planner,
                termination=termination,
                max_delay=0.1,
                runs=RUNS,
                timesteps=TIMESTEPS,
            )
            for termination in ("strong", "weak")
            for planner in ("causal-pibt", "causal-pibt-repaired")
        ]
        failed = [run.seed for run in results[0].runs if run.outcome != "solved"]
        trapped = sum(_is_trapped(instance, seed, core) for seed in failed)
        name, cuts = (
            scenario.name.removesuffix("-random-1.scen"),
            len(list(networkx.articulation_points(shape))),
        )
        row(
            name,
            instance.agent_count,
            cuts,
            *(r.solved for r in results),
            f"{trapped} of {len(failed)}" if failed else "",
        )


def _is_trapped(instance: tiplan.Instance, seed: int, core: set[int]) -> bool:
    """Whether an agent ends outside the map's biconnected core, or short of a goal out there."""
    (run,) = tiplan.simulate(
        instance, max_delay=0.1, seed=seed, timesteps=TIMESTEPS, record=True
    ).runs
    ends = zip(run.recording.to_plan().positions[-1].tolist(), instance.goals, strict=True)
    return any(node != goal and not {node, goal} <= core for node, goal in ends)


def crashes(data: Path) -> None:
    instance = tiplan.read_instance(data / "paper/instances/random-32-32-10_even-1_35agents.txt")
    plan = tiplan.read_plan(instance.defaults.plan, instance)
    planners = {"fsp": plan, "mcp": plan, "causal-pibt": None, "causal-pibt+plan": plan}
    heading(
        "Agents that arrive, of 35, if some crash in the first 20 timesteps (100 runs)",
        "Crashes",
        *planners,
    )
    for count in (1, 3, 5):
        arrived = {name: [] for name in planners}
        for seed in range(100):
            random = Random(seed)
            stalls = [
                tiplan.Stall(k, random.randrange(20)) for k in random.sample(range(35), count)
            ]
            for name, hints in planners.items():
                options = {"planner": name.removesuffix("+plan"), "plan": hints, "seed": seed}
                arrived[name] += [
                    tiplan.simulate(instance, **options, stalls=stalls).runs[0].arrived
                ]
        row(count, *map(fmean, arrived.values()))


if __name__ == "__main__":
    finishing(data_folder())
    crashes(data_folder())
