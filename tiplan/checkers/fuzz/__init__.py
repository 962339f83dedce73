"""Sampling instances and schedules with Hypothesis, where there are too many to exhaust."""
