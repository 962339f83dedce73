"""The search for fair cycles, against a naive one on arbitrary labelled graphs."""

import networkx
import numpy as np
from hypothesis import given, settings, strategies as st

from tiplan.checkers.explicit.components import fair_components
from tiplan.checkers.explicit.lassos import Lassos
from tiplan.checkers.explicit.paths import edges_from
from tiplan.checkers.explicit.state_graph import new_state_graph


def stored(agents, edges_by_state):
    size = len(edges_by_state)
    graph = new_state_graph(agents)
    graph.data = np.empty(3 * sum(map(len, edges_by_state)), np.uint32)
    graph.block_begin = np.zeros(size + 1, np.int64)
    graph.begin_in_block = np.zeros(size + 1, np.uint32)
    graph.idle = np.zeros(size * graph.idle_bytes, np.uint8)
    for state, edges in enumerate(edges_by_state):
        for edge in edges:
            if edge[1] != state:
                graph.add_edge(*edge)
        graph.close_state(sum({1 << agent for agent, target in edges if target == state}))
    return graph


@st.composite
def labelled_graphs(draw):
    """Every state is reachable, as in a search; the target `size` stands for an unexpanded one."""
    size, agents = draw(st.integers(1, 9)), draw(st.integers(1, 3))
    agent = st.integers(0, agents - 1)
    edges = [
        draw(st.lists(st.tuples(agent, st.integers(0, size)), max_size=4)) for _ in range(size)
    ]
    for state in range(1, size):
        edges[draw(st.integers(0, state - 1))].append((draw(agent), state))
    sets = st.lists(st.sampled_from([True, True, False]), min_size=size, max_size=size).map(
        np.array
    )
    return agents, edges, draw(sets), draw(sets), draw(sets)


def naive_fair_sets(agents, edges, region, roots):
    graph = networkx.MultiDiGraph()
    graph.add_edges_from((s, t, {"agent": a}) for s, out in enumerate(edges) for a, t in out)
    inside = graph.subgraph(np.flatnonzero(region).tolist())
    reached = {
        s for root in roots if root in inside for s in {root} | networkx.descendants(inside, root)
    }
    components = networkx.strongly_connected_components(inside.subgraph(reached))
    fair = [
        c
        for c in components
        if len({a for *_, a in inside.subgraph(c).edges(data="agent")}) == agents
    ]
    return {frozenset(component) for component in fair}, reached


def follow(route, agents, edges):
    states = [0]
    for edge in route.edges:
        assert edge in edges[states[-1]]
        states.append(edge[1])
    if route.loop is not None:
        assert states[route.loop] == states[-1]
        assert {agent for agent, _ in route.edges[route.loop :]} == set(range(agents))
    return states


@settings(max_examples=400)
@given(labelled_graphs())
def test_components_and_lassos(case):
    agents, edges, region, _, _ = case
    graph = stored(agents, edges)
    expected, _ = naive_fair_sets(agents, edges, region, range(len(edges)))
    names = fair_components(graph, [region], None, lambda _: None)
    found = (
        set()
        if names is None
        else {frozenset(np.flatnonzero(names == n)) for n in set(names) - {0}}
    )
    assert found == expected
    route = Lassos(graph).staying_in(region)
    assert bool(route) == bool(expected)
    assert not route or region[follow(route, agents, edges)[route.loop :]].all()
    route = Lassos(graph).never_leaving(region)
    assert bool(route) == bool(naive_fair_sets(agents, edges, region, [0])[0])
    assert not route or region[follow(route, agents, edges)].all()


@settings(max_examples=300)
@given(labelled_graphs())
def test_traps(case):
    agents, edges, region, asked, _ = case
    fair, _ = naive_fair_sets(agents, edges, region, np.flatnonzero(asked))
    traps = [c for c in fair if all(target in c for state in c for _, target in edges[state])]
    route = Lassos(stored(agents, edges), only_traps=True).unanswered(asked, region)
    assert bool(route) == bool(traps)
    if route:
        states = follow(route, agents, edges)
        assert [len(trap) for trap in traps if states[-1] in trap] == [route.trap]
        assert any(asked[state] and region[states[k:]].all() for k, state in enumerate(states))


@settings(max_examples=300)
@given(labelled_graphs())
def test_until(case):
    agents, edges, waiting, armed, done = case
    roots = [t for s in np.flatnonzero(armed) for _, t in edges[s]]
    fair, reached = naive_fair_sets(agents, edges, waiting, roots)
    escapes = [
        t for s in reached for _, t in edges[s] if t < len(edges) and not (waiting[t] or done[t])
    ]
    route = Lassos(stored(agents, edges)).let_down(done, armed, waiting)
    assert bool(route) == bool(fair or escapes)
    if route:
        states = follow(route, agents, edges)
        owed = states[:-1] if route.loop is None else states
        assert any(armed[owed[k - 1]] and waiting[owed[k:]].all() for k in range(1, len(owed)))
        assert route.loop is not None or not (waiting[states[-1]] or done[states[-1]])


_TARGETS = st.integers(10**5, 2**31) | st.just(0)


@given(st.lists(st.lists(st.tuples(st.integers(0, 61), _TARGETS)), min_size=1))
def test_edges_read_back(edges):
    graph = stored(62, edges * 300)
    last = range(graph.size - len(edges), graph.size)
    assert [edges_from(graph, state) for state in last] == edges
