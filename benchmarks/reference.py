"""Costs beside the reference figures: TIPLAN_DATA=FOLDER python benchmarks/reference.py"""

import sys

from measure import EXAMPLES, data_folder, heading, row

import tiplan

sys.path.append(str(EXAMPLES.parent / "tests" / "helpers"))


def main() -> None:
    from known_answers import costs_agree, rows, success_agrees

    heading(
        "Sum of costs (five times the reference's runs)",
        "Instance",
        "Planner",
        "Delay",
        "Reference",
        "Ours",
        "%",
        "Agrees",
    )
    for known in rows("simulations"):
        if known["planner"] == "mcp-conservative":
            continue
        instance = tiplan.read_instance(data_folder() / f"paper/instances/{known['instance']}.txt")
        planned = known["planner"] not in ("greedy", "causal-pibt")
        plan = tiplan.read_plan(instance.defaults.plan, instance) if planned else None
        options = {
            "planner": known["planner"].removesuffix("+plan"),
            "max_delay": float(known["max_delay"]),
        }
        result = tiplan.simulate(instance, **options, plan=plan, runs=5 * int(known["runs"]))
        agrees = costs_agree(result, known) and success_agrees(result, known)
        gap = 100 * (result.soc_mean / float(known["soc_mean"]) - 1) if result.solved else ""
        row(
            known["instance"],
            known["planner"],
            known["max_delay"],
            known["soc_mean"],
            result.soc_mean or "",
            gap,
            "yes" if agrees else "no",
        )


if __name__ == "__main__":
    main()
