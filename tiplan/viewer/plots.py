"""A figure for each experiment: a line for each planner, over delays or numbers of agents."""

import io
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from tiplan.host.files import PathArg, write_atomically

Rows = Sequence[dict[str, Any]]

# Okabe and Ito's colours, which colour-blind readers can tell apart; markers differ as well.
_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#CC79A7", "#E69F00", "#D55E00", "#000000")
_MARKERS = "os^vDPX*"
_AXES = {"max_delay": "largest probability of delay", "agents": "agents"}


def plot_experiments(rows: Rows, folder: PathArg) -> list[Path]:
    """Write NAME.png for each experiment among the rows."""
    with rc_context({"text.parse_math": False, "font.size": 9}):  # Names stay text.
        return [
            write_atomically(Path(folder, f"{name}.png"), _figure(name, own))
            for (name,), own in grouped(rows, ["experiment"]).items()
        ]


def _figure(name: str, rows: Rows) -> bytes:
    across = "max_delay" if len(grouped(rows, ["max_delay"])) > 1 else "agents"
    panels = grouped(rows, ["instance", "agents" if across == "max_delay" else "max_delay"])
    columns = min(len(panels), 3)
    lines = -(-len(panels) // columns)
    figure = Figure(figsize=(5.6 * columns, 3.8 * lines), layout="constrained")
    for place, ((instance, fixed), own) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(lines, columns, place)
        fixed = f"{fixed} agents" if across == "max_delay" else f"delays up to {fixed:g}"
        axes.set_title(f"{Path(instance).stem}, {fixed}")
        _draw_panel(axes, own, across)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110, metadata={"Title": name})
    return picture.getvalue()


def _draw_panel(axes: Any, rows: Rows, across: str) -> None:
    label, measure = _measure(rows)
    for index, ((planner,), own) in enumerate(grouped(rows, ["planner"]).items()):
        samples = {
            x: list(map(measure, runs)) for (x,), runs in sorted(grouped(own, [across]).items())
        }
        known = {
            x: kept for x, all_ in samples.items() if (kept := [v for v in all_ if v is not None])
        }
        share = sum(map(len, known.values())) / len(own)
        remark = "" if share == 1 else f" ({np.floor(1000 * share) / 10:g}% solved)"
        colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
        means = [np.mean(values) for values in known.values()]
        dashes = "--" if index % 2 else "-"  # So that a line shows through its close twin.
        axes.plot(
            list(known), means, dashes, color=colour, marker=marker, ms=4, label=planner + remark
        )
        low, high = ([np.percentile(values, q) for values in known.values()] for q in (25, 75))
        axes.fill_between(list(known), low, high, color=colour, alpha=0.12, linewidth=0)
    axes.set(xlabel=_AXES[across], ylabel=f"{label} (mean and quartiles)")
    if 0 < 6 * axes.dataLim.ymin < axes.dataLim.ymax:
        axes.set_yscale("log", base=2)
        axes.yaxis.set_major_formatter("{x:,.0f}" if axes.dataLim.ymin >= 1 else "{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)


def _measure(rows: Rows) -> tuple[str, Any]:
    """Costs if any run has them; or else what lifelong runs, and failed ones, do have."""
    if any(row["soc"] is not None for row in rows):
        return "sum of costs", lambda row: row["soc"]
    if any(row["outcome"] == "solved" for row in rows):
        return "arrivals a timestep", lambda row: row["arrivals"] / max(row["timesteps"], 1)
    return "agents that arrived", lambda row: row["arrived"]


def grouped(rows: Rows, keys: Iterable[str]) -> dict[tuple[Any, ...], Rows]:
    groups: dict[tuple[Any, ...], Any] = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return groups
