"""tiplan validate"""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tiplan.cli import options
from tiplan.cli.options import InstanceFile, Json
from tiplan.cli.output import FAILURE, SUCCESS, finish

if TYPE_CHECKING:
    from tiplan.model.validation import Validation

_SHOWN = 20


@options.with_placement
def command(
    file: InstanceFile,
    plan_file: Annotated[Path, Argument(metavar="PLAN", help="The plan, in any format.")],
    *,
    placement: options.Placement,
    no_following: Annotated[
        bool, Option("--no-following", help="Count following moves as conflicts.")
    ] = False,
    unfinished: Annotated[
        bool, Option("--unfinished", help="Let agents end away from their goals.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Check a timed plan for jumps and conflicts.

    If INSTANCE is a bare map or graph, starts and goals are where the plan begins and ends.
    """
    from tiplan.formats import read_plan
    from tiplan.model.validation import validate

    instance = placement.read(file, plan_file)
    instance.graph.note_exclusions_ignored("validation")
    plan = read_plan(plan_file, instance)
    result = validate(instance, plan, no_following=no_following, unfinished=unfinished)
    lines = _describe(result, instance.agent_count)
    if instance.source == plan.source:
        lines.append("note: starts and goals were taken from the plan")
    if plan.note:
        lines.append(f"note: {plan.note}")
    data = {
        "valid": result.valid,
        "soc": result.soc,
        "makespan": result.makespan,
        "conflicts": [asdict(conflict) for conflict in result.conflicts],
        "note": plan.note,
    }
    finish(SUCCESS if result.valid else FAILURE, text="\n".join(lines), data=data, as_json=as_json)


def _describe(result: Validation, agents: int) -> list[str]:
    from tiplan.model.validation import MOST_CONFLICTS

    if result.valid:
        return [f"valid: agents {agents}, sum of costs {result.soc}, makespan {result.makespan}"]
    count = len(result.conflicts)
    amount = f"at least {count}" if count == MOST_CONFLICTS else f"{count}"
    lines = [f"invalid: {amount} conflict{'s' if count > 1 else ''}"]
    lines += [f"  {conflict}" for conflict in result.conflicts[:_SHOWN]]
    return lines if count <= _SHOWN else [*lines, "  ... (--json lists more)"]
