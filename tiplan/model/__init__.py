"""The paper's objects: graphs, instances, plans and traces."""
