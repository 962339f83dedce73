"""The front end: from Python's syntax tree to the form, by a list of what it understands.

It runs the code abstractly. What is constant is worked out at once, and the rest is written down.
One class does that, built up in layers, each in its own module:

    flow -> numbers -> tables -> lists -> objects -> operators -> calls -> iteration
         -> intrinsics -> expressions -> statements -> translator

`prelude` says in plain Python what built-ins such as `min` and `sorted` do.
"""
