"""A theorem: the facts that prove it, and the premises that they rest on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.rule import Fact, Maker
from tiplan.checkers.smt.trusted.liveness.statements import statement
from tiplan.checkers.smt.trusted.premises import Premise
from tiplan.model.trace import MODE_NAMES
from tiplan.runtime.stepping.system import System

RULE_PREMISES = (
    "there are finitely many agents and nodes, and each agent is activated again and again",
    "only finitely many priorities lie above any one, and no two agents own the same",
)
"""Every system meets these."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Granted(Fact):
    premise: Premise


def premise(text: str, is_met: Callable[[System], bool]) -> Maker:
    """Always true of a system that passes the tests of all the premises."""
    given = Premise(text, is_met)
    return lambda body: Granted(body.__name__, statement(body), "premise", premise=given)


@dataclass(frozen=True)
class Theorem:
    name: str
    ghosts: tuple[Ghost, ...]
    absurd: tuple[Fact, Fact]
    """Two facts that contradict each other, so that no run is as was supposed."""
    besides: tuple[Fact, ...] = ()
    """What the theorem says of safety."""
    scope: tuple[Premise, ...] = ()
    """What it takes for the suppositions to say that the property is violated."""
    last_modes: tuple[str, ...] = MODE_NAMES
    """The modes that agents can be in just before the contradiction."""

    @property
    def facts(self) -> list[Fact]:
        """Each after those that it uses."""
        found: dict[Fact, None] = {}

        def visit(fact: Fact) -> None:
            if fact not in found:
                for used in fact.using:
                    visit(used)
                found[fact] = None

        for fact in (*self.besides, *self.absurd):
            visit(fact)
        return list(found)

    @property
    def premises(self) -> tuple[Premise, ...]:
        own = (fact.premise for fact in self.facts if isinstance(fact, Granted))
        of_the_rule = (Premise(text, lambda system: True) for text in RULE_PREMISES)
        return tuple(dict.fromkeys([*own, *self.scope, *of_the_rule]))

    def unmet_premises(self, system: System) -> list[str]:
        return [premise.text for premise in self.premises if not premise.is_met(system)]

    def replacing(self, old: Fact, new: Fact) -> "Theorem":
        """The same proof with one fact for another, such as a lemma for what was supposed."""

        @cache
        def rebuilt(fact: Fact) -> Fact:
            if fact is old:
                return new
            using = tuple(map(rebuilt, fact.using))
            return fact if using == fact.using else replace(fact, using=using)

        absurd = rebuilt(self.absurd[0]), rebuilt(self.absurd[1])
        return replace(self, absurd=absurd, besides=tuple(map(rebuilt, self.besides)))
