"""A graph with its agents, from any format."""
