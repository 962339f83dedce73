"""What stands between a proof and "holds": the explorer, and real steps of the same code.

A guard can only withhold a verdict, so nothing here is trusted.
"""

OUR_FAULT = "that is a fault in tiplan's prover and not in your code, so please report it"


class Unconfirmed(Exception):
    """A guard disagrees with a proof, or cannot be run. The text says why."""
