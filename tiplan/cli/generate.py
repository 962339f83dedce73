"""tiplan generate"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiplan.cli.options import Json
from tiplan.cli.output import SUCCESS, finish
from tiplan.messages.errors import InputError

_SIDE = "in cells.  [default: to suit the agents]"


def command(
    kind: Annotated[str, Argument(metavar="KIND", help="random, room or warehouse.")],
    agents: Annotated[int, Option("--agents", help="How many agents to place.")] = 50,
    width: Annotated[int | None, Option("--width", help=f"The width, {_SIDE}")] = None,
    height: Annotated[int | None, Option("--height", help=f"The height, {_SIDE}")] = None,
    density: Annotated[
        float | None, Option("--density", help="The blocked share of a random map.  [default: 0.1]")
    ] = None,
    seed: Annotated[int, Option("--seed", help="The same seed gives the same files.")] = 0,
    out: Annotated[
        Path | None,
        Option(
            "-o", "--out", metavar="NAME", help="Write NAME.map and NAME.scen.  [default: KIND]"
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Make a seeded map and a scenario for it, in the MovingAI formats."""
    from tiplan.formats import write_map, write_scenario
    from tiplan.generation import generate

    instance = generate(kind, agents=agents, width=width, height=height, density=density, seed=seed)
    stem = out or Path(kind)
    if stem.name in ("", ".."):
        raise InputError(f"--out takes a name for the two files, such as {stem / kind}")
    if stem.suffix in (".map", ".scen"):
        stem = stem.with_suffix("")
    map_file = write_map(f"{stem}.map", instance.graph)
    scen_file = write_scenario(f"{stem}.scen", instance, map_name=map_file.name)
    nodes = len(instance.graph)
    finish(
        SUCCESS,
        text=f"wrote {map_file} (free cells: {nodes:,}) and {scen_file} (agents: {agents:,})",
        data={"map": str(map_file), "scen": str(scen_file), "nodes": nodes, "agents": agents},
        as_json=as_json,
    )
