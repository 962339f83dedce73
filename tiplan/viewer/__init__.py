"""Pictures of counterexamples, runs and experiments."""
