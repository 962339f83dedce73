"""The lowest layer: following every path through the form at once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tiplan.checkers.smt.trusted.activation import Activation
from tiplan.checkers.smt.trusted.derive.values import (
    Opaque,
    Unencodable,
    Value,
    constant,
    zero_or_one,
)
from tiplan.checkers.smt.trusted.universe import FALSE, TRUE, Term, all_of, any_of, negation
from tiplan.compiler import form
from tiplan.compiler.form import Atom, Const, Place, Statement, Var


@dataclass
class Path:
    """The runs that have got this far. One that has raised an error may count as any."""

    active: Term
    values: dict[Var, Value] = field(default_factory=dict)
    written: frozenset[str] = frozenset()

    def under(self, condition: Term) -> "Path":
        return Path(all_of([self.active, condition]), dict(self.values), self.written)


class Paths(ABC):
    def __init__(self, state: Activation, entry: form.Routine) -> None:
        self.state, self.universe = state, state.universe
        self.path = Path(TRUE)
        self.edges: list[tuple[form.Block, Path]] = []
        """The paths that have jumped, until their block ends."""
        self.place = Place("", 0)
        self.live = _live_variables(entry)
        self.limits = set[int]()

    @abstractmethod
    def either(self, condition: Term, first: Value, second: Value) -> Value: ...

    def value(self, atom: Atom) -> Value:
        """None for a part of a variant that is not there, which no run reads."""
        if not isinstance(atom, Const):
            return self.path.values.get(atom)
        if atom == form.PADDING:
            return None
        if atom.type == "bool":
            return TRUE if atom.value else FALSE
        return constant(atom.value) if atom.type == "int" else Opaque(atom.value)

    def refuse(self, what: str) -> Unencodable:
        return Unencodable(what, self.place)

    def fail_if(self, condition: Term, why: str) -> None:
        self.state.fail(all_of([self.path.active, condition]), self.place, why)

    def run(self, statements: Sequence[Statement], path: Path) -> Path | None:
        """The path that comes out at the end, if one can."""
        self.path = path
        for statement in statements:
            self.universe.poll()
            self.place = getattr(getattr(statement, "call", statement), "place", self.place)
            if getattr(self, f"_on_{type(statement).__name__}")(statement) is False:
                return None
        return self.path

    def go_on(self, entry: Term, escapes: int, paths: Sequence[Path | None]) -> bool:
        """Join the paths. If none has left for an outer block, all that came in are here."""
        alive = [path for path in paths if path is not None]
        if alive:
            self.path = self.joined(alive)
            is_whole = len(self.edges) == escapes
            self.path.active = entry if is_whole else self.state.shortened(self.path.active)
        return bool(alive)

    def joined(self, paths: Sequence[Path], choices: Sequence[Term] = ()) -> Path:
        result = replace(paths[-1], values=dict(paths[-1].values))
        for k, path in enumerate(paths[:-1]):
            for variable, value in path.values.items():
                if (other := result.values.get(variable)) is not value:
                    condition = choices[k] if choices else path.active
                    result.values[variable] = self.either(condition, value, other)
            result.written |= path.written
        result.active = any_of([path.active for path in paths])
        return result

    def _on_Move(self, move: form.Move) -> None:
        self.path.values |= {
            target: value if source.type == target.type else zero_or_one(value)
            for target, source in move.pairs
            if target in self.live and (value := self.value(source)) is not None
        }

    def _on_If(self, statement: form.If) -> bool:
        entry, escapes, condition = self.path, len(self.edges), self.value(statement.condition)
        if condition is None:  # It is about a variant that is not there, so no run gets here.
            condition = FALSE
        condition = self.state.shortened(condition)
        arms = [(statement.then, condition), (statement.otherwise, negation(condition))]
        paths = [self.run(body, entry.under(test)) for body, test in arms if not test.eq(FALSE)]
        if len(paths) == 2 and paths[0] and paths[1]:
            paths = [self.joined([paths[0], paths[1]], [condition])]
        return self.go_on(entry.active, escapes, paths)

    def _on_Block(self, block: form.Block) -> bool:
        entry, escapes = self.path.active, len(self.edges)
        paths = [self.run(block.body, self.path)]
        paths += [path for target, path in self.edges[escapes:] if target is block]
        self.edges[escapes:] = [edge for edge in self.edges[escapes:] if edge[0] is not block]
        return self.go_on(entry, escapes, paths)

    def _on_Exit(self, statement: form.Exit) -> bool:
        self.edges.append((statement.block, self.path))
        return False

    def _on_Raise(self, statement: form.Raise) -> bool:
        error, message, self.place = statement.failure
        self.fail_if(TRUE, message or error.__name__)
        return False

    def _on_Limit(self, _: form.Limit) -> bool:
        """A proof is about Python's numbers, which have no limit."""
        return True


def _live_variables(entry: form.Routine) -> set[Var]:
    """Those that a branch, a call or the result depends on."""
    needed: list[Atom] = list(entry.results)
    sources: dict[Atom, list[Atom]] = {}
    for statement in form.walk(entry.body):
        if isinstance(statement, form.Move):
            for target, source in statement.pairs:
                sources.setdefault(target, []).append(source)
        elif isinstance(statement, form.Let) and statement.target:
            sources[statement.target] = list(statement.operands)
        elif isinstance(statement, form.Call):
            needed += statement.arguments
        elif isinstance(statement, form.If) and (statement.then or statement.otherwise):
            needed.append(statement.condition)
    for atom in needed:
        needed += sources.pop(atom, [])
    return {atom for atom in needed if isinstance(atom, Var)}
