"""How a result shows itself in Jupyter."""

from collections.abc import Callable

renderers: list[Callable[[object], str | None]] = []
"""The viewer is built on what it displays, so the package plugs it in here from above."""


class Displayed:
    """A base for traces, recordings, and results that have `properties` or `runs`."""

    def _repr_html_(self) -> str | None:
        return next((render(self) for render in renderers), None)
