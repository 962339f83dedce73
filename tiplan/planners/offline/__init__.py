"""Planners that compute whole timed paths in advance."""
