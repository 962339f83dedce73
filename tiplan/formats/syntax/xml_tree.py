"""XML as a tree of elements that remember their lines. Namespaces are left off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from tiplan.formats.syntax.text import Source
from tiplan.formats.syntax.yaml_tree import Node
from tiplan.host.limits import MAX_YAML_DEPTH
from tiplan.messages.errors import InputError


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    source: Source
    line: int
    children: list[Element] = field(default_factory=list)
    text: str = ""

    def error(self, cause: str) -> InputError:
        return self.source.error(cause, self.line)

    def need(self, attribute: str) -> Node:
        if attribute not in self.attributes:
            raise self.error(f"this <{self.tag}> has no '{attribute}'; add it")
        return Node(self.attributes[attribute], self.source, self.line)

    def children_named(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def walk(self) -> Iterator[Element]:
        yield self
        for child in self.children:
            yield from child.walk()


def parse_xml(source: Source) -> Element:
    text = source.text.lstrip()
    skipped = source.text.count("\n", 0, len(source.text) - len(text))
    parser, open_elements = expat.ParserCreate(), [Element("", {}, source, 0)]

    def begin(tag: str, attributes: dict[str, str]) -> None:
        line = skipped + parser.CurrentLineNumber
        element = Element(tag.rpartition(":")[2], attributes, source, line)
        if len(open_elements) > MAX_YAML_DEPTH:
            raise element.error(f"the XML is nested past the limit of {MAX_YAML_DEPTH} levels")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def add_text(part: str) -> None:
        if not open_elements[-1].children:
            open_elements[-1].text += part

    def refuse_entity(*_: object) -> None:
        raise source.error("XML entities can expand without bound and are not read; remove them")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = begin, lambda _: open_elements.pop()
    parser.CharacterDataHandler, parser.EntityDeclHandler = add_text, refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"bad XML: {expat.ErrorString(error.code)}; fix it or export it again"
        raise source.error(cause, skipped + error.lineno) from None
    return open_elements[0].children[0]
