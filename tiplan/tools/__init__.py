"""Making, checking, recording and describing the model's objects."""
