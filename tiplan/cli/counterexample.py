"""Printing findings and their counterexamples."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from tiplan.cli.output import counted, painted
from tiplan.messages.errors import PlannerError
from tiplan.messages.notes import notes_so_far

if TYPE_CHECKING:
    from tiplan.checkers.verdicts import Finding
    from tiplan.model.trace import Trace

_WIDTH = 100
_MOST_ROWS, _ROWS_OF_AN_EXCERPT, _MOST_AGENTS = 120, 40, 8


def trace_text(trace: Trace, *, whole: bool = False) -> str:
    """A table of what each activation changed, and then who is stuck and why.

    Of a long run only the culprits' last steps are shown, unless the `whole` is asked for.
    """
    from tiplan.runtime.narration import cast, diagnosis, steps_about

    names, graph = trace.instance.names, trace.instance.graph
    agents, steps = list(range(len(names))), list(range(len(trace.steps)))
    is_long = not whole and len(steps) > _MOST_ROWS
    if is_long or (not whole and len(agents) > _MOST_AGENTS):
        active = [] if is_long else [step.agent for step in trace.steps]
        agents = list(dict.fromkeys([*cast(trace), *active] or agents))[:_MOST_AGENTS]
    if is_long:
        steps = steps_about(trace, agents)[-_ROWS_OF_AN_EXCERPT:]
    starts, goals = trace.instance.starts, trace.instance.goals
    tasks = [f"{names[k]} {graph.name(starts[k])} -> {graph.name(goals[k])}" for k in agents]
    tasks += [f"and {len(names) - len(agents)} more"] * (len(agents) < len(names))
    title = "A run into an error" if trace.error else f"Counterexample to {trace.violates}"
    lines = [f"{title} ({', '.join(tasks)})", *_table(trace, steps)]
    if len(steps) < len(trace.steps):
        lines.append(
            f"  That is the last {len(steps)} that change the agents above, of "
            f"{len(trace.steps):,} activations; `tiplan replay` lists all."
        )
    return "\n".join([*lines, textwrap.fill(diagnosis(trace), _WIDTH)])


def _table(trace: Trace, steps: list[int]) -> list[str]:
    from tiplan.runtime.narration import what_changed

    names, loop = trace.instance.names, trace.loop
    width = max(5, *map(len, names))
    lines = [f"  step  {'agent':{width}}  change"]
    for index in steps:
        if loop is not None and index >= loop:
            lines.append("        -- from here on the run repeats --")
            loop = None
        change = what_changed(trace, index) or "nothing"
        lines.append(f"  {index + 1:4}  {names[trace.steps[index].agent]:{width}}  {change}")
    return lines


@contextmanager
def showing_failed_run(folder: Path | None, as_json: bool) -> Iterator[None]:
    """Print and save the run that led to an error in a user's code. The error goes on its way."""
    from tiplan.checkers.verdicts import Finding

    try:
        yield
    except PlannerError as error:
        if error.trace is not None:
            findings = {"error": Finding("violated", str(error), error.trace)}
            saved = save_findings(findings, folder)
            lines = [trace_text(error.trace), *(f"Saved as {p} and .html" for p in saved.values())]
            data = findings_json(findings, saved) | {"notes": notes_so_far()}
            typer.echo(json.dumps(data, indent=2) if as_json else "\n".join(lines))
        raise


def findings_text(findings: Mapping[str, Finding], saved: Mapping[str, Path]) -> str:
    """The counterexamples, and last, where they stay in sight, a line for each property."""
    blocks = [trace_text(finding.trace) for finding in findings.values() if finding.trace]
    width, lines = max(map(len, findings)), []
    for name, finding in findings.items():
        remarks = [finding.reason] if finding.reason else []
        remarks += (
            [f"in {counted(len(finding.trace.steps), 'activation')}"] if finding.trace else []
        )
        remarks += [f"saved as {saved[name]} and .html"] if name in saved else []
        lines.append(f"{name:{width}}  {painted(finding.verdict)}  {'; '.join(remarks)}".rstrip())
    return "\n\n".join([*blocks, "\n".join(lines)])


def findings_json(findings: Mapping[str, Finding], saved: Mapping[str, Path]) -> dict[str, Any]:
    return {
        name: {
            "verdict": finding.verdict,
            "reason": finding.reason or None,
            "activations": len(finding.trace.steps) if finding.trace else None,
            "trace": str(saved[name]) if name in saved else None,
            "page": str(_page_beside(saved[name])) if name in saved else None,
        }
        for name, finding in findings.items()
    }


def save_findings(findings: Mapping[str, Finding], folder: Path | None) -> dict[str, Path]:
    """Write each counterexample as a trace and as a page; return where the traces went."""
    from tiplan.checkers.verdicts import save_traces

    traces = {name: finding.trace for name, finding in findings.items() if finding.trace}
    saved = save_traces(traces, folder)
    for name, path in saved.items():
        from tiplan.viewer import view

        view(traces[name], _page_beside(path))
    return saved


def _page_beside(trace_file: Path) -> Path:
    return trace_file.with_suffix("").with_suffix(".html")
