"""Printing findings and their counterexamples."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tiplan.cli.output import counted, painted

if TYPE_CHECKING:
    from tiplan.checkers.verdicts import Finding
    from tiplan.model.trace import Trace

_WIDTH = 100


def trace_text(trace: Trace) -> str:
    """A table of what each activation changed, and then who is stuck and why."""
    from tiplan.tools.narration import diagnosis, what_changed

    names, graph = trace.instance.names, trace.instance.graph
    ends = zip(names, trace.instance.starts, trace.instance.goals, strict=True)
    tasks = ", ".join(f"{name} {graph.name(a)} -> {graph.name(b)}" for name, a, b in ends)
    width = max(5, *map(len, names))
    lines = [f"Counterexample to {trace.violates} ({tasks})", f"  step  {'agent':{width}}  change"]
    for index, step in enumerate(trace.steps):
        if index == trace.loop:
            lines.append("        -- from here on the run repeats --")
        change = what_changed(trace, index) or "nothing"
        lines.append(f"  {index + 1:4}  {names[step.agent]:{width}}  {change}")
    return "\n".join([*lines, textwrap.fill(diagnosis(trace), _WIDTH)])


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
