"""Traces as ITF, the Informal Trace Format of Apalache and Quint.

Each variable maps agents' names to values. `#meta` holds all that a replay needs. In a
very large trace, which is marked `sparse`, a state's maps have only the agents that changed.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tiplan.formats.records.instance_json import checked, instance_from, instance_json, numbers
from tiplan.formats.syntax.text import read_text
from tiplan.host.files import PathArg, write_atomically
from tiplan.messages.errors import InputError, require_choice, require_format
from tiplan.model.instance import Instance
from tiplan.model.plan import Plan
from tiplan.model.trace import MODE_NAMES, NOWHERE, SERVED_FIELD, Configuration, Step, Trace
from tiplan.runtime.language.agent import FAULTS

FORMAT_VERSION = 3
"""Version 1 had no onset, trap, error, lifelong or sparse. Version 2 had no idle, waits, groups or
conflicts, and only sets of nodes."""

_MOST_IN_FULL = 50_000
"""States times agents."""
_MEMBER_KINDS = {"agents": "agent", "numbers": "integer"}
_MODEL_KINDS = {"tail": "node", "head": "node", "mode": "mode", "fault": "integer"}


def write_trace(path: PathArg, trace: Trace) -> Path:
    sparse = len(trace.states) * trace.instance.agent_count > _MOST_IN_FULL
    meta = {
        "format": "ITF",
        "description": f"A run of {trace.planner} that violates {trace.violates}",
        "tiplan_format": FORMAT_VERSION,
        "instance": instance_json(trace.instance),
        "planner": trace.planner,
        "options": {
            "priority": trace.priority,
            "plan": trace.plan and trace.plan.positions.tolist(),
            "lifelong": trace.lifelong,
            "idle": trace.idle,
        },
        "property": trace.violates,
        "culprits": trace.culprits,
        "onset": trace.onset,
        "trap": trace.trap,
        "error": trace.error,
        "waits": trace.waits,
        "sparse": sparse,
        "kinds": trace.kinds,
        "schedule": [step._asdict() for step in trace.steps],
    }
    states = ",\n".join(json.dumps(_state_json(trace, k, sparse)) for k in range(len(trace.states)))
    loop = "" if trace.loop is None else f'"loop": {trace.loop},\n'
    head = f'"#meta": {json.dumps(meta)},\n"vars": {json.dumps(list(trace.kinds))},\n'
    return write_atomically(path, f'{{\n{head}{loop}"states": [\n{states}\n]\n}}\n')


def read_trace(path: PathArg) -> Trace:
    """Only the form is checked here; `replay` checks the content."""
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        cause = f"not a trace, which is JSON ({error.msg}); make one with `check --out`"
        raise InputError(cause, path, error.lineno) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("not a trace: it nests too deeply or has a huge number", path) from error
    meta = document.get("#meta") if isinstance(document, dict) else None
    if not isinstance(meta, dict) or "tiplan_format" not in meta:
        raise InputError("not a trace that tiplan wrote: #meta has no tiplan_format", path)
    require_format(meta["tiplan_format"], FORMAT_VERSION, path)
    try:
        return _trace_from(document, meta)
    except InputError as error:
        raise InputError(f"the trace is damaged: {error.cause}", path) from error
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"the trace is damaged: {what}; make it again", path) from error


def _state_json(trace: Trace, index: int, sparse: bool) -> dict[str, Any]:
    instance, now = trace.instance, trace.states[index]
    before = trace.states[index - 1] if sparse and index else [None] * len(now)
    agents = [agent for agent in range(len(now)) if now[agent] != before[agent]]
    state: dict[str, Any] = {"#meta": {"index": index}}
    for field, kind in trace.kinds.items():
        pairs = [(instance.names[k], _value_json(instance, kind, now[k][field])) for k in agents]
        state[field] = {"#map": pairs}
    return state


def _value_json(instance: Instance, kind: str, value: Any) -> Any:
    if kind == "node":  # A set of one node, so that "no head" is the empty set.
        return _value_json(instance, "nodes", {value} - {NOWHERE})
    if kind == "nodes":
        return {"#set": [instance.graph.name(node) for node in sorted(value)]}
    if kind in _MEMBER_KINDS:
        return {"#set": [_value_json(instance, _MEMBER_KINDS[kind], k) for k in sorted(value)]}
    if kind in ("mode", "agent"):
        return (MODE_NAMES if kind == "mode" else instance.names)[value]
    return {"#bigint": str(value)}


def _trace_from(document: dict[str, Any], meta: dict[str, Any]) -> Trace:
    instance = instance_from(meta["instance"])
    # The order comes from the list, since tools that rewrite JSON may sort an object's keys.
    kinds = {field: meta["kinds"][field] for field in document["vars"]}
    plan, lifelong = meta["options"]["plan"], meta["options"].get("lifelong", False)
    idle, agents = meta["options"].get("idle", False), range(instance.agent_count)
    if not isinstance(lifelong, bool) or not isinstance(idle, bool):
        raise InputError("lifelong or idle is neither true nor false")
    waits = tuple((one, other) for one, other in map(numbers, meta.get("waits", ())))
    if not all(agent in agents for pair in waits for agent in pair):
        raise InputError("its waits are not between its agents")
    required = _MODEL_KINDS | ({"goal": "node"} if lifelong else {})
    required |= {SERVED_FIELD: "integer"} if idle else {}
    if kinds != meta["kinds"] or kinds | required != kinds:
        raise InputError("its vars are not the fields that it declares")
    nodes = {instance.graph.name(node): node for node in range(len(instance.graph))}
    states: list[Configuration] = []
    for state in document["states"]:
        before = states[-1] if states and meta.get("sparse") else None
        states.append(_state_from(state, kinds, instance, nodes, before))
    return Trace(
        instance=instance,
        planner=checked(meta["planner"], str),
        priority=checked(meta["options"]["priority"], str),
        plan=None if plan is None else _plan_from(plan, instance),
        violates=checked(meta["property"], str),
        culprits=numbers(meta["culprits"]),
        kinds=kinds,
        steps=tuple(
            Step(checked(s["agent"], int), numbers(s["choices"])) for s in meta["schedule"]
        ),
        states=tuple(states),
        loop=_optional(document.get("loop"), int),
        onset=_optional(meta.get("onset"), int),
        trap=_optional(meta.get("trap"), int),
        error=_optional(meta.get("error"), str),
        lifelong=lifelong,
        idle=idle,
        waits=waits,
    )


def _optional(value: Any, kind: type) -> Any:
    return None if value is None else checked(value, kind)


def _plan_from(rows: Any, instance: Instance) -> Plan:
    positions = np.array([numbers(row) for row in rows], np.int32)
    on_graph = ((positions >= 0) & (positions < len(instance.graph))).all()
    if positions.shape[1:] != (instance.agent_count,) or not on_graph:
        raise InputError("its plan is not for its instance")
    return Plan(positions)


def _state_from(
    data: dict[str, Any],
    kinds: dict[str, str],
    instance: Instance,
    nodes: dict[str, int],
    before: Configuration | None,
) -> Configuration:
    def value(kind: str, written: Any) -> Any:
        if kind == "node":
            (node,) = value("nodes", written) or [NOWHERE]
            return node
        if kind == "nodes":
            return frozenset(nodes[name] for name in written["#set"])
        if kind in _MEMBER_KINDS:
            return frozenset(value(_MEMBER_KINDS[kind], member) for member in written["#set"])
        if kind in ("mode", "agent"):
            names = MODE_NAMES if kind == "mode" else instance.names
            require_choice(kind, written, names)
            return names.index(written)
        return int(checked(written["#bigint"], str))

    maps = {field: dict(data[field]["#map"]) for field in kinds}
    state = tuple(
        before[agent]
        if before and name not in maps["tail"]
        else {field: value(kind, maps[field][name]) for field, kind in kinds.items()}
        for agent, name in enumerate(instance.names)
    )
    if any(agent["tail"] == NOWHERE or not 0 <= agent["fault"] < len(FAULTS) for agent in state):
        raise InputError("an agent has no tail, or an unknown fault")
    return state
