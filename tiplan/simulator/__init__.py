"""Seeded runs on large maps: schedulers, delays, lifelong goals and experiments."""
