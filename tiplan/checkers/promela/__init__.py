"""The model in Promela, for SPIN to give a second opinion.

The `.pml` files beside this one are written by hand, apart from the Python rules. Only the
instance's tables and the macros that unroll loops over agents and slots are generated.
"""

import json
from collections.abc import Iterable, Iterator
from importlib.resources import files

from tiplan.messages.errors import InputError, require_choice
from tiplan.model.instance import Instance
from tiplan.runtime.state.distances import acquire_table, new_distances

_RULES = {
    "greedy": "greedy.pml",
    "causal-pibt": "causal_pibt.pml",
    "causal-pibt-repaired": "causal_pibt.pml",
}
_MOST_NODES, _MOST_AGENTS = 30, 8

_USAGE = """\
 * The default invariants:
 *   spin -a FILE && gcc -O3 -DSAFETY -DNOREDUCE -o pan pan.c && ./pan -m10000000
 * With `spin -DDEADLOCK_FREEDOM -a FILE`, that property instead.
 * REACHABILITY, DEADLOCK_RECOVERY or STRONG_TERMINATION:
 *   spin -DREACHABILITY -a FILE && gcc -O3 -DNOREDUCE -DNFAIR=3 -o pan pan.c
 *   ./pan -a -f -m10000000"""


def to_promela(instance: Instance, *, planner: str = "causal-pibt") -> str:
    """The instance under a built-in online planner and the priority scheme `once`."""
    require_choice("planner for Promela", planner, _RULES)
    if len(instance.graph) > _MOST_NODES or instance.agent_count > _MOST_AGENTS:
        raise InputError(
            f"the Promela model takes at most {_MOST_NODES} nodes, so that a set is one integer, "
            f"and {_MOST_AGENTS} agents"
        )
    generated = [
        *_header(instance, planner),
        *_unrolling(instance),
        *_tables(instance),
        *_state(instance, planner),
    ]
    sources = ("model.pml", _RULES[planner], "properties.pml")
    written = [files(__name__).joinpath(name).read_text("utf-8") for name in sources]
    return "\n".join([*generated, *written])


def _header(instance: Instance, planner: str) -> Iterator[str]:
    def quoted(names: Iterable[str]) -> str:
        """Without a star or a question mark, no name can end the comment or make a trigraph."""
        return json.dumps(list(names)).replace("*", r"\u002a").replace("?", r"\u003f")

    yield f"/* {planner}, exported by tiplan."
    yield f" * Agents: {quoted(instance.names)}"
    yield f" * Nodes: {quoted(map(instance.graph.name, range(len(instance.graph))))}\n *"
    yield f"{_USAGE}\n */\n"
    yield f"#define AGENTS {instance.agent_count}"
    yield f"#define NODES {len(instance.graph)}\n#define NOWHERE NODES"
    yield f"#define SLOTS {instance.graph.max_degree + 1}"
    yield "#define REPAIRED\n" if planner == "causal-pibt-repaired" else ""


def _unrolling(instance: Instance) -> Iterator[str]:
    agents = [f"F({k}, x)" for k in range(instance.agent_count)]
    slots = [f"F({k}, x)" for k in range(instance.graph.max_degree + 1)]
    yield f"#define EACH_AGENT(F, x) {'; '.join(agents)}"
    yield f"#define ANY_AGENT(F, x) ({' || '.join(agents)})"
    yield f"#define ALL_AGENTS(F, x) ({' && '.join(agents)})"
    yield f"#define SUM_OF_AGENTS(F, x) ({' + '.join(agents)})"
    yield f"#define EITHER_AGENT(F, x) :: {' :: '.join(agents)}"
    yield f"#define UNION_OF_SLOTS(F, x) ({' | '.join(slots)})"
    yield f"#define EITHER_SLOT(F, x) :: {' :: '.join(slots)}"
    yield f"#define ANCESTOR(i) {'a[' * (len(agents) - 1)}i{'].parent' * (len(agents) - 1)}\n"


def _tables(instance: Instance) -> Iterator[str]:
    graph, width = instance.graph, instance.graph.max_degree + 1
    near = [[node, *graph.neighbours(node)] for node in range(len(graph))]
    padded = [row + row[:1] * (width - len(row)) for row in near]
    distances = new_distances(graph, instance.agent_count)
    begins = [acquire_table(distances, goal) for goal in instance.goals]
    costs = [[distances.detour(at, row[0], node) for node in row] for at in begins for row in near]
    tables = {
        "start": list(instance.starts),
        "goal": list(instance.goals),
        "neighbours": [sum(1 << v for v in graph.undirected.neighbours(row[0])) for row in near],
        "near": [node for row in padded for node in row],
        "slots": [(1 << len(row)) - 1 for row in near],
        # For each agent, tail and slot: the slots that are closer to the agent's goal.
        "closer": [
            sum(1 << slot for slot, rival in enumerate(row) if rival < cost)
            for row in costs
            for cost in row + row[:1] * (width - len(row))
        ],
    }
    for name, values in tables.items():
        yield f"hidden int {name}[{len(values)}] = {{ {', '.join(map(str, values))} }};"
    yield "hidden byte other, hops;\n"


def _state(instance: Instance, planner: str) -> Iterator[str]:
    nodes, agents = len(instance.graph), instance.agent_count
    bits = {"tail": nodes.bit_length(), "head": nodes.bit_length(), "mode": 2, "reached": 1}
    if planner != "greedy":
        bits["parent"] = max(1, (agents - 1).bit_length())
        bits["prio"] = (2 * agents - 1).bit_length()  # Promela reserves "priority".
        bits |= {"candidates": instance.graph.max_degree + 1, "searched": nodes}
    fields = "; ".join(f"unsigned {name} : {count}" for name, count in bits.items())
    yield f"typedef Agent {{ {fields} }};\nAgent a[AGENTS];\n"
