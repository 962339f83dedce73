"""A planner on an instance, ready to run: what every engine drives."""
