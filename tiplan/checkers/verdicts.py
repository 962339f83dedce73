"""What an engine has to say about one property."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tiplan.host.files import PathArg
from tiplan.messages.errors import InputError, require_choice
from tiplan.model.trace import Trace
from tiplan.properties.kinds import Property
from tiplan.properties.standard import is_on_no_cycle_of_waits
from tiplan.runtime.stepping.system import PRIORITIES

Verdict = Literal["holds", "violated", "unknown"]

FAIRNESS = ("weak", "random")
"""Every agent is activated again and again; or every agent and option has a chance each time."""


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    reason: str = ""
    """Why it is unknown, or what else qualifies the verdict."""
    trace: Trace | None = None
    """For a violation, a counterexample that has been replayed through the planner."""


def scheme_for(priority: str | None, lifelong: bool, idle: bool = False) -> str:
    """The priority scheme, where None stands for the usual one."""
    if idle and not lifelong:
        raise InputError("--idle is about robots that wait for their next order; add --lifelong")
    if lifelong and priority not in (None, "waiting"):
        raise InputError(
            "--lifelong needs the finite priority scheme waiting; leave --priority out"
        )
    priority = priority or ("waiting" if lifelong else "once")
    require_choice("priority", priority, PRIORITIES)
    return priority


def under(fairness: str, prop: Property) -> str:
    """What qualifies a verdict on this property. Weak fairness is the model's own."""
    return "under random fairness" if fairness == "random" and prop.kind != "invariant" else ""


def caveats(prop: Property, *, is_busy: bool, standstill: bool) -> list[str]:
    """What a reader of "holds" might take for granted. A fleet `is_busy` if orders never stop."""
    remarks = ["if orders never stop (see --idle)"] * (is_busy and prop.kind != "invariant")
    if standstill and prop.holds is is_on_no_cycle_of_waits:
        remarks += ["but the fleet can come to a standstill without a cycle (see reachability)"]
    return remarks


def save_traces(traces: Mapping[str, Trace | None], folder: PathArg | None) -> dict[str, Path]:
    """Write each trace as NAME.itf.json, and return where they went."""
    from tiplan.formats.records.itf import write_trace

    if folder is None:
        return {}
    return {
        name: write_trace(Path(folder, re.sub(r"[^\w-]", "_", name) + ".itf.json"), trace)
        for name, trace in traces.items()
        if trace is not None
    }
