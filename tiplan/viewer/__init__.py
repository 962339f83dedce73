"""Pictures of counterexamples, runs and experiments."""

from tiplan.viewer.views import View, view

__all__ = ["View", "view"]
