"""How a configuration lies in memory, for Python and compiled code alike."""
