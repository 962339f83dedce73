"""What tiplan writes and reads back: traces, tables of results, and experiments."""
