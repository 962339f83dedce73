"""Finding the lemmas that make an invariant inductive, among clauses true of explored states."""
