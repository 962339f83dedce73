"""What only searches, for lemmas, counterexamples and faults. It cannot make a claim hold."""
