"""Telling the formats apart by their content."""

import re
from enum import Enum
from itertools import islice

from tiplan.formats.text import Source


class Kind(Enum):
    """The value is what messages call it."""

    MAP = "a map"
    SCENARIO = "a scenario"
    SETTINGS = "a key=value instance"
    YAML = "a YAML file"
    GRAPHML = "a GraphML file"
    PLAN_BY_TIMESTEP = "a plan by timestep"
    PLAN_BY_AGENT = "a plan by agent"
    OTHER = "unrecognised text"


# Matched against the first two lines that say something.
_OPENINGS = {
    Kind.MAP: r"type\s+octile|(type\s+\S+\n)?(height|width)\s+[-+0-9]"
    r"|[0-9]+\s*,\s*[0-9]+\n[.@GSEOTW]+$",
    Kind.SCENARIO: r"version\s+[0-9]|[0-9]+\s+\S+(\s+[0-9]+){6}\s",
    Kind.GRAPHML: r"<",
    Kind.PLAN_BY_TIMESTEP: r"[0-9]+\s*:\s*\(",
    Kind.PLAN_BY_AGENT: r"agent\s*[0-9]+\s*:\s*\(",
    Kind.SETTINGS: r"\w+\s*=",
    Kind.YAML: r"""---|%YAML|[{\[]|-\s|["']?[\w-]+["']?\s*:(\s|$)|(agents|map|roadmap):""",
}


def kind_of(source: Source) -> Kind:
    opening = "\n".join(line for _, line in islice(source.lines(), 2))
    if not opening:
        raise source.error("the file is empty; check that it was saved")
    matching = (kind for kind, form in _OPENINGS.items() if re.match(form, opening, re.IGNORECASE))
    kind = next(matching, Kind.OTHER)
    if kind is Kind.SETTINGS and any(
        re.match(r"solution\s*=|[0-9]+\s*:\s*\(", line) for _, line in source.lines()
    ):
        return Kind.PLAN_BY_TIMESTEP
    return kind
