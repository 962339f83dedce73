"""Check, prove, fuzz and simulate time-independent multi-agent path finding."""
