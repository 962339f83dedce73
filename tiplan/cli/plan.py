"""tiplan plan"""

from pathlib import Path
from typing import Annotated

from typer import Option

from tiplan.cli import options
from tiplan.cli.options import InstanceFile, Json
from tiplan.cli.output import FAILURE, SUCCESS, finish, showing_progress


@options.with_placement
def command(
    file: InstanceFile,
    *,
    placement: options.Placement,
    solver: Annotated[
        str, Option("--solver", help="cbs (optimal), ecbs (bounded) or pibt (fast).")
    ] = "ecbs",
    no_following: Annotated[
        bool, Option("--no-following", help="Avoid following moves, as fsp and mcp require.")
    ] = False,
    suboptimality: Annotated[
        float | None, Option("--suboptimality", help="The bound of ecbs.  [default: 1.1]")
    ] = None,
    time_limit: Annotated[float, Option("--time-limit", help="In seconds.")] = 60,
    seed: Annotated[
        int, Option("--seed", help="For the ties of pibt, and for the agents that --agents draws.")
    ] = 0,
    out: Annotated[Path | None, Option("-o", "--out", help="Write the plan to this file.")] = None,
    as_json: Json = False,
) -> None:
    """Make a timed plan for all agents, offline."""
    from tiplan.formats import write_plan
    from tiplan.planners.offline import plan

    instance = placement.read(file)
    instance.graph.note_exclusions_ignored("a timed plan")
    with showing_progress():
        result = plan(
            instance,
            solver=solver,
            no_following=no_following,
            suboptimality=suboptimality,
            time_limit=time_limit,
            seed=seed,
        )
    text, written = f"unsolved: {result.reason}", None
    if result.plan is not None:
        written = str(write_plan(out, result.plan, instance)) if out else None
        text = (
            f"solved in {result.seconds:.2f} s: sum of costs {result.soc} "
            f"(no plan has less than {result.lower_bound}), makespan {result.makespan}\n"
            + (f"wrote {written}" if written else "add -o FILE to save the plan")
        )
    keys = ("solved", "soc", "makespan", "lower_bound", "seconds", "reason")
    data = {key: getattr(result, key) for key in keys} | {"plan": written}
    finish(SUCCESS if result.solved else FAILURE, text=text, data=data, as_json=as_json)
