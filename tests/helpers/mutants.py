"""One-line mutants of Causal-PIBT, made by editing its source text."""

import inspect
import linecache
from functools import cache

from tiplan.planners import causal_pibt

# name: (the text, what replaces it, a property that it then violates, on which example)
MUTANTS = {
    "no-occupancy-test": (
        "if self.occupied(self.head):",
        "if False:",
        "collision-freedom",
        "square-3",
    ),
    "no-release-of-children": ("other.parent = other", "pass", "forest", "square-3"),
    "parent-kept-when-extending": ("self.parent = self\n", "pass\n", "forest", "square-3"),
    "priority-not-inherited": (
        "self.priority = donor.priority",
        "pass",
        "tree-priority",
        "square-3",
    ),
    "requests-its-own-tail": ("if node == self.tail:", "if False:", "legal-moves", "square-3"),
    "searched-not-passed-on": (
        "self.searched.assign(donor.searched)",
        "self.searched.clear()",
        "reachability",
        "square-3",
    ),
    "no-priority-drop": (
        "self.priority = self.own_priority",
        "self.priority = self.index + 1000",
        "reachability",
        "grid-3x2-3",
    ),
    "no-backtracking": ("parent.withdraw()", "pass", "reachability", "grid-3x2-3"),
    "no-cycle-detection": (
        "if self.parent != self and self.head in self.parent.searched:",
        "if False:",
        "deadlock-recovery",
        "square-3",
    ),
}
BREAK_AN_INVARIANT = [
    name
    for name, mutant in MUTANTS.items()
    if mutant[2] not in ("reachability", "deadlock-recovery")
]


@cache
def mutant(name):
    original, replacement = MUTANTS[name][:2]
    source = inspect.getsource(causal_pibt)
    assert source.count(original) == 1
    source = source.replace(original, replacement).replace('"causal-pibt"', repr(name))
    linecache.cache[f"<{name}>"] = len(source), None, source.splitlines(keepends=True), name
    names = {"__name__": "mutant"}
    exec(compile(source, f"<{name}>", "exec"), names)
    return names["CausalPIBT"]


_PROPERTY = """
import tiplan

@tiplan.invariant
def tree_priority_in_python(agent):
    return agent.priority == agent.pusher.priority and agent.priority >= agent.own_priority
"""


def renamed_source():
    """With other names for its fields, so that no lemma of ours applies."""
    text = inspect.getsource(causal_pibt)
    for old, new in (("parent", "pusher"), ("candidates", "options"), ("searched", "seen")):
        text = text.replace(old, new)
    return text.replace('_name = "causal-pibt"', "") + _PROPERTY
