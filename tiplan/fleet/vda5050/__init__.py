"""A VDA 5050 master control on top of `Fleet`. Only `drive` and `broker` do any I/O."""
