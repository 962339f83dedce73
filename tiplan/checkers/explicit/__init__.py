"""The explicit-state checker: one exploration of an instance decides all its properties."""
