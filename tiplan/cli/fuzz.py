"""`tiplan fuzz`."""

from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from tiplan.cli import options
from tiplan.cli.counterexample import (
    findings_json,
    findings_text,
    save_findings,
    showing_failed_run,
)
from tiplan.cli.output import FAILURE, SUCCESS, finish, showing_progress

_LONGEST_TEST_SHOWN = 1500


@options.with_placement
def command(
    file: options.OptionalInstanceFile = None,
    *,
    placement: options.Placement,
    planner: options.PlannerName = "causal-pibt",
    plan: options.PlanFile = None,
    priority: options.CheckedPriority = None,
    properties: options.Properties = None,
    lifelong: options.EndlessOrders = False,
    idle: options.Idle = False,
    fairness: options.Fairness = "weak",
    seed: Annotated[int, Option(help="The same seed tries the same examples.")] = 0,
    examples: Annotated[
        int | None, Option(help="Stop after so many, each of up to 100,000 activations.")
    ] = None,
    max_seconds: Annotated[
        float | None, Option(help="Stop after so long.  [default: 60, or 2,000 examples]")
    ] = None,
    look_ahead: Annotated[
        int, Option(help="States to search exhaustively after each hunt; 0 for none.")
    ] = 20_000,
    max_nodes: Annotated[int, Option(help="The largest graph to generate.")] = 12,
    max_agents: Annotated[int, Option(help="The most agents to generate.")] = 8,
    jobs: options.Jobs = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Hunt for violations on an instance of any size, or on generated instances."""
    from hypothesis.configuration import set_hypothesis_home_dir

    from tiplan.checkers.fuzz.fuzz import fuzz
    from tiplan.messages.errors import InputError

    if file is None and plan:
        raise InputError("--plan needs an INSTANCE file")
    with showing_failed_run(out, as_json), showing_progress(), TemporaryDirectory() as scratch:
        set_hypothesis_home_dir(scratch)  # Or it leaves a folder in the user's own.
        instance = placement.read_if_given(file)
        result = fuzz(
            instance,
            planner=planner,
            priority=priority,
            properties=properties or None,
            plan=None if instance is None else options.plan_for(planner, plan, instance),
            lifelong=lifelong,
            idle=idle,
            fairness=fairness,
            seed=seed,
            examples=examples,
            max_seconds=max_seconds,
            jobs=jobs,
            look_ahead=look_ahead,
            max_nodes=max_nodes,
            max_agents=max_agents,
        )
        set_hypothesis_home_dir(None)
        saved = save_findings(result.properties, out)
    tests = [
        f"A test for {name}, to paste:\n\n{source}"
        if len(source) <= _LONGEST_TEST_SHOWN
        else f"The test for {name} is long; --json gives it.\n"
        for name, source in result.tests.items()
    ]
    summary = (
        f"{result.examples:,} examples ({result.activations:,} activations) in "
        f"{result.seconds:.1f} s, with --seed {result.seed}. Fairness: {fairness}."
    )
    finish(
        FAILURE if result.tests else SUCCESS,
        text="\n".join([*tests, findings_text(result.properties, saved), "", summary]),
        data=vars(result) | {"properties": findings_json(result.properties, saved)},
        as_json=as_json,
    )
