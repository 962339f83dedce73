"""What the planner API says of groups, ways, havens, orders and sets of agents."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from tiplan.checkers.smt.trusted import places
from tiplan.checkers.smt.trusted.derive.meanings import Meanings, view
from tiplan.checkers.smt.trusted.derive.values import Node, SetName, Value
from tiplan.checkers.smt.trusted.state import key_of
from tiplan.checkers.smt.trusted.universe import BOOL, FALSE, TRUE, Term
from tiplan.runtime.language import agent_sets, site
from tiplan.runtime.language.fields import Agents, Blocks
from tiplan.runtime.language.planner import fields_of
from tiplan.runtime.language.site import AgentOnSite


class SiteMeanings(Meanings):
    def more_meanings(self) -> dict[Any, Callable[..., Any]]:
        s = self.state

        def of_nodes(meaning: Callable[..., Any]) -> Callable[..., Any]:
            return lambda _, *nodes: meaning(*map(self._node, nodes))

        of_agents: dict[Any, Callable[..., Any]] = {
            vars(AgentOnSite)["has_order"].fget: self._has_order,
            AgentOnSite.excluded: self._is_excluded,
            site.places_exclude: of_nodes(partial(places.excludes, s)),
            site.is_in_group: lambda _, key, *ends: self._fact(key)(*map(self._node, ends)),
            site.next_on_way: of_nodes(lambda node, target: Node(places.way(s, node, target))),
            site.is_in_the_way: of_nodes(partial(places.obstructs, s)),
            site.havens_from: of_nodes(lambda _: self._nodes(partial(places.is_haven, s))),
            site.first_haven_of: of_nodes(lambda start: Node(places.first_haven(s, start))),
        }
        for name, field in fields_of(self.planner).items():
            if isinstance(field, Agents | Blocks):
                members = getattr(self.planner, name).fget.members
                of_agents[members] = partial(view, set_name=SetName(key_of(name)))
        return {call: self._by_owner(it) for call, it in of_agents.items()} | self._of_agent_sets()

    def _has_order(self, agent: Term) -> Term:
        self.state.read("arrived", agent)  # The two are written together.
        return places.has_order(self.state, agent)

    def _is_excluded(self, agent: Term, value: Value) -> Term:
        s, node = self.state, self._node(value)
        s.is_taken(node)
        return s.named(
            s.some_agent(lambda b: (b != agent) & places.bars(s, b, s.tail(agent), node))
        )

    def _of_agent_sets(self) -> dict[Any, Callable[..., Any]]:
        s = self.state

        def on_set(meaning: Callable[..., Any]) -> Callable[..., Any]:
            """It takes the field, its holder, and the agent that is asked about, if any."""

            def apply(_: Value, holder: Value, name: Value, *other: Value) -> Any:
                own = self._set(holder, name)
                return meaning(own.name.field, own.agent, *map(self.as_agent, other[1:2]))

            return apply

        def members(key: str, holder: Term, *_: Term) -> Any:
            return replace(self._agents(partial(s.read, key, holder)), field=key)

        def of_move(*given: Value) -> None:
            self._node(given[-2]), self._node(given[-1])

        def is_barred(*given: Value) -> Term:
            of_move(*given)
            return self.anything(BOOL, "the directions of blocks")

        return {
            agent_sets.has_agent: on_set(s.read),
            agent_sets.agents_in: on_set(members),
            agent_sets.count_agents: on_set(lambda key, a: self.count(members(key, a))),
            agent_sets.add_agent: on_set(lambda key, a, b: s.put(key, a, b, TRUE, TRUE)),
            agent_sets.discard_agent: on_set(lambda key, a, b: s.put(key, a, b, FALSE, TRUE)),
            agent_sets.clear_agents: on_set(lambda key, a: s.write(key, a, lambda b: FALSE)),
            agent_sets.leads_to: on_set(self._leads_to),
            # Which blocks an agent holds is no part of the relation's state.
            agent_sets.enter_blocks: of_move,
            agent_sets.keep_blocks: of_move,
            agent_sets.is_barred: is_barred,
        }

    def _leads_to(self, key: str, holder: Term, other: Term) -> Term:
        s = self.state
        s.note_read_of_all(key)
        if (closure := self.universe.closure(s.fields[key])) is None:
            return self.anything(BOOL, "leads_to, after its field has changed")
        return s.named(closure(holder, other))
