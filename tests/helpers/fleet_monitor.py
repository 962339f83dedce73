"""Who holds what, from grants and reports alone. It shares no code with the fleet."""

from itertools import combinations, pairwise


class Monitor:
    def __init__(self, graph, starts):
        def named(place):
            return frozenset(map(graph.name, place))

        self.lanes = {(graph.name(a), graph.name(b)) for a, b in graph.lanes.tolist()}
        self.groups = [
            {named(lane) for lane in group.lanes} | {named([node]) for node in group.nodes}
            for group in graph.groups
            if not group.same_direction
        ]
        self.conflicts = {(named(a), named(b)) for a, b in graph.conflicts}
        self.paths = {robot: [node] for robot, node in starts.items()}

    def grant(self, robot, node):
        path = self.paths[robot]
        assert (path[-1], node) in self.lanes, f"{robot}: no lane from {path[-1]} to {node}"
        path.append(node)
        self.check()

    def check(self):
        places = {
            robot: {frozenset([node]) for node in path} | set(map(frozenset, pairwise(path)))
            for robot, path in self.paths.items()
        }
        for (one, mine), (other, theirs) in combinations(places.items(), 2):
            clash = (
                mine & theirs
                or any(mine & group and theirs & group for group in self.groups)
                or any({(a, b), (b, a)} & self.conflicts for a in mine for b in theirs)
            )
            assert not clash, f"{one} holds {self.paths[one]}, {other} {self.paths[other]}"
