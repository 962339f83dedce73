"""Which reader a YAML, JSON or XML file is for, by its keys or its root."""

from tiplan.formats.graphs.libraries import read_graphml, read_node_link
from tiplan.formats.instances.multirobot import read_yaml_instance
from tiplan.formats.instances.runners import read_runners
from tiplan.formats.kinds import NO_KNOWN_KIND
from tiplan.formats.roster import Roster
from tiplan.formats.sites.lif import read_lif
from tiplan.formats.sites.nav2 import read_nav2
from tiplan.formats.sites.opentcs import read_opentcs
from tiplan.formats.sites.rmf.building import is_building, read_rmf
from tiplan.formats.sites.rmf.site_editor import read_site
from tiplan.formats.syntax.json_tree import parse_json_or_yaml
from tiplan.formats.syntax.text import Source
from tiplan.formats.syntax.xml_tree import parse_xml

_NOT_SITES = {
    ("schedule",): "a schedule, which is a plan; give the instance that it is for",
    ("#meta", "states"): "a trace; give it to `tiplan replay` or `tiplan view`",
    ("image", "resolution"): "a ROS occupancy map, which has no lanes; give the site's route graph",
}


def read_document(source: Source, wanted: str | None) -> tuple[str, Roster]:
    """What the file is called, and what it holds. `wanted` names one graph of several."""
    root = parse_json_or_yaml(source)
    keys = set(root.value) if isinstance(root.value, dict) else set()
    if "format_version" in keys and keys & {"levels", "navigation"}:
        return "an Open-RMF site", Roster(read_site(root, wanted), [])
    if "levels" in keys and not keys & {"map", "roadmap"}:
        kind = "an Open-RMF building" if is_building(root) else "an Open-RMF nav graph"
        return kind, Roster(read_rmf(root, wanted), [])
    if keys & {"layouts", "origins"}:
        return "a VDMA LIF layout", Roster(read_lif(root, wanted), [])
    refuse_choice(source, wanted)
    if keys & {"map", "roadmap", "agents"}:
        return "a YAML instance", read_yaml_instance(root)
    if "features" in keys:
        return "a Nav2 route graph", Roster(read_nav2(root), [])
    if "mapFile" in keys:
        return "a League of Robot Runners problem", read_runners(root)
    if "nodes" in keys and keys & {"edges", "links"}:
        return "a node-link graph", Roster(read_node_link(root), [])
    for signs, what in _NOT_SITES.items():
        if keys.issuperset(signs):
            raise source.error(f"this is {what}")
    raise source.error(NO_KNOWN_KIND)


def read_xml(source: Source, wanted: str | None) -> tuple[str, Roster]:
    root = parse_xml(source)
    if root.tag == "graphml":
        return "GraphML", Roster(read_graphml(root, wanted), [])
    if root.tag != "model" or not root.children_named("point"):
        raise source.error(NO_KNOWN_KIND)
    refuse_choice(source, wanted)
    return "an openTCS plant model", Roster(read_opentcs(root), [])


def refuse_choice(source: Source, wanted: str | None) -> None:
    if wanted is not None:
        raise source.error("this file holds only one graph; leave out --graph")
