"""All that a verdict of "holds" rests on. It imports nothing from `search` or `theorems`."""
