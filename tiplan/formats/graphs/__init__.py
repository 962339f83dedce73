"""Bare graphs: edge lists, GraphML and node-link JSON."""
