"""The banker, its havens, and the parts of the planner API that it brought."""

from dataclasses import replace

import networkx
import pytest
from small_sites import exclude, small_site, start_apart

import tiplan
from tiplan import Banker, Graph, Instance, Planner, check, simulate
from tiplan.messages.notes import taking_notes
from tiplan.model.groups import place_between
from tiplan.planners import make_system
from tiplan.runtime.language.agent import agent_in
from tiplan.runtime.state.havens import havens_of, unmet_premises


def covered(seeds, **options):
    sites = (small_site(seed, **options) for seed in seeds)
    return [each for each in sites if start_apart(each) and not unmet_premises(each)]


def test_every_order_is_served_on_small_sites():
    sites = covered(range(40), core=(3, 4), bays=(3, 3))
    assert len(sites) >= 10 and any(each.graph.has_exclusions for each in sites)
    for each in sites:
        result = check(each, planner="banker", lifelong=True, idle=each is sites[0], jobs=1)
        assert {found.verdict for found in result.properties.values()} == {"holds"}


def test_outside_the_premises_it_says_why_and_keeps_robots_apart():
    sites = [each for each in map(small_site, range(20)) if start_apart(each)]
    for each in [each for each in sites if unmet_premises(each)]:
        with taking_notes() as notes:
            result = check(each, planner="banker", lifelong=True, properties="separation")
        assert result.properties["separation"].verdict == "holds"
        assert unmet_premises(each)[0] in " ".join(notes)


def test_robots_on_all_havens_cut_nothing_off():
    for graph in (small_site(seed).graph for seed in range(60)):
        havens = havens_of(graph)
        for start, end in ((a, b) for a in havens for b in (*havens, *graph.stations)):
            parked = [(haven, haven) for haven in havens if haven not in (start, end)]
            free = networkx.empty_graph(len(graph), networkx.DiGraph)
            for tail, head in graph.lanes.tolist():
                taken = (head, head), place_between(tail, head)
                if not any(p == taken[0] or exclude(graph, p, q) for p in parked for q in taken):
                    free.add_edge(tail, head)
            assert networkx.has_path(free, start, end) and networkx.has_path(free, end, start)


def test_parking_places_come_first():
    graph = Graph.from_edges(["ab", "bc", "ca", "ax", "by", "cz"])
    assert havens_of(replace(graph, parking=(5,), given_stations=(3, 4)))[0] == 5


def test_obstructs_is_what_a_walk_along_the_way_meets():
    for instance in map(small_site, range(12)):
        graph, nodes = instance.graph, range(len(instance.graph))
        agent = agent_in(Banker, make_system(instance, Banker).new_world(), 0)
        for start, end in ((a, b) for a in nodes for b in nodes):
            taken, here = [], start
            while (onward := agent.way(here, end)) != here:
                taken, here = [*taken, (onward, onward), place_between(here, onward)], onward
            assert here == end
            for place in ((node, node) for node in nodes):
                meets = place in taken or any(exclude(graph, place, other) for other in taken)
                assert agent.obstructs(place[0], start, end) == meets


class Gossip(Planner):
    """It remembers where it came from, and whom it has met."""

    last = tiplan.Node()
    met = tiplan.Agents()

    def when_contracted(self):
        self.met = [other for other in self.adjacent_agents() if other.tail > self.tail]
        if self.has_order and not self.excluded(node := self.way(self.tail, self.goal)):
            self.last = self.tail
            self.request(node)


def test_a_users_rule_may_keep_a_node_and_a_set_of_agents(tmp_path):
    @tiplan.invariant
    def no_chain(agent):
        return not any(agent.met.leads_to(b) and b not in agent.met for b in agent.all_agents())

    instance = Instance(Graph.from_edges(["ab", "bc", "cd", "de"]), (0, 1, 2), (2, 3, 4))
    with taking_notes() as notes:
        trace = check(instance, planner=Gossip, properties=[no_chain]).properties["no-chain"].trace
    assert not notes and len(trace.steps) == 2
    assert [(me["last"], me["met"]) for me in trace.states[-1]] == [(0, {1}), (1, {2}), (2, set())]
    assert tiplan.read_trace(tiplan.write_trace(tmp_path / "t.itf.json", trace)) == trace


def test_the_new_names_stay_free_for_a_users_own_use():
    class Own(tiplan.Greedy):
        way = tiplan.Integer(0, 1)
        has_order = tiplan.Integer(0, 1)

        def excluded(self):
            return True

        def waits_for(self):
            return 1 // 0

    result = check(small_site(3), planner=Own, lifelong=True, idle=True)
    assert result.states == check(small_site(3), planner="greedy", lifelong=True, idle=True).states


@pytest.mark.parametrize("radius", [None, 0.3])
def test_no_gridlock_on_a_real_site(data, radius):
    hotel = tiplan.read_instance(
        data / "sites/open-rmf/hotel.building.yaml", agents=6, radius=radius
    )
    result = simulate(
        hotel, planner="banker", lifelong=True, max_delay=0.3, runs=5, properties=["separation"]
    )
    assert result.solved == 5 and result.properties["separation"].verdict == "unknown"
