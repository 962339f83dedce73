"""YAML as a tree of text, lists and mappings that remember their lines.

It is built from the parser's events, so nothing is constructed or converted (`NO` and `01` stay
text), and depth and alias expansion are measured before they cost anything.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tiplan.formats.syntax.text import INTEGER, Source, quoted
from tiplan.host.limits import MAX_YAML_DEPTH, MAX_YAML_VALUES
from tiplan.messages.errors import InputError

_HARMLESS_TAG = re.compile(
    r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map|python/(tuple|list|str|unicode))"
)
_INTEGER = re.compile(INTEGER)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TRUTH |= {"1": True, "0": False}


class Node(NamedTuple):
    """Each accessor takes what to call the value if it is of the wrong shape."""

    value: "str | list[Node] | dict[str, Node]"
    source: Source
    line: int

    def error(self, cause: str) -> InputError:
        return self.source.error(cause, self.line)

    @property
    def is_null(self) -> bool:
        return self.value in ("", "~", "null")

    @property
    def is_set(self) -> bool:
        """Whether it says something: it is not empty, false or zero."""
        if isinstance(self.value, str):
            return not re.fullmatch(r"(?i)~|null|false|0*\.?0*", self.value)
        return bool(self.value)

    def get(self, key: str) -> "Node | None":
        found = self.fields("this entry").get(key)
        return None if found is None or found.is_null or found.value == [] else found

    def has(self, key: str) -> bool:
        return (found := self.get(key)) is not None and found.is_set

    def need(self, key: str) -> "Node":
        return self.fields("this entry", key)[key]

    def listed(self, key: str) -> "list[Node]":
        """The items under an optional key."""
        found = self.get(key)
        return [] if found is None or found.value == {} else found.items(f"'{key}'")

    def at_least(self, count: int, what: str) -> "list[Node]":
        if not isinstance(self.value, list) or len(self.value) < count:
            raise self.error(f"{what} must be a list of at least {count} values")
        return list(self.value)

    def plain(self) -> Any:
        """Without lines, and without keys that have no value."""
        if isinstance(self.value, dict):
            return {key: value.plain() for key, value in self.value.items() if not value.is_null}
        return self.value if isinstance(self.value, str) else [item.plain() for item in self.value]

    def text(self, what: str) -> str:
        if not isinstance(self.value, str):
            raise self.error(f"{what} must be a single word, not a list or mapping")
        return self.value

    def integer(self, what: str) -> int:
        if not _INTEGER.fullmatch(text := self.text(what)):
            raise self.error(f"{what} must be a whole number of 1 to 9 digits, not {quoted(text)}")
        return int(text)

    def number(self, what: str) -> float:
        try:
            number = float(self.text(what))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f"{what} must be a number, not {quoted(self.text(what))}")
        return number

    def truth(self, what: str) -> bool:
        if (word := self.text(what).lower()) not in _TRUTH:
            raise self.error(f"{what} must be true or false, not {quoted(word)}")
        return _TRUTH[word]

    def items(self, what: str) -> "list[Node]":
        if self.is_null:
            return []
        if not isinstance(self.value, list):
            raise self.error(f"{what} must be a list, with '- ' before each item")
        return self.value

    def pair(self, what: str) -> "list[Node]":
        if not isinstance(self.value, list) or len(self.value) != 2:
            raise self.error(f"{what} must be a pair in brackets, such as [1, 2]")
        return self.value

    def fields(self, what: str, *required: str) -> "dict[str, Node]":
        if not isinstance(self.value, dict):
            raise self.error(f"{what} must be a mapping, with a 'key: value' on each line")
        for key in required:
            if key not in self.value:
                raise self.error(f"{what} has no '{key}'; add it")
        return self.value


def parse_yaml(source: Source) -> Node:
    import yaml

    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        return _Builder(source, yaml.parse(source.text, loader)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        cause = f"bad YAML: {error.problem}; check brackets and quotes, and indent with spaces"
        raise source.error(cause, line) from None
    except (yaml.YAMLError, UnicodeError) as error:
        cause = f"bad YAML: {str(error).splitlines()[0]}; remove that character"
        raise source.error(cause) from None


class _Builder:
    def __init__(self, source: Source, events: Iterator[Any]) -> None:
        self.source, self.events = source, events
        self.anchors: dict[str, tuple[Node, int]] = {}
        self.size = self.copied = 0

    def document(self) -> Node:
        roots = [
            self._node(next(self.events), 0)
            for event in self.events
            if type(event).__name__ == "DocumentStartEvent"
        ]
        roots = [root for root in roots if root.value != ""]
        if len(roots) != 1:
            cause = f"there are {len(roots)} YAML documents; keep exactly one"
            raise self.source.error(cause, roots[1].line if roots else None)
        return roots[0]

    def _node(self, event: Any, depth: int) -> Node:
        line, kind, before = event.start_mark.line + 1, type(event).__name__, self.size
        if kind == "AliasEvent":
            return self._alias(event.anchor, line)
        if event.tag and not _HARMLESS_TAG.fullmatch(event.tag):
            raise self.source.error(f"the tag {quoted(event.tag)} is not read; remove it", line)
        self.size += 1
        if kind == "ScalarEvent":
            value = event.value
        elif kind == "SequenceStartEvent":
            value = self._children(depth + 1, line)
        else:
            value = mapping_of(self._children(depth + 1, line))
        node = Node(value, self.source, line)
        if event.anchor:
            self.anchors[event.anchor] = node, self.size - before
        return node

    def _children(self, depth: int, line: int) -> list[Node]:
        if depth > MAX_YAML_DEPTH:
            cause = f"the YAML is nested past the limit of {MAX_YAML_DEPTH} levels; flatten it"
            raise self.source.error(cause, line)
        children = []
        while not type(event := next(self.events)).__name__.endswith("EndEvent"):
            children.append(self._node(event, depth))
        return children

    def _alias(self, anchor: str, line: int) -> Node:
        if anchor not in self.anchors:
            cause = f"the alias {quoted(anchor)} names no earlier value; write the value out"
            raise self.source.error(cause, line)
        node, size = self.anchors[anchor]
        self.size += size
        self.copied += size
        if self.copied > MAX_YAML_VALUES:
            cause = f"with its aliases expanded, the YAML is past the limit of {MAX_YAML_VALUES:,}"
            raise self.source.error(f"{cause} values; use fewer", line)
        return node._replace(line=line)


def mapping_of(children: list[Node]) -> dict[str, Node]:
    mapping: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if (name := key.text("a key")) in mapping:
            raise key.error(f"the key {quoted(name)} occurs twice; keep one")
        mapping[name] = value
    if "<<" in mapping and isinstance(merged := mapping["<<"].value, dict):
        del mapping["<<"]
        return merged | mapping
    return mapping


def yaml_text(text: str) -> str:
    """The text as a scalar that any YAML reader takes for this very string."""
    if re.fullmatch(r"[A-Za-z_]\w*", text, re.ASCII) and text.lower() not in _NOT_STRINGS:
        return text
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'


_NOT_STRINGS = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}
