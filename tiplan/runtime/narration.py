"""A trace in words, for the terminal and the viewer alike."""

from collections.abc import Iterable, Sequence
from typing import Any

from tiplan.model.groups import Place, parts_of, place_between
from tiplan.model.trace import (
    CONTRACTED,
    EXTENDED,
    MODE_NAMES,
    NO_ERRORS,
    NOWHERE,
    ORDERED,
    REQUESTING,
    RETIRED,
    SERVED_FIELD,
    AgentState,
    Configuration,
    Trace,
)
from tiplan.runtime.language.agent import FAULTS, OFF_GOAL
from tiplan.runtime.state.orders import LOWEST

_MOST_TOLD = 4
_TOLD_BY_THE_MOVE = ("tail", "head", "mode", "arrivals", "fault", "own_priority")
_TOLD_BY_THE_ORDER = ("goal", "just_arrived", SERVED_FIELD)


def show(trace: Trace, field: str, value: Any) -> str:
    """One field's value, with nodes and agents by name."""
    graph, names, kind = trace.instance.graph, trace.instance.names, trace.kinds[field]
    if kind == "node":
        return "none" if value == NOWHERE else graph.name(value)
    if kind == "nodes":
        return "{" + ", ".join(map(graph.name, sorted(value))) + "}"
    if kind in ("agents", "numbers"):
        return (
            "{" + ", ".join(names[k] if kind == "agents" else str(k) for k in sorted(value)) + "}"
        )
    if field == SERVED_FIELD:
        return ("no", "for now", "for good")[value % 3]
    if kind == "priority":
        rank, owner = divmod(value, len(names))
        return f"{names[owner]}/{_show_rank(trace, rank)}"
    return str(MODE_NAMES[value] if kind == "mode" else names[value] if kind == "agent" else value)


def _show_rank(trace: Trace, rank: int) -> str:
    if trace.priority == "once":
        return "high" if rank > 0 else "low"
    if trace.priority == "waiting":
        return str(max(rank - LOWEST, 0))
    arrivals = OFF_GOAL - rank if rank > 0 else -rank
    return ("high" if rank > 0 else "low") + (f"-{arrivals}" if arrivals else "")


def what_changed(trace: Trace, step: int) -> str:
    """The effect of `trace.steps[step]` on the activated agent, then in brackets on others."""
    if trace.violates == NO_ERRORS and step == len(trace.steps) - 1:
        return "raises an error"
    active, names = trace.steps[step].agent, trace.instance.names
    changed = changes(trace, step)
    return " ".join(text if k == active else f"[{names[k]}: {text}]" for k, text in changed)


def changes(trace: Trace, step: int) -> list[tuple[int, str]]:
    """What `trace.steps[step]` changed, as (agent, phrase), the activated agent first."""
    before, after = trace.states[step : step + 2]
    agents = [agent for agent in range(len(after)) if before[agent] is not after[agent]]
    agents.sort(key=lambda agent: agent != trace.steps[step].agent)
    phrases = [(k, _phrases(trace, step, k)) for k in agents]
    return [(agent, "; ".join(parts)) for agent, parts in phrases if parts]


def _phrases(trace: Trace, step: int, agent: int) -> list[str]:
    before, after = trace.states[step][agent], trace.states[step + 1][agent]
    name, parts = trace.instance.graph.name, []
    if before["mode"] != after["mode"]:
        if after["mode"] != CONTRACTED:
            verb = "requests" if after["mode"] == REQUESTING else "extends to"
            parts.append(f"{verb} {name(after['head'])}")
        elif before["mode"] == REQUESTING:
            parts.append(f"withdraws from {name(before['head'])}")
        else:
            home = after["tail"] == (before["goal"] if trace.lifelong else trace.goals(0)[agent])
            home &= trace.has_order(step, agent)
            parts.append(f"arrives at {name(after['tail'])}" + (", its goal" if home else ""))
    news = after[SERVED_FIELD] if not trace.has_order(step, agent) else None
    if news == ORDERED or (trace.lifelong and after["goal"] != before["goal"]):
        parts.append(f"is sent to {name(after['goal'])}")
    elif news == RETIRED != before[SERVED_FIELD]:
        parts.append("will get no more orders")
    if after["fault"] != before["fault"]:
        parts.append(FAULTS[after["fault"]])
    told = _TOLD_BY_THE_MOVE + _TOLD_BY_THE_ORDER * trace.lifelong
    for field, value in after.items():
        if field not in told and value != before[field]:
            renumbered = _is_renumbered(trace, step, agent, field)
            parts += [] if renumbered else [f"{field} = {show(trace, field, value)}"]
    return parts


def _is_renumbered(trace: Trace, step: int, agent: int, field: str) -> bool:
    """Under `waiting` a priority gets another number whenever one below it comes or goes."""
    if trace.priority != "waiting" or trace.kinds[field] != "priority":
        return False
    before, after = trace.states[step : step + 2]
    old, new = before[agent][field], after[agent][field]
    owner = old % len(before)
    is_renewed = old != before[owner]["own_priority"] and new == after[owner]["own_priority"]
    return bool(new % len(after) == owner and min(old, new) > 0 and not is_renewed)


def request_cycles(state: Configuration) -> list[list[int]]:
    """The paper's deadlocks: on each cycle, every agent requests the next one's tail."""
    requesting = {a["tail"]: k for k, a in enumerate(state) if a["mode"] == REQUESTING}
    cycles, seen = [], set()
    for first in requesting.values():
        path: list[int] = []
        agent: int | None = first
        while agent is not None and agent not in seen:
            seen.add(agent)
            path.append(agent)
            agent = requesting.get(state[agent]["head"])
        if agent in path:
            cycles.append(path[path.index(agent) :])
    return cycles


def wait_cycles(waits: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Shortest cycles, so that each agent that is on any is on one of these."""
    import networkx

    graph, cycles = networkx.DiGraph(list(waits)), list[list[int]]()
    for agent in sorted(graph):
        paths = networkx.shortest_path(graph, agent)
        closing = [paths[last] for last in graph.predecessors(agent) if last in paths]
        if closing and not any(agent in cycle for cycle in cycles):
            cycles.append(min(closing, key=len))
    return cycles


def diagnosis(trace: Trace) -> str:
    """Who is at fault or stuck at the end of the trace, and why."""
    if trace.error is not None:
        return _error(trace)
    sentences = [_finding(trace)]
    ending = trace.states[-1 if trace.loop is None else trace.loop :]
    if trace.loop is not None or trace.violates == "deadlock-freedom":
        cycles = request_cycles(ending[0])
        for state in ending:
            cycles = cycles and [cycle for cycle in request_cycles(state) if cycle in cycles]
        if trace.waits:
            stuck = {k for k, me in enumerate(ending[0]) if all(s[k] == me for s in ending)}
            cycles = wait_cycles(pair for pair in trace.waits if {*pair} <= stuck)
        for cycle in cycles[:_MOST_TOLD]:
            sentences += [_deadlock(trace, cycle), *_orphans(trace, cycle)]
        if cycles[_MOST_TOLD:]:
            sentences.append(f"There are {len(cycles)} such cycles in all.")
    if trace.loop is not None:
        frozen = all(state == ending[0] for state in ending)
        sentences.append(
            "Every agent is activated in the loop, and none changes anything."
            if frozen
            else "Every agent is activated in the loop, which can repeat for ever."
        )
    if trace.trap is not None:
        extent = "one state" if trace.trap == 1 else f"{trace.trap:,} states"
        sentences.append(f"No luck helps: the loop lies in a trap of {extent}, with no way out.")
    return " ".join(sentences)


def cast(trace: Trace) -> list[int]:
    """The culprits, and then those whom they wait for or are linked to at the end."""
    last, agents = trace.states[-1], list(trace.culprits)
    holders = {me["tail"]: agent for agent, me in enumerate(last)}
    links = [field for field, kind in trace.kinds.items() if kind == "agent"]
    for agent in agents:
        others = [holders.get(last[agent]["head"], agent), *(last[agent][f] for f in links)]
        others += [other for one, other in trace.waits if one == agent]
        agents += [other for other in dict.fromkeys(others) if other not in agents]
    return agents


def steps_about(trace: Trace, agents: Sequence[int]) -> list[int]:
    """The indexes of the steps that change one of these agents, or that end the run."""
    last = len(trace.steps) - 1
    return [
        step
        for step in range(len(trace.steps))
        if any(changed in agents for changed, _ in changes(trace, step))
        or (step == last and trace.loop is None)
    ]


def _error(trace: Trace) -> str:
    if trace.violates != NO_ERRORS:
        return f"In the last state {trace.violates} raises an error: {trace.error}"
    name = trace.instance.names[trace.steps[-1].agent]
    return f"The last activation, of {name}, raises an error: {trace.error}"


def _finding(trace: Trace) -> str:
    names, last = trace.instance.names, trace.states[-1]
    who = _listed([names[agent] for agent in trace.culprits])
    if trace.violates in ("collision-freedom", "legal-moves"):
        return " ".join(
            f"{names[k]} {FAULTS[a['fault']]}." for k, a in enumerate(last) if a["fault"]
        )
    if trace.violates == "separation" and (breach := _too_close(trace)):
        return breach
    if trace.violates == "reachability":
        told = [_starvation(trace, agent) for agent in trace.culprits[:_MOST_TOLD]]
        rest = [f"In all {len(trace.culprits)} agents starve."] * (len(trace.culprits) > _MOST_TOLD)
        return " ".join(told + rest)
    if trace.violates == "dominant-progress":
        fate = "is sent back to contracted" if trace.loop is None else "never extends"
        return f"{who} requests a node with the highest priority of all, and {fate}."
    known = {
        "forest": f"The parent links from {who} cycle, or join extended or distant agents.",
        "tree-priority": f"The priority of {who} differs from its parent's or is below its own.",
        "deadlock-freedom": "A cycle of waits forms."
        if trace.waits
        else "A cycle of requests forms.",
        "deadlock-recovery": f"A cycle of {'waits' if trace.waits else 'requests'} stays for ever.",
        "strong-termination": "The agents never all rest on their goals at once.",
    }
    when = "in the last state" if trace.loop is None else "throughout the loop"
    if trace.loop is not None and trace.onset is not None:
        when = f"from activation {trace.onset} on" if trace.onset else "from the start on"
    return known.get(trace.violates, f"{trace.violates} is false of {who} {when}.")


def _too_close(trace: Trace) -> str | None:
    graph, names, last = trace.instance.graph, trace.instance.names, trace.states[-1]

    def at(agent: int, place: Place) -> str:
        ends = [graph.name(node) for node in dict.fromkeys(place)]
        return f"{names[agent]} on {' – '.join(ends)}"

    holder = {place: k for k in trace.culprits for place in sorted(_occupied_by(last[k]))}
    for group in graph.groups:
        inside = {k: place for place, k in holder.items() if place in group.places}
        if len(inside) > 1 and not group.same_direction:
            both = _listed([at(*each) for each in inside.items()])
            return f"{both} are in the group {group.name} at once."
    for one, other in graph.conflicts:
        if one in holder and other in holder and holder[one] != holder[other]:
            return f"{at(holder[one], one)} and {at(holder[other], other)} are too close."
    return None


def _occupied_by(me: AgentState) -> set[Place]:
    return parts_of(place_between(me["tail"], me["head" if me["mode"] == EXTENDED else "tail"]))


def _starvation(trace: Trace, agent: int) -> str:
    instance, loop = trace.instance, trace.states[trace.loop :]
    name, me = instance.graph.name, loop[0][agent]
    places = [name(node) for node in sorted({state[agent]["tail"] for state in loop})]
    why = f"it stays at {places[0]}" if len(places) == 1 else f"it goes round {_listed(places)}"
    if me["mode"] == REQUESTING and all(state[agent] == me for state in loop):
        why += f", waiting for {name(me['head'])}"
        for other, state in zip(instance.names, loop[0], strict=True):
            if me["head"] in (state["tail"], state["head"] if state["mode"] == EXTENDED else None):
                why += f", which {other} holds"
                why += "" if trace.has_order(-1, instance.names.index(other)) else ", idle"
    goal = name(trace.goals(-1)[agent])
    return f"{instance.names[agent]} never reaches its goal {goal}: {why}."


def _deadlock(trace: Trace, cycle: list[int]) -> str:
    names, name, last = trace.instance.names, trace.instance.graph.name, trace.states[-1]
    wishes = [f"{names[k]} at {name(last[k]['tail'])} wants {name(last[k]['head'])}" for k in cycle]
    return f"{_listed([names[k] for k in cycle])} wait for each other: {', '.join(wishes)}."


def _orphans(trace: Trace, cycle: list[int]) -> list[str]:
    last = trace.states[-1]
    if (trace.kinds.get("parent"), trace.kinds.get("priority")) != ("agent", "priority"):
        return []
    if trace.loop is None or len({last[agent]["priority"] for agent in cycle}) > 1:
        return []
    family = list(cycle)
    for agent in family:
        family += {last[agent]["parent"]} - set(family)
    return [
        f"{trace.instance.names[k]} is an orphan: it has no parent but keeps the inherited "
        f"priority {show(trace, 'priority', last[k]['priority'])}, which all on the cycle share, "
        "so none gives way."
        for k in family
        if last[k]["parent"] == k and last[k]["priority"] != last[k]["own_priority"]
    ]


def _listed(words: list[str]) -> str:
    if len(words) > 4 * _MOST_TOLD:
        words = [*words[: 3 * _MOST_TOLD], f"{len(words) - 3 * _MOST_TOLD} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)
