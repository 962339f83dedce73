"""From the front end's form to formulas. They may allow more than the code does, never less.

One class runs the form on symbolic values, built up in layers:

    paths -> operations -> lists -> meanings -> loops
"""
