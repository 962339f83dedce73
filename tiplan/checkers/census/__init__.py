"""Checking every instance of a family, up to isomorphism."""
