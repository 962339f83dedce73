"""Short clauses that are true of the sampled states and false of a given one."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations, product
from types import SimpleNamespace
from typing import Any

import numpy as np

from tiplan.checkers.smt.search.atoms import Atom
from tiplan.checkers.smt.trusted.state import State
from tiplan.checkers.smt.trusted.universe import AGENT, NODE, Term, all_of, negation
from tiplan.runtime.language.fields import Field

_LONGEST = 4
_AT_ONCE = 4


@dataclass(frozen=True)
class Clause:
    """These atoms never have these truth values together."""

    literals: tuple[tuple[Atom, bool], ...]

    def holds(self, s: State, a: Term) -> Term:
        named = {"a": a, "b": s.universe.fresh(AGENT, "agent"), "n": s.universe.fresh(NODE, "node")}
        parts = [atom.meaning(s, named) == is_true for atom, is_true in self.literals]
        parts += [a != named["b"]] * self._has_other_agent
        variables = [named["b"]] * self._has_other_agent + [named["n"]] * bool(self._node_sources)
        return negation(s.universe.exists(variables, all_of(parts)))

    def source(self, name: str) -> str:
        first = self._node_sources[:1]
        tests = [atom.text(is_true) for atom, is_true in self.literals if atom not in first]
        loops = ["for b in a.all_agents() if b != a"] * self._has_other_agent
        loops += [f"for n in {atom.right}" for atom in first]
        lines = [" and ".join(tests) or "True", *loops]
        body = "any(\n        " + "\n        ".join(lines) + "\n    )" if loops else f"({lines[0]})"
        return f"@tiplan.invariant\ndef {name}(a):\n    return not {body}\n"

    @property
    def can_be_said(self) -> bool:
        """Python needs a set to take the node from."""
        return bool(self._node_sources) or all(atom.left != "n" for atom, _ in self.literals)

    @property
    def _has_other_agent(self) -> bool:
        return any(atom.has_other_agent for atom, _ in self.literals)

    @property
    def _node_sources(self) -> list[Atom]:
        return [atom for atom, is_true in self.literals if is_true and atom.left == "n"]


@dataclass(frozen=True)
class Picture:
    """States of one instance, as arrays."""

    fields: Mapping[str, Any]
    """At [state, agent], and for a set or a link [state, agent, other]."""
    lanes: Any
    tables: Mapping[Any, Any]


def rows_of(picture: Picture, declared: Mapping[str, Field], atoms: Sequence[Atom]) -> Any:
    """The distinct ways in which the atoms are true together."""
    states, agents = picture.fields["tail"].shape
    pairs = list(permutations(range(agents), 2)) or [(0, 0)]
    nodes = range(len(picture.lanes) if any(atom.left == "n" for atom in atoms) else 1)
    choices = np.array([(*pair, node) for pair, node in product(pairs, nodes)])
    which, (a, b, n) = np.repeat(range(states), len(choices)), np.tile(choices, (states, 1)).T
    universe: Any = SimpleNamespace(
        adjacent=lambda node, other: picture.lanes[node, other],
        higher=np.greater,
        fact=lambda request: picture.tables[request].__getitem__,
    )
    fields = {k: lambda *at, array=v: array[which, *at] for k, v in picture.fields.items()}
    state = State(universe, declared, fields)
    return distinct(
        np.column_stack([atom.meaning(state, {"a": a, "b": b, "n": n}) for atom in atoms])
    )


def distinct(rows: Any) -> Any:
    packed = np.ascontiguousarray(np.packbits(rows, axis=1))
    return rows[np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]]


class Proposer:
    def __init__(self, atoms: Sequence[Atom], rows: Any) -> None:
        self.atoms, self._rows = atoms, rows
        self._tried: set[Clause] = set()
        # For each atom and truth value, a bit for each row that agrees.
        self._agreeing = [
            [
                int.from_bytes(np.packbits(column == t, bitorder="little").tobytes(), "little")
                for t in (0, 1)
            ]
            for column in rows.T
        ]

    def against(self, rows: Any, is_alone: bool) -> list[Clause]:
        """A few of the shortest new ones that one of these rows breaks."""
        usable = [k for k, atom in enumerate(self.atoms) if not (is_alone and atom.has_other_agent)]
        for length in range(1, _LONGEST + 1):
            found: dict[Clause, None] = {}
            for row in rows:
                for chosen in self._covers(row, (1 << len(self._rows)) - 1, usable, length):
                    clause = Clause(tuple((self.atoms[k], bool(row[k])) for k in sorted(chosen)))
                    if len(chosen) == length and clause.can_be_said and clause not in self._tried:
                        found[clause] = None
            if found:
                self._tried.update(best := _distinct_roles(found)[:_AT_ONCE])
                self._tried.update(c for c in found if _mirrored(c) in map(_text, best))
                return best
        return []

    def _covers(self, row: Any, left: int, usable: list[int], room: int) -> Iterator[list[int]]:
        """Sets of atoms in one of which each sampled row that is `left` differs from this row."""
        if not left:
            yield []
        elif room:
            differs = (self._rows[left.bit_length() - 1] != row).tolist()
            for k in [k for k in usable if differs[k]]:
                usable = [other for other in usable if other != k]
                rest = left & self._agreeing[k][int(row[k])]
                if room > 1 or not rest:
                    yield from ([k, *more] for more in self._covers(row, rest, usable, room - 1))


def _text(clause: Clause) -> frozenset[str]:
    return frozenset(atom.text(is_true) for atom, is_true in clause.literals)


def _mirrored(clause: Clause) -> frozenset[str]:
    swapped = {"a": "b", "b": "a"}
    return frozenset(re.sub(r"\b[ab]\b", lambda m: swapped[m[0]], text) for text in _text(clause))


def _distinct_roles(clauses: Iterable[Clause]) -> list[Clause]:
    """Without those that only swap the agents. Those about one agent come first."""
    kept: dict[frozenset[str], Clause] = {}
    for clause in sorted(clauses, key=lambda c: sum(a.has_other_agent for a, _ in c.literals)):
        if _mirrored(clause) not in kept:
            kept[_text(clause)] = clause
    return list(kept.values())
