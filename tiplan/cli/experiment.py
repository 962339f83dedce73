"""`tiplan experiment`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiplan.cli import options
from tiplan.cli.output import SUCCESS, finish, showing_progress


def command(
    file: Annotated[Path, Argument(metavar="FILE.toml", help="The experiments to run.")],
    data: Annotated[Path | None, Option(help="A folder that holds the maps and scenarios.")] = None,
    plans: Annotated[
        Path | None, Option(help="A folder that holds the plans.  [default: make them]")
    ] = None,
    out: Annotated[
        Path, Option(help="The folder for the table, the plots and a checkpoint to resume from.")
    ] = Path("results"),
    jobs: options.Jobs = None,
    scheduler: options.DaskAddress = None,
    graph: options.GraphName = None,
    station: options.Stations = None,
    radius: options.Radius = None,
    as_json: options.Json = False,
) -> None:
    """Simulate a grid of instances, planners, delays and seeds; write a table and plots."""
    from tiplan.simulator.experiment import experiment

    with showing_progress():
        result = experiment(
            file,
            data=data,
            plans=plans,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            graph=options.one_graph(graph),
            stations=station,
            radius=radius,
        )
        plots = []
        if find_spec("matplotlib"):
            from tiplan.viewer.plots import plot_experiments

            plots = [str(path) for path in plot_experiments(result.rows, out)]
    solved, table = sum(row["outcome"] == "solved" for row in result.rows), str(out / "results.csv")
    lines = [
        f"{solved:,} of {len(result.rows):,} runs solved in {result.seconds:.1f} s. Wrote:",
        table,
    ]
    lines += plots or ["(For plots, install tiplan with its extra [plot] and run this again.)"]
    summary = {
        "runs": len(result.rows),
        "solved": solved,
        "seconds": result.seconds,
        "table": table,
        "plots": plots,
    }
    finish(SUCCESS, text="\n  ".join(lines), data=summary, as_json=as_json)
