"""What runs a planner: the language that it is written in, its state, and one step of it."""
