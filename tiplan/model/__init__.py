"""The time-independent model: graphs, instances, agents, plans and traces."""
