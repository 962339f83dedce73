"""How a proof of reachability begins: some agents starve, and the hero is the highest of them."""

from z3 import And, Implies

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.rule import dies_out, follows, supposed
from tiplan.checkers.smt.trusted.liveness.statements import Agent
from tiplan.checkers.smt.trusted.liveness.theorem import premise
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, Term
from tiplan.runtime.language.planner import Planner

hero = Ghost("hero", result=AGENT, is_constant=True)
"""The agent that is followed. What is always true is true whichever agent it is."""

served = Ghost("served", (AGENT,))
"""Whether the agent has ever arrived. With endless orders: whether it has arrived in the last
activation, or is idle, or has only just got its order."""

starving = Ghost("starving", (AGENT,), is_constant=True)
"""The agents that from some time on are never served."""


@premise(
    "an agent keeps its own priority until it arrives, and then falls below all who still wait "
    "(with endless orders that is true of the scheme waiting, but not of once or counting)",
    lambda system: (
        system.planner.own_priority is Planner.own_priority
        and (system.priority == "waiting" or not system.lifelong)
    ),
)
def waiting_comes_first(s: State, t: Activation, a: Agent, b: Agent) -> Term:
    outranks = Implies(served(t, b), s.higher(t.own_priority(a), t.own_priority(b)))
    return served(t, a) | ((t.own_priority(a) == s.own_priority(a)) & outranks)


def outranks_hero(s: State, a: Term) -> Term:
    return s.higher(s.own_priority(a), s.own_priority(hero(s)))


@supposed
def hero_starves(s: State) -> Term:
    is_highest = s.every_agent(lambda a: Implies(starving(s, a), ~outranks_hero(s, a)))
    return And(~served(s, hero(s)), s.tail(hero(s)) != s.goal(hero(s)), is_highest)


@supposed
def hero_never_arrives(s: State, t: Activation) -> Term:
    return ~And(s.extended(hero(s)), t.tail(hero(s)) == s.goal(hero(s)))


def starves_or_is_served(s: State, t: Activation, a: Agent) -> Term:
    """It happens again and again, by the meaning of `starving`."""
    return starving(s, a) | served(t, a)


@dies_out(hero_starves, waiting_comes_first, turn=starves_or_is_served)
def higher_owner(s: State, a: Agent) -> Term:
    return outranks_hero(s, a)


@follows(hero_starves, waiting_comes_first, higher_owner)
def hero_dominates(s: State, t: Activation, a: Agent) -> Term:
    keeps_its_own = t.own_priority(hero(s)) == s.own_priority(hero(s))
    return And(keeps_its_own, ~outranks_hero(s, a), ~outranks_hero(t, a))
