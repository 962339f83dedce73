"""One graph and one number of agents: values are bit vectors, and quantifiers are spelt out."""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from itertools import product
from typing import Any

import networkx
import z3

from tiplan.checkers.smt.trusted.site import SITE, Site
from tiplan.checkers.smt.trusted.universe import (
    AGENT,
    BOOL,
    FACT_SORTS,
    FALSE,
    INT,
    NODE,
    PRIORITY,
    TRUE,
    Function,
    Term,
    Universe,
    all_of,
    any_of,
    arity,
    negation,
)
from tiplan.model.instance import Instance


class OneInstance(Universe):
    """Priorities follow the scheme `once`. With `any_placement`, starts and goals are unknowns."""

    counts_one_arrival = keeps_goals = True

    def __init__(
        self,
        instance: Instance,
        *,
        any_placement: bool = False,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self.instance, self.any_placement, self.poll = instance, any_placement, poll
        self._graph = networkx.empty_graph(len(instance.graph), networkx.DiGraph)
        self._graph.add_edges_from(instance.graph.lanes.tolist())
        self._is_plain = instance.graph.is_two_way and instance.graph.is_equally_long
        agents = instance.agent_count
        sizes = {AGENT: agents, NODE: len(instance.graph), PRIORITY: 2 * agents}
        self.sorts, bits = {}, 0
        for sort in sorted(sizes, key=sizes.__getitem__):  # Their widths tell them apart.
            bits = max(bits + 1, (sizes[sort] - 1).bit_length())
            self.sorts[sort] = z3.BitVecSort(bits)
        self.values = {s: [self.sorts[s].cast(k) for k in range(n)] for s, n in sizes.items()}
        self.sorts |= {BOOL: z3.BoolSort(), INT: z3.IntSort()}
        self.values[BOOL] = [FALSE, TRUE]
        self.premises, self.wished, self._site = [], [], Site(instance)
        self.higher, self.adjacent = z3.UGT, cache(self._adjacent)
        self._relation = cache(self._real_relation)
        self.axioms = []
        self.start = self._placement("start", instance.starts)
        self.goal = self._placement("goal", instance.goals)
        self._distance = self._distances()

    def declare(self, name: str, domain: Sequence[str], result: str) -> Function:
        return self._table(
            domain, lambda *place: z3.Const(".".join(map(str, (name, *place))), self.sorts[result])
        )

    def define(self, domain: Sequence[str], body: Function) -> Function:
        cells = {
            place: body(*(self.values[sort][k] for sort, k in zip(domain, place, strict=True)))
            for place in product(*(range(len(self.values[sort])) for sort in domain))
        }
        return self._table(domain, lambda *place: cells[place])

    def every(self, sort: str, body: Function) -> Term:
        cases = []
        for values in product(self.values[sort], repeat=arity(body)):
            self.poll()
            cases.append(body(*values))
        return all_of(cases)

    def some(self, sort: str, body: Function) -> Term:
        return negation(self.every(sort, wraps(body)(lambda *values: negation(body(*values)))))

    def for_all(self, variables: Sequence[Term], body: Term) -> Term:
        for variable in variables:
            self.poll()
            if values := self.values.get(self.name_of(variable.sort())):
                body = all_of([z3.simplify(z3.substitute(body, (variable, v))) for v in values])
            else:
                body = z3.ForAll(variable, body)
        return body

    def contains(self, term: Term) -> Term:
        return z3.ULE(term, self.values[self.name_of(term.sort())][-1]) if z3.is_bv(term) else TRUE

    def nearer(self, agent: Term, node: Term, other: Term, tail: Term | None = None) -> Term:
        if self._is_plain:
            return z3.ULT(self._distance(agent, node), self._distance(agent, other))
        return self.cost(None, agent, tail, node) < self.cost(None, agent, tail, other)

    def cost(self, state: Any, agent: Term, tail: Term, node: Term) -> Term:
        if self._is_plain:
            return self.distance(state, agent, node) - self.distance(state, agent, tail)
        return self._towards_goal("cost", agent, tail, node)

    def distance(self, state: Any, agent: Term, node: Term) -> Term:
        if not self._is_plain:
            return self._towards_goal("distance", agent, node)
        is_cut_off = (self._distance(agent, node) == 0) & (node != self.goal(agent))
        return z3.If(is_cut_off, -1, self.number(NODE, self._distance(agent, node)))

    def site(self, name: str) -> Function:
        return self._relation(name)

    def number(self, sort: str, term: Term) -> Term:
        return self._table([sort], z3.IntVal)(term)

    def priority_numbered(self, number: int) -> Term | None:
        return self.values[PRIORITY][number] if 0 <= number < len(self.values[PRIORITY]) else None

    def fact(self, request: tuple[Any, ...]) -> Function:
        domain, sort = FACT_SORTS[request[0]]
        return self._table(domain, lambda *node: self._cast(sort, self._site.fact(request, *node)))

    def may_start(self, agent: Term, node: Term) -> Term:
        return node == self.start(agent)

    def may_own(self, state: Any, agent: Term, priority: Term) -> Term:
        ranks, count = self.values[PRIORITY], self.instance.agent_count
        low = self._table([AGENT], lambda index: ranks[index])
        high = self._table([AGENT], lambda index: ranks[count + index])
        return priority == z3.If(state.arrived(agent), low(agent), high(agent))

    def on_cycle(self, edge: Function) -> list[Term]:
        """For each agent, whether edges between agents lead back to it."""
        return list(map(self.closure(edge), *[self.values[AGENT]] * 2))

    def closure(self, edge: Function) -> Function:
        """Warshall's algorithm."""
        agents = self.values[AGENT]
        indices = range(len(agents))
        path = [[edge(a, b) for b in agents] for a in agents]
        for via in indices:
            self.poll()
            path = [[row[b] | (row[via] & path[via][b]) for b in indices] for row in path]
        return self._table([AGENT, AGENT], lambda a, b: path[a][b])

    def _adjacent(self, node: Term, other: Term) -> Term:
        nodes = self.values[NODE]
        beside = self._table(
            [NODE], lambda m: any_of([node == nodes[n] for n in self._graph.pred[m]])
        )
        return beside(other)

    def _placement(self, name: str, given: Sequence[int]) -> Function:
        if not self.any_placement:
            return self._table([AGENT], lambda agent: self.values[NODE][given[agent]])
        place = self.declare(name, [AGENT], NODE)
        self.axioms.append(self.every(AGENT, lambda a: self.contains(place(a))))
        self.axioms.append(self.every(AGENT, lambda a, b: (a == b) | (place(a) != place(b))))
        return place

    def _distances(self) -> Function:
        """From each agent's goal. They come from networkx, and so owe nothing to the planner's."""
        nodes, goals = self.values[NODE], self.instance.goals
        sources = range(len(nodes)) if self.any_placement else set(goals)
        steps = {goal: networkx.shortest_path_length(self._graph, goal) for goal in sources}
        if not self.any_placement:
            return self._table([AGENT, NODE], lambda a, n: nodes[steps[goals[a]].get(n, 0)])
        part = self._table([NODE], lambda n: nodes[min(steps[n])])
        self.axioms.append(self.every(AGENT, lambda a: part(self.start(a)) == part(self.goal(a))))
        between = self._table([NODE, NODE], lambda goal, n: nodes[steps[goal].get(n, 0)])
        return self.define([AGENT, NODE], lambda a, n: between(self.goal(a), n))

    def _towards_goal(self, name: str, agent: Term, *nodes: Term) -> Term:
        """Only the tables of the agents' goals are made."""
        return self._table([AGENT], lambda k: self.site(name)(self._goal_of(k), *nodes))(agent)

    def _goal_of(self, agent: int) -> Term:
        return self.goal(self.values[AGENT][agent])

    def _real_relation(self, name: str) -> Function:
        count, sort, value, _ = SITE[name]
        if name == "excludes":  # Its table would be huge, and nearly empty.
            nodes, listed = self.values[NODE], list(self._site.excluding_places())
            return lambda *at: any_of(
                [all_of([x == nodes[k] for x, k in zip(at, it, strict=True)]) for it in listed]
            )
        if name == "first-haven" and self.any_placement:  # It depends on the starts.
            unknown = self.declare(name, [NODE], NODE)
            self.axioms.append(self.every(NODE, lambda n: self.contains(unknown(n))))
            return unknown
        return self._table(
            [NODE] * count, lambda *at: self._cast(sort, value(self._site, *at) or 0)
        )

    def _cast(self, sort: str, value: int) -> Term:
        return self.sorts[sort].cast(bool(value) if sort == BOOL else int(value))

    def _table(self, domain: Sequence[str], cell: Callable[..., Term]) -> Function:
        """The function with these cells. At an unknown argument it is a chain of if-then-elses."""

        @cache
        def look_up(*arguments: Term) -> Term:
            self.poll()
            unknown = [k for k, term in enumerate(arguments) if not z3.is_bv_value(term)]
            if not unknown:
                return cell(*(argument.as_long() for argument in arguments))
            k = unknown[-1]
            *others, last = self.values[domain[k]]
            result = look_up(*arguments[:k], last, *arguments[k + 1 :])
            for value in others:
                case = look_up(*arguments[:k], value, *arguments[k + 1 :])
                result = z3.If(arguments[k] == value, case, result)
            return result

        return look_up
