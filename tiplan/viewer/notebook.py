"""Results as HTML, for Jupyter."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from tiplan.checkers.verdicts import Finding
from tiplan.model.recording import Recording
from tiplan.model.trace import Trace
from tiplan.simulator.run import Run
from tiplan.viewer.views import view

_MOST_RUNS = 20


def html_of(result: Any) -> str | None:
    """None makes the notebook fall back on the plain text."""
    if isinstance(result, Trace | Recording):
        return view(result)._repr_html_()
    parts = [_runs(result.runs)] if hasattr(result, "runs") else []
    if isinstance(findings := getattr(result, "properties", None), Mapping) and findings:
        parts.append(_findings(findings))
    return "".join(parts) or None


def _findings(findings: Mapping[str, Finding]) -> str:
    rows = [
        (name, finding.verdict, finding.trace and len(finding.trace.steps), finding.reason)
        for name, finding in findings.items()
    ]
    traces = {name: finding.trace for name, finding in findings.items() if finding.trace}
    players = [
        f"<details{' open' * (index == 0)}><summary>Counterexample to {escape(name)}</summary>"
        f"{html_of(trace)}</details>"
        for index, (name, trace) in enumerate(traces.items())
    ]
    return _table(("property", "verdict", "activations", "remark"), rows) + "".join(players)


def _runs(runs: Sequence[Run]) -> str:
    head = "seed", "outcome", "sum of costs", "makespan", "timesteps", "activations", "arrivals"
    rows = [
        (run.seed, run.outcome, run.soc, run.makespan, run.timesteps, run.activations, run.arrivals)
        for run in runs[:_MOST_RUNS]
    ]
    solved = sum(run.outcome == "solved" for run in runs)
    listed = f" The first {_MOST_RUNS} are listed." * (len(runs) > _MOST_RUNS)
    player = html_of(runs[0].recording) or "<p>Simulate with record=True to watch a run.</p>"
    return f"<p>{solved:,} of {len(runs):,} runs solved.{listed}</p>{_table(head, rows)}{player}"


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, values: Sequence[object]) -> str:
        texts = ("" if value is None else escape(str(value)) for value in values)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    body = "".join(row("td", values) for values in rows)
    return f"<table><thead>{row('th', head)}</thead><tbody>{body}</tbody></table>"
