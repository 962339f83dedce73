"""`check`: search an instance, and turn what was found into verdicts."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from tiplan.checkers.coverage import Branch, instrumented
from tiplan.checkers.explicit.batch import BROKEN
from tiplan.checkers.explicit.commit import ALWAYS_FINISH
from tiplan.checkers.explicit.limits import GaveUp, Limits
from tiplan.checkers.explicit.refute import explore, refute, steps_along, violation_depth
from tiplan.checkers.explicit.search import Search
from tiplan.checkers.replay import confirming, counterexample
from tiplan.checkers.verdicts import FAIRNESS, Finding, caveats, scheme_for, under
from tiplan.host.cores import cores
from tiplan.messages.errors import require_at_least, require_choice
from tiplan.messages.notebook import Displayed
from tiplan.messages.wording import some
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.stations import stations_left_out
from tiplan.planners import KEEP_SEPARATION, PlannerArg, make_system
from tiplan.properties import PropertyArg, resolve_properties
from tiplan.properties.kinds import Property
from tiplan.properties.standard import MODEL, SEPARATION

DEFAULT_MAX_ARRIVALS = 2
_UNDER_PREMISES = {"reachability", "dominant-progress"}


@dataclass(frozen=True)
class CheckResult(Displayed):
    properties: dict[str, Finding]
    states: int
    complete: bool
    """Whether every reachable state was explored."""
    depth: int
    """All runs of up to this many activations were explored, as far as they stay in the model
    and within the bound on arrivals."""
    seconds: float
    """Without start-up and compilation."""
    unmet_premises: tuple[str, ...]
    """If Theorem 2 or Lemma 3 was checked: what it assumes and this instance does not give."""
    coverage: dict[Branch, bool] | None = None
    """Whether each branch of the rule was taken, if that was asked for."""
    fairness: str = "weak"
    lifelong: bool = False
    stopped: bool = False
    """Whether a limit or Ctrl-C cut the work short. `fuzz` then goes deeper."""
    idle: bool = False
    standstill: bool = False
    """Whether a state was found in which no activation changes anything, and a goal is left."""


def check(
    instance: Instance,
    *,
    planner: PlannerArg = "causal-pibt",
    priority: str | None = None,
    properties: Iterable[PropertyArg] | None = None,
    plan: Plan | None = None,
    lifelong: bool = False,
    idle: bool = False,
    fairness: str = "weak",
    max_states: int | None = None,
    max_seconds: float | None = None,
    max_memory: float | None = None,
    max_arrivals: int = DEFAULT_MAX_ARRIVALS,
    coverage: bool = False,
    jobs: int | None = None,
) -> CheckResult:
    """Explore every activation order and every tie.

    A limit (`max_memory` is in MB; the default is most of what is free) or Ctrl-C leaves the
    properties that were not refuted "unknown". `max_arrivals` bounds the `counting` scheme.
    If `lifelong`, each arrival brings any other station as the next goal, and all are tried.
    If `idle` too, that order may come at any later time, or never.
    Under the `fairness` "random", a liveness property holds if it does with probability 1.
    """
    require_at_least("--max-arrivals", max_arrivals, 1)
    require_choice("fairness", fairness, FAIRNESS)
    limits, threads = Limits(max_states, max_seconds, max_memory), cores(jobs)
    scheme = scheme_for(priority, lifelong, idle)
    system = make_system(instance, planner, scheme, plan, lifelong=lifelong, idle=idle)
    wanted = resolve_properties(properties, system.planner, instance, lifelong=lifelong)
    branches: tuple[Branch, ...] = ()
    if coverage:
        recording, branches = instrumented(system.planner)
        system = replace(system, planner=recording, coverage=bytearray(len(branches)))
    search = Search(system, wanted, limits, max_arrivals=max_arrivals, threads=threads)
    explore(search, fairness)
    # A breach of the model explains why the search is incomplete, so it is always reported.
    breaches = [prop for prop in MODEL if violation_depth(search, prop) is not None]
    judged = dict.fromkeys([*wanted, *breaches])
    findings = {prop.name: _finding(search, prop, fairness) for prop in judged}
    seconds, store, ledger = limits.seconds, search.space.store, search.space.ledger
    return CheckResult(
        properties=findings,
        states=store.count,
        complete=gap_in(search) is None,
        depth=max(0, ledger.depth - (store.expanded < ledger.level_end[ledger.depth])),
        seconds=seconds,
        unmet_premises=_unmet_premises(instance) if _UNDER_PREMISES & set(findings) else (),
        idle=idle,
        standstill=search.has_standstill,
        coverage=dict(sorted(zip(branches, map(bool, system.coverage), strict=True)))
        if coverage
        else None,
        fairness=fairness,
        lifelong=lifelong,
        stopped=search.stopped is not None,
    )


def gap_in(search: Search) -> str | None:
    """Why finding nothing would prove nothing."""
    ledger = search.space.ledger
    if search.stopped:
        return search.stopped
    if ledger.violated & BROKEN:
        return "the planner breaks the model, and no run is followed past that point"
    if ledger.beyond_bound:
        return f"bounded: no violation while each agent has at most {search.max_arrivals} arrivals"
    return None


def _unmet_premises(instance: Instance) -> tuple[str, ...]:
    graph, unmet = instance.graph, []
    if not graph.is_biconnected:
        unmet.append("the graph is not biconnected")
    if not graph.is_two_way:
        unmet.append("some lanes are one-way")
    if instance.agent_count >= len(graph):
        unmet.append("there are not fewer agents than nodes")
    return tuple(unmet)


def _finding(search: Search, prop: Property, fairness: str) -> Finding:
    if search.interrupted and prop.kind != "invariant" and prop not in search.refuted:
        return Finding("unknown", "the search was interrupted")
    try:
        if route := refute(search, prop, fairness):
            with confirming(search.system, prop):
                steps = steps_along(search, route)
                trace = counterexample(search.system, prop, steps, route.loop, route.trap)
            return Finding("violated", _about_violation(search, prop, fairness), trace)
    except GaveUp as reason:
        search.stopped = search.stopped or f"{reason} in the search for fair cycles"
        return Finding("unknown", search.stopped)
    except MemoryError:
        return Finding("unknown", "the machine ran out of memory")
    except KeyboardInterrupt:
        search.interrupted = True
        return Finding("unknown", "the search was interrupted")
    if gap := gap_in(search) or search.system.priority_doubt(prop.predicates):
        return Finding("unknown", gap)
    unbounded = search.system.priority == "counting"
    remarks = [under(fairness, prop), "no run reaches the bound on arrivals" * unbounded]
    system = search.system
    is_busy = system.lifelong and not system.idle
    remarks += caveats(prop, is_busy=is_busy, standstill=search.has_standstill)
    if system.lifelong and prop.name == "reachability":
        left_out = stations_left_out(system.instance)
        remarks += [f"orders to {some(left_out)} are left out"] if left_out else []
    return Finding("holds", "; ".join(filter(None, remarks)))


def _about_violation(search: Search, prop: Property, fairness: str) -> str:
    if prop is SEPARATION:
        return KEEP_SEPARATION if violation_depth(search, prop) else "the robots start too close"
    if prop.kind == "invariant" or fairness == "random":
        return under(fairness, prop)
    with suppress(GaveUp):
        if search.space.store.count < ALWAYS_FINISH and prop not in search.refuted:
            if refute(search, prop, "random"):
                return "there is a trap, which no luck escapes (--fairness random shows it)"
            if gap_in(search) is None:
                return "only with endless bad luck (there is no trap: see --fairness random)"
    return "--fairness random tells a trap from endless bad luck"
