"""Shapes as SVG."""

import re
from collections.abc import Iterable
from typing import NamedTuple
from xml.etree import ElementTree

from tiplan.viewer.film import Film, Sheet
from tiplan.viewer.shapes import Disc, Group, Label, Lines, Shape

_FULL_WIDTH = "width:100%;height:auto"
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class Element(NamedTuple):
    """As JSON, this is what a page builds its drawing from."""

    tag: str
    attributes: dict[str, str]
    content: "str | list[Element]"


def inline(film: Film) -> str:
    """To stand in a page, as wide as there is room for."""
    return still(film, 0, style=_FULL_WIDTH).decode()


def drawing(shapes: Iterable[Shape], size: complex) -> str:
    """The same for bare shapes."""
    attributes = {"viewBox": f"0 0 {size.real:g} {size.imag:g}", "style": _FULL_WIDTH}
    tree = _tree(Element("svg", attributes, list(map(element, shapes))))
    return ElementTree.tostring(tree, encoding="unicode")


def still(film: Film, step: int, **more: str) -> bytes:
    sheet = Sheet(film, [step])
    attributes = {
        "xmlns": "http://www.w3.org/2000/svg",
        "width": str(sheet.width),
        "height": str(sheet.height),
        "viewBox": f"0 0 {sheet.width} {sheet.height}",
        "font-family": "Helvetica, Arial, sans-serif",
        "role": "img",
    } | more
    words = [Element("title", {}, film.title), Element("desc", {}, film.caption(step))]
    shapes = map(element, [sheet.below(step), sheet.above(step)])
    tree = _tree(Element("svg", attributes, [*words, *shapes]))
    ElementTree.indent(tree, " ")
    return (ElementTree.tostring(tree, encoding="unicode") + "\n").encode()


def element(shape: Shape) -> Element:
    match shape:
        case Lines():
            return Element("path", _outline(shape) | _paint(shape), "")
        case Disc(centre, radius):
            place = {"cx": _number(centre.real), "cy": _number(centre.imag), "r": _number(radius)}
            return Element("circle", place | _paint(shape), "")
        case Label():
            return Element("text", _lettering(shape), shape.text)
        case Group(role, shapes, shift, scale):
            attributes = {"class": role}
            if (shift, scale) != (0, 1):
                attributes["transform"] = f"translate({_point(shift)}) scale({scale:.5g})"
            return Element("g", attributes, list(map(element, shapes)))


def _outline(lines: Lines) -> dict[str, str]:
    end = "Z" if lines.fill else ""
    attributes = {"d": "".join(f"M{' '.join(map(_point, part))}{end}" for part in lines.parts)}
    if lines.stroke:
        attributes |= {"stroke-linecap": "round", "stroke-linejoin": "round"}
    if lines.dashed:
        attributes["stroke-dasharray"] = " ".join(map(_number, lines.dashes))
    return attributes


def _paint(shape: Lines | Disc) -> dict[str, str]:
    stroke = {"stroke": shape.stroke, "stroke-width": _number(shape.width)} if shape.stroke else {}
    return {"fill": shape.fill or "none"} | stroke


def _lettering(label: Label) -> dict[str, str]:
    return {
        "x": _number(label.baseline.real),
        "y": _number(label.baseline.imag),
        "font-size": _number(label.size),
        "fill": label.colour,
        "text-anchor": label.anchor,
    } | ({"font-weight": "bold"} if label.bold else {})


def _tree(source: Element) -> ElementTree.Element:
    node = ElementTree.Element(source.tag, source.attributes)
    if isinstance(source.content, str):
        node.text = _NOT_XML.sub("\ufffd", source.content)
    else:
        node.extend([_tree(child) for child in source.content])
    return node


def _point(point: complex) -> str:
    return f"{_number(point.real)},{_number(point.imag)}"


def _number(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")
