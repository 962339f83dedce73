"""Readers and writers for the files that users bring and keep.

A file is recognised by its content. A bad one raises `InputError` with its line, cause and cure.
"""

from tiplan.formats.instances.files import describe, read_instance, write_instance
from tiplan.formats.instances.movingai import write_map, write_scenario
from tiplan.formats.plans.files import read_plan, write_plan
from tiplan.formats.syntax.text import read_text

__all__ = [
    "describe",
    "read_instance",
    "read_plan",
    "read_text",
    "write_instance",
    "write_map",
    "write_plan",
    "write_scenario",
]
