"""Readers for the layouts of real sites. Each fills a `Layout`, which makes the graph."""
