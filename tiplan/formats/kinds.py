"""Telling the formats apart by their content."""

import re
from enum import Enum
from itertools import islice

from tiplan.formats.syntax.text import Source


class Kind(Enum):
    """The value is what messages call it."""

    MAP = "a map"
    SCENARIO = "a scenario"
    SETTINGS = "a key=value instance"
    YAML = "a YAML file"
    """JSON is YAML too."""
    XML = "an XML file"
    PLAN_BY_TIMESTEP = "a plan by timestep"
    PLAN_BY_AGENT = "a plan by agent"
    OTHER = "unrecognised text"


# Matched against the first lines that say something.
_OPENINGS = {
    Kind.MAP: r"type\s+octile|(type\s+\S+\n)?(height|width)\s+[-+0-9]"
    r"|[0-9]+\s*,\s*[0-9]+\n([0-9]+\n){0,4}(?-i:[.@GSEOTWerw ]+)$",
    Kind.SCENARIO: r"version\s+[0-9]|[0-9]+[ \t]+\S+([ \t]+[0-9]+){6}[ \t]",
    Kind.XML: r"<",
    Kind.PLAN_BY_TIMESTEP: r"[0-9]+\s*:\s*\(",
    Kind.PLAN_BY_AGENT: r"agent\s*[0-9]+\s*:\s*\(",
    Kind.SETTINGS: r"(?!sep=)\w+\s*=",
    Kind.YAML: r"""---|%YAML|(//.*\n)*[{\[]|-\s|["']?[\w-]+["']?\s*:(\s|$)|(agents|map|roadmap):""",
}
_FLAGS = re.IGNORECASE | re.MULTILINE
_FOREIGN = {
    "a Graphviz graph": r"(strict\s+)?(di)?graph\b.*\s*\{",
    "a GML graph": r"(creator\s.*\n)?graph\s*\[",
    "a Pajek network": r"\*(vertices|network)\b",
    "a DIMACS graph": r"(c\b.*\n)*p\s+\w+\s+\d+\s+\d+$",
    "a picture": r"(?-i:P[1-6])\n\d+\s+\d+$",
}
_RON = r"(//.*\n)*(Site)?\(\s*format_version\s*:"
_DELIVERY = re.compile(r"^\s*[0-9]+:\([-0-9, ]+\)->\([-0-9, ]+\):", re.MULTILINE)

NO_KNOWN_KIND = (
    "the file is of no known kind; give a site (Open-RMF, Nav2, openTCS, VDMA LIF, League of Robot "
    "Runners), a MovingAI or kiva map, a scenario, a YAML or key=value instance, GraphML, "
    "node-link JSON or an edge list"
)


def kind_of(source: Source) -> Kind:
    opening = "\n".join(line for _, line in islice(source.lines(), 6))
    if not opening:
        raise source.error("the file is empty; check that it was saved")
    for name, form in _FOREIGN.items():
        if re.match(form, opening, _FLAGS):
            raise source.error(f"this is {name}, which is not read; give GraphML or an edge list")
    if re.match(_RON, opening):
        raise source.error(
            "this is a .site.ron of Open-RMF's site editor, which is not read; open it there, and "
            "save it as .site.json or export its nav graphs"
        )
    matching = (kind for kind, form in _OPENINGS.items() if re.match(form, opening, _FLAGS))
    kind = next(matching, Kind.OTHER)
    if kind in (Kind.SETTINGS, Kind.PLAN_BY_TIMESTEP) and _DELIVERY.search(source.text):
        raise source.error("this is the log of a pickup-and-delivery run, which is not read")
    if kind is Kind.SETTINGS and any(
        re.match(r"solution\s*=|[0-9]+\s*:\s*\(", line) for _, line in source.lines()
    ):
        return Kind.PLAN_BY_TIMESTEP
    return kind
