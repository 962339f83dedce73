"""Seeded small sites with one-way lanes, groups, conflicts and bays."""

import random
from dataclasses import replace

from tiplan import Graph, Instance
from tiplan.model.groups import Group, conflicts_among, place_between


def small_site(seed, agents=2, core=(3, 5), bays=(2, 4)):
    """A ring, perhaps one-way, with chords and dead ends. Some of its nodes are stations."""
    draw = random.Random(seed)
    size = draw.randint(*core)
    ring = [(k, (k + 1) % size) for k in range(size)]
    lanes = ring + [lane[::-1] for lane in ring if draw.random() < 0.5]
    lanes += [tuple(draw.sample(range(size), 2)) for _ in range(draw.randint(0, 2))]
    nodes = range(size + draw.randint(*bays))
    for bay in nodes[size:]:
        lanes += [(bay, door := draw.randrange(size)), (door, bay)]
    places = sorted({place_between(*lane) for lane in lanes} | {(node, node) for node in nodes})
    groups = []
    for number in range(draw.randint(0, 2)):
        members = draw.sample(places, draw.randint(2, 3))
        inside = frozenset(a for a, b in members if a == b)
        groups.append(Group(f"g{number}", inside, frozenset(p for p in members if p[0] != p[1])))
    graph = replace(
        Graph.from_edges(lanes, nodes=nodes, directed=True),
        groups=tuple(groups),
        conflicts=conflicts_among(draw.sample(places, 2) for _ in range(draw.randint(0, 2))),
        given_stations=tuple(sorted(draw.sample(nodes, draw.randint(2, 3)))),
    )
    return Instance(graph, draw.sample(nodes, agents), draw.choices(graph.stations, k=agents))


def exclude(graph, one, other):
    """Whether two agents may not hold these two places at once."""
    in_one_group = any({one, other} <= group.places for group in graph.groups)
    return in_one_group or (min(one, other), max(one, other)) in graph.conflicts


def start_apart(instance):
    places = [(start, start) for start in instance.starts]
    return not any(exclude(instance.graph, a, b) for a in places for b in places if a != b)
