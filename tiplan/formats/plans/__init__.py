"""Timed plans."""
