"""Deadlock recovery (the paper's Theorem 1) for all instances.

Take a fair run, and call an agent *lasting* if from some time on it is always requesting. The
members of a cycle of requests that stays for ever are lasting. The argument, of which z3 checks
the named steps and the rest is trusted:

1. `requests-settle`: while an agent keeps requesting, its tail, head and own priority stay, and
   either its priority rises, or that stays too and it gains no parent. Priorities are integers
   with an upper bound, so in the end none of this changes for any lasting agent.
2. `parents-wait`: so the parent of a lasting agent is lasting too.
3. `no-orphan-waits` and `no-donor-waits`: a lasting agent is still activated, to no effect. So if
   it is a root then its priority is its own, and no lasting agent that wants its tail outranks it.
4. `one-chain`: lasting agents of equal priority lie on one branch of one tree. This is an
   induction on the sum of two agents' depths, which are finite because of `forest`.
5. `waits-are-ordered`: so from a lasting agent to the one it waits for, the pair (priority, age)
   moves one way in a strict order, and no such steps make a cycle.

The published rule fails at `no-orphan-waits`, and only there.
"""

from collections.abc import Iterator, Mapping

from z3 import And, Implies, Or

from tiplan.checkers.smt.activation import Activation
from tiplan.checkers.smt.claims import Claim
from tiplan.checkers.smt.invariants import searched_within
from tiplan.checkers.smt.state import State
from tiplan.checkers.smt.universe import AGENT, BOOL, Term

NAME = "deadlock-recovery"


def claims(s: State, steps: Mapping[str, Activation], invariants: list[Term]) -> Iterator[Claim]:
    for mode, after in steps.items():
        yield Claim("requests-settle", mode, invariants, _requests_settle(s, after), after)
    yield Claim("parents-wait", "any state", invariants, _parents_wait(s))

    after = steps["requesting"]
    me = after.me
    idle = [*invariants, after.requesting(me), after.priority(me) == s.priority(me)]
    yield Claim("not-vacuous", "idle", idle, None, after)
    yield Claim("no-orphan-waits", "requesting", idle, _is_no_orphan(s, me), after)
    no_donor = s.every_agent(lambda donor: _is_no_donor(s, donor, me))
    yield Claim("no-donor-waits", "requesting", idle, no_donor, after)

    yield from _Settled(s, invariants).claims()


def _requests_settle(s: State, t: State) -> Term:
    def settles(a: Term) -> Term:
        no_new_parent = s.every_agent(lambda up: Implies(t.child_of(a, up), s.child_of(a, up)))
        rises = s.higher(t.priority(a), s.priority(a))
        return And(
            t.head(a) == s.head(a),
            t.own_priority(a) == s.own_priority(a),
            rises | ((t.priority(a) == s.priority(a)) & no_new_parent),
        )

    return s.every_agent(
        lambda a: Implies(
            s.requesting(a), (t.tail(a) == s.tail(a)) & Implies(t.requesting(a), settles(a))
        )
    )


def _parents_wait(s: State) -> Term:
    return s.every_agent(
        lambda a, up: Implies(s.requesting(a) & s.child_of(a, up), s.requesting(up))
    )


def _is_no_orphan(s: State, a: Term) -> Term:
    return Implies(s.is_root(a), s.priority(a) == s.own_priority(a))


def _is_no_donor(s: State, donor: Term, a: Term) -> Term:
    return ~(s.requests(donor, s.tail(a)) & s.higher(s.priority(donor), s.priority(a)))


class _Settled:
    """Steps 4 and 5: a state late in the run, and any two lasting agents in it.

    Facts that say "some agent" are assumed only of these two and their parents. Assumed of all
    agents they would be just as true, but the queries would no longer be decidable.
    """

    def __init__(self, s: State, invariants: list[Term]) -> None:
        self.s, self.lasting = s, s._universe.declare("lasting", [AGENT], BOOL)
        lasting = self.lasting
        self.facts = [
            *invariants,
            s.every_agent(lambda a: Implies(lasting(a), s.requesting(a))),
            s.every_agent(lambda a, up: Implies(lasting(a) & s.child_of(a, up), lasting(up))),
            s.every_agent(lambda a, b: Implies(lasting(a) & lasting(b), _is_no_donor(s, a, b))),
        ]

    def claims(self) -> Iterator[Claim]:
        s, in_line = self.s, self._in_line
        a, b, above_a, above_b = (s._universe.fresh(AGENT, "agent") for _ in range(4))
        pair = [*self.facts, *self._lasts(a, above_a), *self._lasts(b, above_b)]
        a_hangs, b_hangs = s.child_of(a, above_a), s.child_of(b, above_b)

        nearer_the_root = [
            Implies(a_hangs, in_line(above_a, b)),
            Implies(b_hangs, in_line(a, above_b)),
            Implies(a_hangs & b_hangs, in_line(above_a, above_b)),
        ]
        yield Claim("not-vacuous", "chain", [*pair, *nearer_the_root, a_hangs, b_hangs, a != b])
        yield Claim("one-chain", "any state", [*pair, *nearer_the_root], in_line(a, b))

        waits = [*pair, s.head(a) == s.tail(b), in_line(a, b), in_line(a, above_b)]
        same = s.priority(a) == s.priority(b)
        ordered = s.higher(s.priority(b), s.priority(a)) | (same & s._older(a, b))
        yield Claim("not-vacuous", "waits", [*waits, same])
        yield Claim("waits-are-ordered", "any state", waits, ordered)

    def _lasts(self, a: Term, up: Term) -> list[Term]:
        """The agent is lasting, and `up` names its parent if it has one."""
        return [
            self.lasting(a),
            _is_no_orphan(self.s, a),
            self.s.is_root(a) | self.s.child_of(a, up),
        ]

    def _in_line(self, a: Term, b: Term) -> Term:
        s = self.s
        alike = And(self.lasting(a), self.lasting(b), s.priority(a) == s.priority(b))
        return Implies(alike, Or(a == b, self._precedes(a, b), self._precedes(b, a)))

    def _precedes(self, a: Term, b: Term) -> Term:
        """What being an ancestor of `b` comes to, said without a transitive closure."""
        s = self.s
        return s.some_agent(lambda up: s.child_of(b, up) & searched_within(s, a, up))
