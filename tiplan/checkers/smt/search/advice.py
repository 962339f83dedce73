"""What to do next, when no proof is found."""

from collections.abc import Sequence
from pathlib import Path

from tiplan.checkers.smt.trusted.induction import Induction
from tiplan.checkers.smt.trusted.state import name_in


def with_advice(gap: str, inductions: Sequence[Induction]) -> str:
    relation, universe = inductions[0].relation, inductions[0].universe
    if "undecided" in gap:
        advice = ["raise --timeout, or split the invariant into simpler ones"]
    else:
        fields = [name_in(key) for key in relation.declared]
        about = f"ties {' or '.join(fields)} to" if 0 < len(fields) <= 4 else "is about"
        advice = [
            "if it is true, add a lemma with --property: an invariant that is false of the "
            f"countermodel, such as one that {about} the agents' modes and places"
        ]
    vague = [
        f"{what} ({Path(at.file).name}:{at.line})" for at, what in relation.approximations.items()
    ]
    if vague:
        advice.append(
            f"the prover knows little of {', '.join(vague[:3])}, so if that matters, rewrite it "
            "with any, all, min, max or a count of whole numbers"
        )
    if universe.relations.keys() & {"cost", "distance"}:
        advice.append(
            "of costs and distances nothing is known, but that on two-way lanes some step nears "
            "the goal, so if more matters, give an instance"
        )
    return "; ".join([gap, *advice])
