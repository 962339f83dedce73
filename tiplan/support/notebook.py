"""How a result shows itself in Jupyter."""

from importlib import import_module


class Displayed:
    """A base for traces, recordings, and results that have `properties` or `runs`."""

    def _repr_html_(self) -> str | None:
        # The viewer is built on these classes, so it is looked up only when a notebook asks.
        html: str | None = import_module("tiplan.viewer.notebook").html_of(self)
        return html
