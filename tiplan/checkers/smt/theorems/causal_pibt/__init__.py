"""The paper's lemmas and theorems, for any planner with Causal-PIBT's fields."""
