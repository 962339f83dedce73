"""`experiment`: a grid of simulations, from a TOML file to a tidy table."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from tiplan.compiler import own_code_digest, wary_digest, work_clock
from tiplan.formats.records.experiments import read_designs
from tiplan.formats.records.tables import write_table
from tiplan.host.cores import cores
from tiplan.host.files import PathArg
from tiplan.host.tasks import require_same_code, run_tasks
from tiplan.host.tasks.shared import Shared
from tiplan.runtime.stepping.first_digest import first_digest
from tiplan.simulator.cells import Cell, Folders, cells_of
from tiplan.simulator.simulate import simulate

_SEEDS_A_TASK = 25
_MEASURES = (
    "seed",
    "outcome",
    "soc",
    "makespan",
    "timesteps",
    "activations",
    "arrived",
    "arrivals",
)


@dataclass(frozen=True)
class ExperimentResult:
    rows: tuple[dict[str, Any], ...]
    """One for each run, with the columns of results.csv."""
    seconds: float


def experiment(
    file: PathArg,
    *,
    data: PathArg | None = None,
    plans: PathArg | None = None,
    out: PathArg | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    graph: str | None = None,
    stations: Sequence[str] | None = None,
    radius: float | None = None,
) -> ExperimentResult:
    """Run every experiment in the file. Instances are looked for beside it and under `data`.

    Plans are read from the folder `plans`, or else made. The folder `out` gets results.csv and a
    checkpoint, from which a second call goes on. `scheduler` is the address of a Dask cluster.
    `graph`, `stations` and `radius` replace those keys in every experiment.
    """
    began, workers = work_clock(), cores(jobs)
    named = list(dict.fromkeys(stations)) if stations else None
    designs = read_designs(file, graph=graph, stations=named, radius=radius)
    folders = Folders(*(None if path is None else Path(path) for path in (data, plans, out)))
    cells = [cell for design in designs for cell in cells_of(design, folders)]
    tasks = {
        json.dumps([*cell.labels.values(), seeds[0]]): partial(run, seeds)
        for cell in cells
        for run in [Shared(partial(_run, cell, own_code_digest(cell.arguments["planner"])))]
        for start in range(0, len(cell.seeds), _SEEDS_A_TASK)
        for seeds in [cell.seeds[start : start + _SEEDS_A_TASK]]
    }
    planners = [cell.arguments["planner"] for cell in cells]
    settings = {f"{d.name}.{key}": value for d in designs for key, value in d.values.items()}
    settings |= {
        "instances and plans": sorted({cell.digest for cell in cells}),
        "your code": wary_digest(planners),
    }
    checkpoint = folders.out and folders.out / "experiment.jsonl"
    results = run_tasks(
        tasks,
        settings=settings,
        checkpoint=checkpoint,
        workers=workers,
        scheduler=scheduler,
        former_codes=(first_digest(planners), own_code_digest(planners)),
    )
    rows = tuple(row for batch in results.values() for row in batch)
    if folders.out:
        write_table(folders.out / "results.csv", rows)
    return ExperimentResult(rows, work_clock() - began)


def _run(cell: Cell, code: str, seeds: range) -> list[dict[str, Any]]:
    require_same_code(code, own_code_digest(cell.arguments["planner"]))
    runs = simulate(cell.instance, **cell.arguments, seed=seeds[0], runs=len(seeds), jobs=1).runs
    return [cell.labels | {name: getattr(run, name) for name in _MEASURES} for run in runs]
