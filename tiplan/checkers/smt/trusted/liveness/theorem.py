"""A theorem: the facts that prove it, and the premises that they rest on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from tiplan.checkers.smt.trusted.ghosts import Ghost
from tiplan.checkers.smt.trusted.liveness.rule import Fact, Maker
from tiplan.checkers.smt.trusted.liveness.statements import statement
from tiplan.language.planner import Planner
from tiplan.model.instance import Instance

Test = Callable[[Instance, type[Planner]], bool]

RULE_PREMISES = (
    "there are finitely many agents and nodes, and each agent is activated again and again",
    "only finitely many priorities lie above any one, and no two agents own the same",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Premise(Fact):
    text: str
    is_met: Test


def premise(text: str, is_met: Test) -> Maker:
    """Always true, given an instance and a planner that pass the tests of all the premises."""
    return lambda body: Premise(body.__name__, statement(body), "premise", text=text, is_met=is_met)


@dataclass(frozen=True)
class Theorem:
    name: str
    ghosts: tuple[Ghost, ...]
    absurd: tuple[Fact, Fact]
    """Two facts that contradict each other, so that no run is as was supposed."""
    besides: tuple[Fact, ...] = ()
    """What the theorem says of safety."""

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
    def premises(self) -> tuple[str, ...]:
        return (*(fact.text for fact in self.facts if isinstance(fact, Premise)), *RULE_PREMISES)

    def unmet_premises(self, instance: Instance, planner: type[Planner]) -> list[str]:
        premises = [fact for fact in self.facts if isinstance(fact, Premise)]
        return [premise.text for premise in premises if not premise.is_met(instance, planner)]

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
