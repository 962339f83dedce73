"""Liveness under fairness, for all instances: one rule, which knows no planner."""
