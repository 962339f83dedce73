"""Hunting for violations where there are too many states to exhaust."""
