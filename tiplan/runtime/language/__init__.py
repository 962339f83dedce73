"""What rules are written with: agents, planners, fields, sets and contests."""
