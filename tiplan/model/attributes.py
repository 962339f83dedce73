"""Lengths and positions among the attributes that graph libraries hang on edges and nodes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiplan.messages.errors import InputError
from tiplan.messages.notes import note

LENGTH_KEYS = ("length", "distance", "weight", "cost")
"""In order of preference."""

Attributes = Sequence[Mapping[Any, Any]]


def length_key(keys: Iterable[Any]) -> Any:
    """The one that holds lengths, or None."""
    spelled = {str(key).lower(): key for key in keys}
    return next((spelled[name] for name in LENGTH_KEYS if name in spelled), None)


def lengths_of(edges: Attributes) -> list[float] | None:
    """As in networkx, an edge that lacks the attribute has length 1."""
    if (key := length_key(key for edge in edges for key in edge)) is None:
        return None
    if lacking := sum(key not in edge for edge in edges):
        note(f"{lacking:,} of {len(edges):,} edges have no {key!r}, and are taken to be 1 long")
    try:
        return [float(edge.get(key, 1)) for edge in edges]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {key!r} of each edge must be a number") from None


def positions_of(nodes: Attributes) -> NDArray[np.float64] | None:
    """None unless every node has one: a picture can do without."""
    try:
        rows = [node["pos"][:2] if "pos" in node else (node["x"], node["y"]) for node in nodes]
        positions = np.array(rows, np.float64)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    is_sound = positions.shape == (len(nodes), 2) and np.isfinite(positions).all()
    return positions if is_sound else None
