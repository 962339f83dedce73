"""Open-RMF: the traffic editor's buildings, nav graphs, and the site editor's files."""
