"""What the planner API means. These few lines, and not any planner, are written a second time.

To teach the prover another call, add it to `_meanings`. One that is not there is refused.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import z3

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.derive.lists import Lists, Members
from tiplan.checkers.smt.trusted.derive.stand_ins import assume, forget_order, forget_size
from tiplan.checkers.smt.trusted.derive.values import (
    Cases,
    Cost,
    Count,
    Node,
    Opaque,
    SetName,
    Value,
    constant,
    zero_or_one,
)
from tiplan.checkers.smt.trusted.premises import count_fits
from tiplan.checkers.smt.trusted.solver import is_possible
from tiplan.checkers.smt.trusted.state import key_of
from tiplan.checkers.smt.trusted.universe import (
    AGENT,
    BOOL,
    FALSE,
    INT,
    NODE,
    TRUE,
    Function,
    Term,
    all_of,
    any_of,
    equal,
    negation,
)
from tiplan.compiler.arena import Arena
from tiplan.compiler.form import Call, Form, Raise, Routine, walk
from tiplan.model.trace import CONTRACTED, EXTENDED, REQUESTING
from tiplan.runtime.language import agent as agents
from tiplan.runtime.language.agent import Agent
from tiplan.runtime.language.fields import Field, Integer, NearbyNodes
from tiplan.runtime.language.planner import Planner, fields_of, reluctance
from tiplan.runtime.language.stored_sets import NearbySet, NodeSet, Zone

_NO_NODE = "that is not a node"


def view(agent: Value, set_name: SetName | None = None) -> tuple[Value, ...]:
    """A view is an address, an index and an offset."""
    return Opaque(), agent, set_name or Opaque()


def _getter(name: str) -> Any:
    return getattr(Agent, name).fget


def _complaint_of(routine: Routine) -> str:
    failures = [s.failure.message for s in walk(routine.body) if isinstance(s, Raise)]
    return failures[-1] if failures else "None is no node, number or agent"


def _public_name(function: Any, planner: type[Planner]) -> str:
    if function is Arena.put:
        return "changing or removing an item of a list"
    name = function.__name__
    return f"the use of {name}" if name[0] != "_" and hasattr(planner, name) else "this line"


class Meanings(Lists):
    def __init__(
        self, state: Activation, form: Form, planner: type[Planner], is_question: bool
    ) -> None:
        """A question is asked of two states, so it cannot use what `nearer` says of the first."""
        super().__init__(state, form.entry)
        self.planner, self.requests, self.is_question = planner, form.requests, is_question
        self.lists, self.lists_read = {}, set()

    def meaning_of(self, call: Call) -> Any:
        function, arguments = call.routine.function, [*map(self.value, call.arguments)]
        if call.routine.is_misused:
            self.fail_if(TRUE, _complaint_of(call.routine))
            return None
        if (meaning := self._meanings.get(function)) is None:
            raise self.refuse(_public_name(function, self.planner))
        # A list's item may lack the parts of other variants. Elsewhere no run gets here.
        needed = arguments[:2] if function is Arena.append else arguments
        return None if any(argument is None for argument in needed) else meaning(*arguments)

    def _on_Call(self, call: Call) -> None:
        self.state.doing(self.path.active, self.place)
        before = set(self.state.written)
        self.state.written.clear()
        if call.routine.function is not Agent.__eq__ or call.results:
            result = self.meaning_of(call)
            results = result if isinstance(result, tuple) else [result]
            self.path.values |= dict(zip(call.results, results, strict=False))
        self.path.written |= self.state.written
        self.state.written |= before

    @cached_property
    def _meanings(self) -> dict[Any, Callable[..., Any]]:
        s = self.state
        of_agents: dict[Any, Callable[..., Any]] = {
            _getter("index"): lambda a: a,
            _getter("tail"): lambda a: Node(s.read("tail", a)),
            _getter("head"): lambda a: Node(
                s.read("head", a), self._mode(a).where(CONTRACTED.__eq__)
            ),
            _getter("mode"): self._mode,
            _getter("goal"): lambda a: Node(s.goal(a)),
            _getter("arrivals"): self._arrivals,
            _getter("own_priority"): self._own_priority,
            _getter("agent_count"): lambda _: self.count(self._agents(lambda b: TRUE)),
            Agent.__eq__: lambda a, _, b, __: s.same_agent(a, self.as_agent(b)),
            Agent.request: lambda a, node: s.request(a, *vars(self.as_node(node)).values()),
            Agent.withdraw: s.withdraw,
            Agent.extend: s.extend,
            Agent.finish_move: s.finish_move,
            Agent.occupied: lambda _, node: s.named(s.is_taken(self._node(node))),
            Agent.occupant: self._occupant,
            Agent.is_requested: lambda _, n: self.count(self._requesters(n)).at_least(1),
            Agent.requesters: lambda _, node: self._requesters(node),
            Agent.neighbours: lambda _, node: self._nodes(partial(s.adjacent, self._node(node))),
            Agent.nearby_nodes: lambda a: self._nodes(partial(self._is_nearby, a)),
            Agent.adjacent_agents: self._adjacent_agents,
            Agent.adjacent: self._adjacent,
            Agent.all_agents: lambda _: self._agents(lambda b: TRUE),
            Agent.agent: lambda _, index: view(self.as_agent(index)),
            Agent.choose: self._choose,
            Planner.setup: lambda _: None,
            Planner.when_contracted: lambda _: None,  # It raises, and the form says so next.
            Planner.cost: self._cost,
            Planner.nears_goal: self._nears_goal,
            Planner.distance_to_goal: lambda a, node: self.universe.distance(
                s, a, self._node(node)
            ),
            # A simulation breaks ties by it. A proof covers every way to break them.
            reluctance: lambda a, node: constant(0),
            agents.named_node: lambda _, key: Node(self._fact(key)()),
            agents.named_number: lambda _, key, node: self._fact(key)(self._node(node)),
            agents.named_zone: lambda a, key: view(a, SetName(zone=self._fact(key))),
        }
        for name, field in fields_of(self.planner).items():
            accessor = getattr(self.planner, name)  # Those that are inlined are never called.
            of_agents[accessor.fget] = partial(self._read_field, key_of(name), field)
            of_agents[accessor.fset] = partial(self._write_field, name, field)
        return {function: self._by_owner(meaning) for function, meaning in of_agents.items()} | {
            **self._of_sets(),
            **self.more_meanings(),
            agents.agent_in: lambda _, index: view(index),
            Arena.new_list: self.new_list,
            Arena.append: self.append,
            Arena.shorten: self.shorten,
            Arena.length: self.length,
            Arena.word: self.word,
            assume: lambda condition: s.assume(self.path.active, condition),
            forget_order: self.forget_order,
            forget_size: self.forget_size,
        }

    def more_meanings(self) -> dict[Any, Callable[..., Any]]:
        raise NotImplementedError

    def _by_owner(self, meaning: Callable[..., Any]) -> Callable[..., Any]:
        """For a method of an agent, which needs only the index of its view."""
        return lambda _, agent, __, *rest: meaning(self.as_agent(agent), *rest)

    # Agents and nodes

    def _node(self, value: Value) -> Term:
        node = self.as_node(value)
        self.fail_if(node.is_void, _NO_NODE)
        return node.term

    def _agents(self, test: Function) -> Members:
        agent = self.universe.fresh(AGENT, "agent")
        return Members((agent,), test(agent), view(agent))

    def _nodes(self, test: Function) -> Members:
        node = self.universe.fresh(NODE, "node")
        return Members((node,), test(node), (Node(node),))

    def _mode(self, agent: Term) -> Cases:
        asks, moves = (self.state.read(name, agent) for name in ("requesting", "extended"))
        rests = all_of([negation(asks), negation(moves)])
        return Cases.of([(CONTRACTED, rests), (REQUESTING, asks), (EXTENDED, moves)])

    def _arrivals(self, agent: Term) -> Count:
        arrived = self.state.read("arrived", agent)
        if self.universe.counts_one_arrival:
            return Count(lambda number: arrived if number == 1 else FALSE)
        return Count(lambda n: arrived if n == 1 else arrived & self.anything(BOOL, "arrivals"))

    def _is_nearby(self, agent: Term, node: Term) -> Term:
        tail = self.state.read("tail", agent)
        return any_of([equal(tail, node), self.state.adjacent(tail, node)])

    def _occupant(self, _: Term, value: Value) -> tuple[Value, ...]:
        node = self._node(value)
        self.state.is_taken(node)
        agent, exists = self.state.the(AGENT, lambda a: self.state.holds(a, node))
        self.fail_if(negation(exists), "occupant() was asked about a free node")
        return view(agent)

    def _requesters(self, value: Value) -> Members:
        node, read = self._node(value), self.state.read
        return self._agents(lambda a: read("requesting", a) & (read("head", a) == node))

    def _adjacent_agents(self, agent: Term) -> Members:
        tail = self.state.read("tail", agent)
        return self._agents(lambda a: self.state.joined(tail, self.state.read("tail", a)))

    def _adjacent(self, _: Term, first: Value, second: Value) -> Term:
        other = self.as_node(second)
        return all_of([self.state.joined(self._node(first), other.term), negation(other.is_void)])

    def _own_priority(self, agent: Term) -> Term:
        self.universe.note_priorities()
        return self.state.read("own_priority", agent)

    def _choose(self, _: Term, value: Value) -> Value:
        if self.is_question:
            raise self.refuse("a property that makes a choice")
        self.fail_if(self.less(value, constant(1)), "there is nothing to choose from")
        if isinstance(value, Cases) and value.only in (1, 2):
            return zero_or_one(self.state.unknown(BOOL, "choice") if value.only == 2 else FALSE)
        choice = self.state.unknown(INT, "choice")
        return z3.If(z3.And(choice > 0, choice < self.as_int(value)), choice, 0)

    def _cost(self, agent: Term, value: Value) -> Value:
        node, tail = self._node(value), self.state.read("tail", agent)
        self.fail_if(negation(self._is_nearby(agent, node)), "cost takes nearby nodes")
        has_stayed = tail.eq(self.state.before.tail(agent)) and not self.is_question
        return (
            Cost(agent, node) if has_stayed else self.universe.cost(self.state, agent, tail, node)
        )

    def _nears_goal(self, agent: Term, first: Value, second: Value) -> Term:
        node, onward = self._node(first), self._node(second)
        return self.state.adjacent(node, onward) & (
            self.universe.cost(self.state, agent, node, onward) < 0
        )

    def _fact(self, key: Value) -> Function:
        if not isinstance(key, Cases) or key.only is None:
            raise self.refuse("a name that is not constant")
        return self.universe.fact(list(self.requests)[key.only])

    # Fields

    def _read_field(self, key: str, field: Field, agent: Term) -> Value:
        if field.kind == "nodes":
            return view(agent, SetName(key))
        if field.kind == "agent":
            return view(self.state.linked(key, agent))
        value = self.state.read(key, agent)
        return Node(value) if field.kind == "node" else value

    def _write_field(self, name: str, field: Field, agent: Term, *given: Value) -> None:
        if field.kind == "agent":
            target = self.as_agent(given[1])
            self.state.write(key_of(name), agent, lambda other: equal(other, target))
            return
        if field.kind == "node":
            node = self._node(given[0])
            self.state.write(key_of(name), agent, lambda: node)
            return
        if isinstance(given[0], Opaque):
            raise self.refuse(f"storing a fraction in {name}")
        value = self.as_priority(given[0]) if field.kind == "priority" else self.as_int(given[0])
        if value is None:
            raise self.refuse("a Priority field that holds a number which is no agent's priority")
        if field.kind == "integer" and isinstance(field, Integer):
            outside = z3.simplify(z3.Or(value < field.low, value > field.high))
            if is_possible(self.path.active & outside):
                self._fit(given[0], value, name, field)
            self.fail_if(outside, f"the field {name!r} overflows its declared range")
        self.state.write(key_of(name), agent, lambda: value)

    def _fit(self, given: Value, number: Term, name: str, field: Integer) -> None:
        """A table or a count of agents fits a field only under a premise."""
        self.universe.fit_table(number, name, field.low, field.high)
        is_count = isinstance(given, Count) and given.above_fleet is not None
        if is_count and self.universe.grants(count_fits(name, field.high - given.above_fleet)):
            self.state.assume(self.path.active, number <= field.high)

    # Sets

    def _of_sets(self) -> dict[Any, Callable[..., Any]]:
        def on_set(meaning: Callable[..., Any]) -> Callable[..., Any]:
            def apply(_: Value, agent: Term, name: Value, *rest: Value) -> Any:
                return meaning(self._set(agent, name), *rest)

            return apply

        def change(combine: Callable[[Term, Term], Term]) -> Callable[..., Any]:
            def apply(own: _Set, _: Value, agent: Term, name: Value) -> None:
                other = self._set(agent, name)
                own.become(lambda n: combine(own.has(n), other.has(n)))

            return apply

        table: dict[Any, Callable[..., Any]] = {
            NodeSet.add_all: change(lambda old, new: old | new),
            NodeSet.copy_from: change(lambda old, new: new),
            NearbySet.discard_all: change(lambda old, new: old & ~new),
            NearbySet.fill: lambda own: own.become(partial(self._is_nearby, own.agent)),
        }
        for cls in (NodeSet, NearbySet, Zone):
            table[cls.__contains__] = self._contains
            table[cls.__iter__] = lambda own: replace(self._nodes(own.has), field=own.name.field)
            table[cls.__len__] = lambda own: self.count(self._nodes(own.has))
        for stored in (NodeSet, NearbySet):
            table[stored.__bool__] = lambda own: self.count(self._nodes(own.has)).at_least(1)
            table[stored.add] = partial(self._put, TRUE)
            table[stored.discard] = partial(self._put, FALSE)
            table[stored.clear] = lambda own: own.become(lambda n: FALSE)
        return {function: on_set(meaning) for function, meaning in table.items()}

    def _set(self, agent: Term, name: Value) -> "_Set":
        if not isinstance(name, SetName):
            raise self.refuse("a variable that holds one set or another")
        return _Set(self, self.as_agent(agent), name)

    def _contains(self, own: "_Set", value: Value) -> Term:
        node = self.as_node(value)
        return all_of([negation(node.is_void), own.has(node.term)])

    def _put(self, is_member: Term, own: "_Set", value: Value) -> None:
        node = self.as_node(value)
        assert own.name.field is not None
        if is_member is TRUE:
            self.fail_if(node.is_void, _NO_NODE)
            if isinstance(self.state.declared[own.name.field], NearbyNodes):
                self.fail_if(negation(self._is_nearby(own.agent, node.term)), "that is not nearby")
        self.state.put(own.name.field, own.agent, node.term, is_member, negation(node.is_void))


class _Set:
    def __init__(self, run: Meanings, agent: Term, name: SetName) -> None:
        self.state, self.agent, self.name = run.state, agent, name

    def has(self, node: Term) -> Term:
        if self.name.field is None:
            return self.name.zone(node)
        return self.state.read(self.name.field, self.agent, node)

    def become(self, test: Function) -> None:
        assert self.name.field is not None
        self.state.write(self.name.field, self.agent, test)
