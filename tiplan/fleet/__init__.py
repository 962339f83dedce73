"""A checked rule, run on robots: events in, grants out."""
