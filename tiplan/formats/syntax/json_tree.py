"""JSON as the same tree as YAML gives, so that messages can name a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tiplan.formats.syntax.text import Source
from tiplan.formats.syntax.yaml_tree import Node, mapping_of, parse_yaml
from tiplan.messages.errors import InputError

# In valid JSON these are the keys and values, in the order in which the tree is walked.
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[\[{]|[^\s,:\]}]+')


def parse_json_or_yaml(source: Source) -> Node:
    if not re.match(r'\s*(\{\s*"|//)', source.text):
        return parse_yaml(source)
    try:
        as_text = dict.fromkeys(("parse_int", "parse_float", "parse_constant"), str)
        hooks: dict[str, Any] = {"object_pairs_hook": tuple, **as_text}
        return _node(json.loads(source.text, **hooks), source, _token_lines(source.text))
    except RecursionError:
        raise source.error("the JSON is nested past the limit; flatten it") from None
    except json.JSONDecodeError as error:
        try:
            return parse_yaml(source)  # It forgives comments and a comma too many.
        except InputError:
            raise source.error(f"bad JSON: {error.msg}; fix it", error.lineno) from None


def _token_lines(text: str) -> Iterator[int]:
    line, position = 1, 0
    for token in _TOKEN.finditer(text):
        line += text.count("\n", position, token.start())
        position = token.start()
        yield line


def _node(value: Any, source: Source, lines: Iterator[int]) -> Node:
    line = next(lines)
    if isinstance(value, tuple):
        parts = [_node(part, source, lines) for pair in value for part in pair]
        return Node(mapping_of(parts), source, line)
    if isinstance(value, list):
        return Node([_node(item, source, lines) for item in value], source, line)
    return Node(value if isinstance(value, str) else json.dumps(value), source, line)
