"""`tiplan prove`."""

from __future__ import annotations

import textwrap
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tiplan.cli import options
from tiplan.cli.counterexample import (
    findings_json,
    findings_text,
    save_findings,
    showing_failed_run,
)
from tiplan.cli.output import finish, showing_progress, status_of

if TYPE_CHECKING:
    from tiplan.checkers.smt import Conclusion, Obligation

_SCOPES = {"all-instances": "all instances", "instance": "this instance", "bounded": "bounded"}


@options.with_placement
def command(
    file: options.OptionalInstanceFile = None,
    *,
    placement: options.Placement,
    planner: options.PlannerName = "causal-pibt",
    properties: options.Properties = None,
    assume: Annotated[
        list[str] | None,
        Option(
            metavar="FILE.py:NAME", help="An invariant to take as true at the start. Repeatable."
        ),
    ] = None,
    depth: Annotated[int, Option(help="Search the instance's runs up to this length.")] = 15,
    any_placement: Annotated[
        bool, Option("--any-placement", help="Cover all starts and goals on the instance's graph.")
    ] = False,
    lifelong: Annotated[
        bool, Option("--lifelong", help="Test the premises on the instance under endless orders.")
    ] = False,
    idle: Annotated[
        bool, Option("--idle", help="With --lifelong: an order may come late, or never.")
    ] = False,
    timeout: Annotated[float, Option(help="Give up after so many seconds in all.")] = 300,
    smtlib: Annotated[Path | None, Option(help="A folder to write each query to.")] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Prove properties for all instances with z3, or search one instance to a depth."""
    from tiplan.checkers.smt import prove

    with showing_failed_run(out, as_json), showing_progress():
        result = prove(
            placement.read_if_given(file),
            planner=planner,
            properties=properties or None,
            assume=assume or (),
            depth=depth,
            any_placement=any_placement,
            lifelong=lifelong,
            idle=idle,
            timeout=timeout,
            smtlib=smtlib,
        )
        saved = save_findings(result.properties, out)
    found = result.properties
    entries = findings_json(found, saved)
    data = {
        "properties": {
            name: entries[name] | {"scope": conclusion.scope, "premises": list(conclusion.premises)}
            for name, conclusion in found.items()
        },
        "obligations": [asdict(obligation) for obligation in result.obligations],
        "lemmas": list(result.lemmas),
        "depth": result.depth,
        "seconds": result.seconds,
    }
    scoped = {name: _with_scope(conclusion, any_placement) for name, conclusion in found.items()}
    blocks = _obligations_text(result.obligations) if file is None else []
    if result.lemmas:
        blocks.append(
            "\n\n".join(["The proof needs these lemmas, and proves them:", *result.lemmas]).rstrip()
        )
    blocks += [_premises_text(name, c.premises) for name, c in found.items() if c.premises]
    text = "\n\n".join([*blocks, findings_text(scoped, saved), f"{result.seconds:.2f} s."])
    finish(status_of(c.verdict for c in found.values()), text=text, data=data, as_json=as_json)


def _with_scope(conclusion: Conclusion, any_placement: bool) -> Conclusion:
    scope = _SCOPES[conclusion.scope]
    if conclusion.scope == "all-instances" and conclusion.verdict == "violated":
        scope = "the small instance shown"
    if any_placement and conclusion.scope == "instance":
        scope = "every placement" if conclusion.verdict == "holds" else "the placement shown"
    return replace(conclusion, reason=": ".join(filter(None, [scope, conclusion.reason])))


def _premises_text(name: str, premises: tuple[str, ...]) -> str:
    return "\n".join([f"The proof of {name} assumes that", *(f"  - {text}" for text in premises)])


def _obligations_text(obligations: tuple[Obligation, ...]) -> list[str]:
    if not obligations:
        return []
    width = max(len(obligation.name) for obligation in obligations)
    cases = max(len(obligation.case) for obligation in obligations)
    table = "\n".join(f"{o.name:{width}}  {o.case:{cases}}  {o.status}" for o in obligations)
    countermodels = [
        f"A smallest countermodel to {o.name} ({o.case}). It may be unreachable, so it refutes "
        f"nothing.\n{textwrap.indent(o.countermodel, '  ')}"
        for o in obligations
        if o.countermodel
    ]
    return [table, *countermodels]
