"""The fewest robots that can deadlock under `fixed-route`, decided for fleets of any size."""
