"""What rules can ask about the map: its nodes by name, its zones, and numbers on its nodes."""

import hashlib
from collections.abc import Callable, Mapping
from operator import index
from types import FunctionType
from typing import Any

import numpy as np

from tiplan.compiler import I64, Struct, own_code_digest
from tiplan.messages.errors import InputError
from tiplan.model.graph import Graph

Request = tuple[Any, ...]
"""What is wanted (such as "node" or "zone"), and its name or the function that works it out."""


class Facts(Struct):
    """A table for each request. Code holds only its key, so one compiled rule serves any map.

    A zone's table is its size, a flag for each node, and then its members.
    """

    keys: I64
    begins: I64
    words: I64
    _graph: Graph
    _tables: dict[str, Callable[[Graph, Any], Any]]
    _known: dict[Request, int]
    _marks: set[object]
    _retired: list[object]

    def begin(self, key: int) -> int:
        place = 0
        while self.keys[place] != key:
            place += 1
        begin: int = self.begins[place]
        return begin

    @staticmethod
    def key_of(request: Request) -> int:
        text = own_code_digest(*request) + getattr(request[1], "__qualname__", "")
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])

    def prepare(self, request: Request) -> int:
        if request in self._known:
            return self._known[request]
        key = self.key_of(request)
        # A lambda in a rule that runs as plain Python is a new request each time.
        if (mark := (key, _identity_of(request[1]))) not in self._marks:
            table = self._tables[request[0]](self._graph, request[1])
            self._enter(key, request, np.array(table, np.int64))
            self._known[request] = key
            self._marks.add(mark)
        return key

    def _enter(self, key: int, request: Request, table: Any) -> None:
        if key not in self.keys:
            self._retired += [self.keys, self.begins, self.words]  # A thread may be reading them.
            self.begins = np.append(self.begins, len(self.words))
            self.words = np.concatenate([self.words, table])
            self.keys = np.append(self.keys, key)
        elif not np.array_equal(self.words[self.begin(key) :][: len(table)], table):
            raise InputError(
                f"two functions that were given to {request[0]}() cannot be told apart; "
                "define each with `def`, under a name of its own"
            )


def new_facts(graph: Graph, **more_tables: Callable[[Graph, Any], Any]) -> Facts:
    facts = Facts()
    facts._tables = _TABLES | more_tables
    facts._graph, facts._known, facts._marks, facts._retired = graph, {}, set(), []
    return facts


def _identity_of(source: object) -> object:
    if not isinstance(source, FunctionType):
        return id(source)
    bound = [cell.cell_contents for cell in source.__closure__ or ()]
    return source.__code__, *map(id, [source.__globals__, *bound, *(source.__defaults__ or ())])


def _zone(graph: Graph, source: Any) -> Any:
    given = source(graph) if callable(source) else _named("zone", graph.zones, source)
    members = sorted({index(node) for node in given})
    if members and not 0 <= members[0] <= members[-1] < len(graph):
        raise InputError("a zone is made of node numbers")
    return [len(members), *np.bincount(members, minlength=len(graph)).tolist(), *members]


def _numbers(graph: Graph, source: Any) -> Any:
    given = source(graph) if callable(source) else _named("number", graph.numbers, source)
    if len(given) != len(graph):
        raise InputError(f"one number is needed for each of the {len(graph):,} nodes")
    return [index(given[node]) for node in range(len(graph))]


def _named(what: str, tables: Mapping[str, Any], name: str) -> Any:
    if name not in tables:
        known = (
            f"it has {', '.join(map(repr, tables))}" if tables else f"add `{what}s:` to its file"
        )
        raise InputError(f"the instance has no {what} {name!r}; {known}")
    return tables[name]


def _group(graph: Graph, name: str) -> Any:
    return [_named("group", {group.name: k for k, group in enumerate(graph.groups)}, name)]


_TABLES: dict[str, Callable[[Graph, Any], Any]] = {
    "node": lambda graph, name: [graph.node(name)],
    "zone": _zone,
    "number": _numbers,
    "group": _group,
}
