"""The model: graphs, instances, the four transitions, and the sets that rules keep."""

import networkx
import pytest
from hypothesis import given, strategies as st

import tiplan
from tiplan import CONTRACTED, EXTENDED, NOWHERE, REQUESTING, Graph, InputError, Instance, Step
from tiplan.planners import make_system
from tiplan.runtime.state.distances import acquire_table, distances_from, new_distances
from tiplan.runtime.stepping.execution import Execution

any_graph = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), min_size=1).map(
    Graph.from_edges
)


def test_figure_2_is_an_execution():
    """Two agents cross at v3; one interaction sends the second back to contracted."""
    graph = Graph.from_edges([("v1", "v3"), ("v2", "v3"), ("v3", "v4"), ("v3", "v5")])
    # The figure's a1 wins, so it comes last here, where a higher index ranks higher.
    a2, a1 = 0, 1
    execution = Execution(make_system(Instance.from_labels(graph, ["v2", "v1"], ["v4", "v5"])))
    table = [
        (a1, {a1: (REQUESTING, "v3", "v1")}),
        (a2, {a2: (REQUESTING, "v3", "v2")}),
        (a1, {a1: (EXTENDED, "v3", "v1"), a2: (CONTRACTED, None, "v2")}),
        (a2, {a2: (REQUESTING, "v3", "v2")}),
        (a1, {a1: (CONTRACTED, None, "v3")}),
        (a1, {a1: (REQUESTING, "v5", "v3")}),
        (a1, {a1: (EXTENDED, "v5", "v3")}),
        (a1, {a1: (CONTRACTED, None, "v5")}),
        (a2, {a2: (EXTENDED, "v3", "v2")}),
        (a2, {a2: (CONTRACTED, None, "v3")}),
        (a2, {a2: (REQUESTING, "v4", "v3")}),
        (a2, {a2: (EXTENDED, "v4", "v3")}),
        (a2, {a2: (CONTRACTED, None, "v4")}),
    ]
    expected = {a1: (CONTRACTED, None, "v1"), a2: (CONTRACTED, None, "v2")}
    for column, (agent, changed) in enumerate(table):
        if column == 3:
            # Causal-PIBT has used up v3 and resets first, which the figure's columns do not show.
            execution.step(Step(a2))
        execution.step(Step(agent))
        expected |= changed
        assert expected == {
            k: (
                a["mode"],
                None if a["head"] == NOWHERE else graph.name(a["head"]),
                graph.name(a["tail"]),
            )
            for k, a in enumerate(execution.state())
        }


@pytest.mark.parametrize(
    ("setup", "illegal", "fault"),
    [
        ([], lambda a: a.extend(), "mode does not allow"),
        ([], lambda a: a.finish_move(), "mode does not allow"),
        ([], lambda a: a.request(a.tail), "not next to"),
        ([], lambda a: a.request(3), "not next to"),
        ([], lambda a: (a.request(0), a.extend()), "twice"),
        ([lambda a: a.request(0)], lambda a: a.request(2), "mode does not allow"),
        ([lambda a: a.request(2)], lambda a: a.extend(), "occupied"),
        (
            [lambda a: a.request(0), lambda a: a.extend()],
            lambda a: a.withdraw(),
            "mode does not allow",
        ),
    ],
)
def test_illegal_transitions_are_recorded(setup, illegal, fault):
    from tiplan.runtime.language.agent import FAULTS

    execution = Execution(
        make_system(Instance.from_networkx(networkx.path_graph(4), [1, 2], [3, 0]))
    )
    for transition in [*setup, illegal]:
        assert execution.state()[0]["fault"] == 0
        execution.world.enter_user_code()
        transition(execution.agents[0])
    assert fault in FAULTS[execution.state()[0]["fault"]]


def test_priorities(example):
    def ranking(scheme, steps):
        execution = Execution(make_system(example("crossing"), priority=scheme))
        for agent in steps:
            execution.step(Step(agent))
        return sorted(range(2), key=lambda k: execution.agents[k].own_priority)

    for scheme in ("once", "counting"):
        assert ranking(scheme, []) == [0, 1]
        assert ranking(scheme, [1] * 6) == [1, 0]
        assert ranking(scheme, [1] * 6 + [0] * 6) == [0, 1]


@given(st.lists(st.tuples(st.sampled_from("adcuy"), st.integers(0, 1), st.integers(0, 199))))
def test_node_sets_act_as_sets_and_have_one_form(operations):
    execution = Execution(
        make_system(Instance.from_networkx(networkx.path_graph(200), [0, 1], [0, 1]))
    )
    ours, theirs = [agent.searched for agent in execution.agents], [set(), set()]
    for operation, k, node in operations:
        if operation in "ad":
            for sets in (ours, theirs):
                (sets[k].add if operation == "a" else sets[k].discard)(node)
        elif operation == "c":
            ours[k].clear(), theirs[k].clear()
        elif operation == "u":
            ours[k].update(ours[1 - k]), theirs[k].update(theirs[1 - k])
        else:
            ours[k].assign(ours[1 - k])
            theirs[k] = set(theirs[1 - k])
        assert list(ours[k]) == sorted(theirs[k])
        assert (node in ours[k], NOWHERE in ours[k]) == (node in theirs[k], False)
    rows = execution.rows.copy()
    execution.load(execution.state())
    assert (execution.rows == rows).all()


def test_a_node_may_have_any_degree():
    wheel = networkx.wheel_graph(80)
    result = tiplan.check(Instance.from_networkx(wheel, [0, 79], [79, 0]), max_states=10**6)
    assert result.complete and result.properties["reachability"].verdict == "holds"
    run = tiplan.simulate(
        Instance.from_networkx(wheel, range(60), range(79, 19, -1)), termination="weak"
    )
    assert run.solved == 1


@given(any_graph, st.integers(0, 11))
def test_distances_and_components_agree_with_networkx(graph, source):
    source, shape = source % len(graph), graph.to_networkx()
    lengths = networkx.single_source_shortest_path_length(shape, source)
    assert distances_from(graph, source).tolist() == [lengths.get(v, -1) for v in range(len(graph))]
    assert graph.is_biconnected == networkx.is_biconnected(shape)
    assert graph.components[source] == min(lengths)
    tables = new_distances(graph, 1)
    begin = acquire_table(tables, source)
    for a, b in shape.edges(lengths):
        assert tables.detour(begin, a, b) == lengths[b] - lengths[a]
    agent = Execution(make_system(Instance(graph, (source,), (source,)))).agents[0]
    assert [agent.distance_to_goal(v) for v in shape] == [lengths.get(v, -1) for v in shape]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda g: Instance.from_networkx(g, [0, 0], [1, 2]), "share the start"),
        (lambda g: Instance.from_networkx(g, [0], [4]), "cannot reach"),
        (lambda g: Instance.from_networkx(g, [0], [9]), "no node '9'"),
        (lambda g: Instance.from_networkx(g, [], []), "at least one agent"),
        (lambda g: Instance.from_networkx(g, [0, 1], [2]), "one goal"),
        (lambda g: Instance.from_networkx(networkx.DiGraph([(0, 1)]), [1], [0]), "cannot reach"),
    ],
)
def test_bad_instances(make, message):
    with pytest.raises(InputError, match=message):
        make(networkx.Graph([(0, 1), (1, 2), (3, 4)]))
