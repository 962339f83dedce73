"""Liveness by fixed points over sets of states. It shares no search with the checker."""

from tiplan.runtime.stepping.execution import Execution


def state_space(start, steps_from):
    """For each state that can be reached, its steps as (agent, successor)."""
    space, queue = {}, [start]
    for state in queue:
        if state not in space:
            space[state] = steps_from(state)
            queue += [successor for _, successor in space[state]]
    return space


def space_of(system, predicates):
    """The initial state, the state space, and for each state and predicate its truth by agent."""
    execution, truth = Execution(system), {}
    rows = {execution.rows.tobytes(): execution.rows.copy()}

    def steps_from(state):
        execution.restore(rows[state])
        truth[state] = {p: [p(agent) for agent in execution.agents] for p in predicates}
        steps = []
        for step in execution.outcomes():
            rows.setdefault(execution.rows.tobytes(), execution.rows.copy())
            steps.append((step.agent, execution.rows.tobytes()))
        return steps

    start = next(iter(rows))
    return start, state_space(start, steps_from), truth


def reaching(space, goals, within):
    """The goals, and the states that reach one of them through states `within`."""
    sources = {}
    for state in within:
        for _, successor in space[state]:
            sources.setdefault(successor, []).append(state)
    found, queue = set(goals), list(goals)
    for state in queue:
        fresh = set(sources.get(state, ())) - found
        found |= fresh
        queue += fresh
    return found


def can_stay(space, bad, agents, fairness):
    """The states from which a run stays bad: some fair one, or with a probability above zero."""
    if fairness == "random":
        doomed = bad - reaching(space, set(space) - bad, space)
        return reaching(space, doomed, bad)
    kept, before = set(bad), None
    while kept != before:  # Emerson and Lei.
        before = set(kept)
        for agent in range(agents):
            acts = {s for s in kept if any(a == agent and t in kept for a, t in space[s])}
            kept = reaching(space, acts, kept)
    return kept


def verdict(system, prop, fairness):
    start, space, truth = space_of(system, prop.predicates)
    agents = system.instance.agent_count
    for agent in range(agents):
        bad = {state for state in space if not truth[state][prop.holds][agent]}
        staying = can_stay(space, bad, agents, fairness)
        if prop.kind == "eventually":
            staying &= {start}
        if prop.kind == "leads-to":
            staying = {state for state in staying if truth[state][prop.armed][agent]}
        if staying:
            return "violated"
    return "holds"
