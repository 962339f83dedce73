"""The site editor's `.site.json`. Everything has a number, and lanes join *anchors*."""

from typing import NamedTuple

from tiplan.formats.sites.rmf.levels import point_of
from tiplan.formats.sites.rmf.traffic import Key, Lane, Parameters, Vertex, chosen_lanes, graph_of
from tiplan.formats.syntax.text import quoted
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.messages.notes import note
from tiplan.model.graph import Graph

_TAGS = {"Charger": "is_charger", "ParkingSpot": "is_parking_spot"}


class _Anchor(NamedTuple):
    point: complex
    levels: list[str]
    """Where it can be met: an anchor in a cabin or of the whole site is on several."""
    lift: str | None = None


def read_site(root: Node, wanted: str | None) -> Graph:
    levels = _table(root, "levels")
    names = {number: _name(level, number) for number, level in levels.items()}
    if len(set(names.values())) < len(names):
        names = {number: f"{name}#{number}" for number, name in names.items()}
    elevations = {names[number]: _number(_own(lv), "elevation") for number, lv in levels.items()}
    anchors = _anchors(root, names)
    navigation = root.get("navigation")
    guided = (navigation and navigation.get("guided")) or root._replace(value={})
    graphs = _table(guided, "graphs")
    titles = {number: _name(graph, number) for number, graph in graphs.items()} or {"": "0"}
    if len(set(titles.values())) < len(titles):
        titles = {number: number for number in titles}
    listed = _table(guided, "lanes").values()
    lanes = [(entry, lane) for entry in listed for lane in _lanes(entry, guided, anchors)]
    by_graph = {
        title: [lane for entry, lane in lanes if _is_in(entry, number)]
        for number, title in titles.items()
    }
    chosen = chosen_lanes(root, by_graph, wanted)
    number = next(number for number, title in titles.items() if by_graph[title] is chosen)
    used = {end for lane in chosen for end in lane[:2]}
    vertices = {
        key: Vertex(anchors[key[1]].point, "", {}, anchors[key[1]].lift)
        for key in sorted(used, key=lambda key: (elevations[key[0]], key))
    }
    for location in _table(guided, "locations").values():
        if _is_in(location, number):
            _add_location(location, guided, vertices)
    has_doors = any(level.has("doors") for level in levels.values())
    return graph_of(root, vertices, chosen, elevations, has_doors)


def _table(owner: Node, key: str) -> dict[str, Node]:
    return owner.need(key).fields(f"'{key}'") if owner.has(key) else {}


def _own(item: Node) -> Node:
    return item.get("properties") or item


def _name(item: Node, otherwise: str) -> str:
    name = _own(item).get("name")
    return otherwise if name is None else name.text("a name")


def _number(owner: Node, key: str) -> float:
    return owner.need(key).number(key) if owner.has(key) else 0


def _is_in(item: Node, graph: str) -> bool:
    if (graphs := item.get("graphs")) is None or graphs.value == "All":
        return True
    is_only = "Only" in graphs.fields("'graphs'")
    numbers = graphs.need("Only" if is_only else "AllExcept").items("'graphs'")
    return is_only == (graph in [number.text("a graph's number") for number in numbers])


def _anchors(root: Node, levels: dict[str, str]) -> dict[int, _Anchor]:
    def points(owner: Node, key: str) -> dict[int, complex]:
        return {
            anchor._replace(value=number).integer("an anchor's number"): _point(anchor)
            for number, anchor in _table(owner, key).items()
        }

    anchors = {n: _Anchor(at, list(levels.values())) for n, at in points(root, "anchors").items()}
    for number, level in _table(root, "levels").items():
        anchors |= {n: _Anchor(at, [levels[number]]) for n, at in points(level, "anchors").items()}
    for number, lift in _table(root, "lifts").items():
        doors = _table(lift, "cabin_doors").values()
        visits = {level.text("a level's number") for d in doors for level in d.listed("visits")}
        served = [name for level, name in levels.items() if level in visits]
        centre, facing = _cabin(_own(lift), anchors)
        for n, at in points(lift, "cabin_anchors").items():
            anchors[n] = _Anchor(centre + at * facing, served, _name(lift, number))
    return anchors


def _point(anchor: Node) -> complex:
    forms = anchor.fields("an anchor")
    if "Pose3D" in forms:
        place = forms["Pose3D"].need("trans")
    elif "CategorizedTranslate2D" in forms:
        place = forms["CategorizedTranslate2D"].need("General")
    else:
        place = anchor.need("Translate2D")
    return point_of(*place.at_least(2, "a position")[:2])


def _cabin(lift: Node, anchors: dict[int, _Anchor]) -> tuple[complex, complex]:
    """Its centre, to within a wall's thickness, and the way that its front faces."""
    front = lift.need("reference_anchors").pair("'reference_anchors'")
    left, right = (anchors[_known(anchor, anchors)].point for anchor in front)
    facing = (left - right) / abs(left - right) * -1j if left != right else 1
    box = lift.need("cabin").need("Rect")
    behind = complex(-_number(box, "depth") / 2, _number(box, "shift"))
    return (left + right) / 2 + behind * facing, facing


def _known(anchor: Node, anchors: dict[int, _Anchor]) -> int:
    if (number := anchor.integer("an anchor's number")) not in anchors:
        raise anchor.error(f"there is no anchor {number}; save the site again from the editor")
    return number


def _lanes(entry: Node, guided: Node, anchors: dict[int, _Anchor]) -> list[Lane]:
    """It lies on each level that both its ends are on."""
    start, end = (_known(anchor, anchors) for anchor in entry.need("anchors").pair("'anchors'"))
    reverse, parameters = entry.get("reverse"), _mutex(entry, guided)
    motions = [entry.get("forward")]
    if reverse is not None and reverse.value not in ("Same", "Disable"):
        motions.append(reverse.need("Different"))
    for motion in filter(None, motions):
        parameters |= {k: v for k, v in motion.fields("a motion").items() if v.value != "None"}
    is_two_way = reverse is None or reverse.value != "Disable"
    levels = [level for level in anchors[start].levels if level in anchors[end].levels]
    if not levels:
        note("lanes whose ends share no level, or end in a lift that does not stop, are left out")
    return [Lane((level, start), (level, end), is_two_way, parameters) for level in levels]


def _mutex(item: Node, guided: Node) -> Parameters:
    if (mutex := item.get("mutex")) is None:
        return {}
    number = mutex.text("a mutex group's number")
    group = _table(guided, "mutex_groups").get(number)
    return {"mutex": mutex._replace(value=number if group is None else _name(group, number))}


def _add_location(location: Node, guided: Node, vertices: dict[Key, Vertex]) -> None:
    anchor, name = location.need("anchor").integer("an anchor's number"), _name(location, "")
    tags = [tag for tag in location.listed("tags") if isinstance(tag.value, str)]
    marks = {_TAGS[text]: tag for tag in tags if (text := tag.text("a tag")) in _TAGS}
    keys = [key for key in vertices if key[1] == anchor]
    if not keys:
        note(f"the location {quoted(name)} is on no lane of this graph, and is left out")
    for key in keys:
        parameters = vertices[key].parameters | marks | _mutex(location, guided)
        vertices[key] = vertices[key]._replace(name=name, parameters=parameters)
