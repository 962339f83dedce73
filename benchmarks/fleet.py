"""How fast `Fleet` answers, and what looking ahead gains.

python benchmarks/fleet.py [latency | gain SITE ROBOTS]
"""

import heapq
import random
import sys
import time
from dataclasses import replace

import numpy as np

import tiplan

SPEED, STOP, DELAY, DWELL = 1.0, 2.0, 0.2, 10.0
"""Metres a second; and in seconds the cost of a stop, of a message each way, and of a station."""


def warehouse():
    """A grid of 40 × 42 aisles, 2 m apart, with 320 bays: 2,000 nodes."""
    cells = [(x, y) for x in range(40) for y in range(42)]
    edges = [((x, y), (x + 1, y)) for x, y in cells if x < 39]
    edges += [((x, y), (x, y + 1)) for x, y in cells if y < 41]
    bays = {f"bay{k}": cell for k, cell in enumerate(random.Random(0).sample(cells, 320))}
    graph = tiplan.Graph.from_edges([*edges, *bays.items()], lengths=[2] * (len(edges) + 320))
    return replace(graph, given_stations=tuple(sorted(map(graph.node, bays))))


def run(graph, robots, look_ahead, seconds, seed=0):
    """Robots brake on a node unless the next was granted before they got there."""
    chance, stations = random.Random(seed), [graph.name(node) for node in graph.stations]
    ends = [tuple(map(graph.name, lane)) for lane in graph.lanes.tolist()]
    lengths = dict(zip(ends, graph.lengths.tolist(), strict=True))
    paths = {f"r{k}": [node] for k, node in enumerate(chance.sample(stations, robots))}
    starts = {robot: path[0] for robot, path in paths.items()}
    fleet = tiplan.Fleet(graph, starts, look_ahead=look_ahead, seed=seed)
    agenda, goals, driving, answers = [(0.0, 0, "order", r, "") for r in paths], {}, set(), []
    orders = stops = moves = count = 0

    def later(delay, *event):
        nonlocal count
        heapq.heappush(agenda, (now + delay, count := count + 1, *event))

    def tell(event, *arguments):
        began = time.perf_counter()
        grants = getattr(fleet, event)(*arguments)
        answers.append(time.perf_counter() - began)
        for grant in grants:
            later(DELAY, "granted", *grant)

    def go(robot, lost):
        driving.add(robot)
        later(lost + lengths[paths[robot][0], paths[robot][1]] / SPEED, "passed", robot, "")

    while agenda and agenda[0][0] < seconds:
        now, _, event, robot, node = heapq.heappop(agenda)
        if event == "granted":
            paths[robot].append(node)
            if robot not in driving:
                stops += 1
                go(robot, STOP)
        elif event == "passed":
            del paths[robot][0]
            moves += 1
            driving.remove(robot)
            later(DELAY, "reached", robot, paths[robot][0])
            if len(paths[robot]) > 1:
                go(robot, 0)
        elif event == "reached":
            tell("reached", robot, node)
        else:
            last = goals.get(robot)
            goals[robot] = chance.choice([each for each in stations if each != last])
            tell("order", robot, goals[robot])
            if event == "done":
                orders += 1
                tell("done", robot)
        if event in ("order", "reached", "done"):
            status = fleet.status(robot)
            if status.ends_on_goal and not status.granted:
                later(DWELL, "done", robot, "")
    return orders * 3600 / seconds, stops / max(moves, 1), np.array(answers) * 1000


def main(what="latency", site="examples/workshop.building.yaml", robots="3"):
    if what == "latency":
        for ahead in (2, 4):
            *_, answers = run(warehouse(), 100, ahead, 1800)
            shares = np.percentile(answers, [50, 99, 100])
            print(f"look-ahead {ahead}: {len(answers):,} events; median, 99 %, most: {shares} ms")
        return
    graph = warehouse() if site == "warehouse" else tiplan.describe(site).graph
    for ahead in (1, 2, 3, 4):
        seconds = 1800 if site == "warehouse" else 8 * 3600
        an_hour, stops, _ = run(graph, int(robots), ahead, seconds)
        print(f"look-ahead {ahead}: {an_hour:.0f} orders an hour, {stops:.2f} stops a move")


if __name__ == "__main__":
    np.set_printoptions(precision=2, suppress=True)
    main(*sys.argv[1:])
