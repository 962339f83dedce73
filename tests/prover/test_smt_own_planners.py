"""Proving users' planners from their Python."""

import pytest
from known_answers import EXAMPLES, ROOT
from mutants import renamed_source
from programs import names_in
from test_smt import assert_cvc5_agrees

import tiplan
from tiplan import prove

RESERVING, LOCK = ROOT / "tests" / "helpers" / "reserving.py", EXAMPLES / "token_lock.py"
EXCLUSIVE, ONE_IN_ZONE = f"{RESERVING}:reservations_are_exclusive", f"{LOCK}:at_most_one_in_zone"
OUTSIDE = f"{LOCK}:starts_outside"


def only(result):
    return next(iter(result.properties.values()))


def test_reservations_are_exclusive_where_lanes_are_two_way():
    found = only(prove(planner=f"{RESERVING}:Zone", properties=[EXCLUSIVE], timeout=3600))
    assert found.verdict == "holds" and "every lane is two-way" in found.premises


def test_the_token_lock_is_proved_with_lemmas_that_can_be_kept(cli, tmp_path):
    own = ["--planner", f"{LOCK}:Token", "--property", ONE_IN_ZONE, "--assume", OUTSIDE]
    result = cli("prove", *own, "--smtlib", tmp_path / "queries", "--timeout", 3600, "--json")
    assert result.status == 0
    premises = result.json["properties"]["at-most-one-in-zone"]["premises"]
    assert premises == ["starts-outside is true of each agent at the start"]
    assert_cvc5_agrees(tmp_path / "queries")
    names = names_in("\n".join(["import tiplan", *result.json["lemmas"]]), "<lemmas>")
    kept = [value for name, value in names.items() if name.startswith("lemma_")]
    again = prove(planner=f"{LOCK}:Token", properties=[ONE_IN_ZONE, *kept], assume=[OUTSIDE])
    assert kept and not again.lemmas
    assert {found.verdict for found in again.properties.values()} == {"holds"}


def test_the_lemmas_of_tree_priorities_are_found_where_no_shipped_one_applies():
    names = names_in(renamed_source(), "<renamed>")
    result = prove(
        planner=names["CausalPIBT"], properties=[names["tree_priority_in_python"]], timeout=3600
    )
    assert only(result).verdict == "holds" and result.lemmas


def test_a_rule_that_claims_and_does_not_look_has_no_collision():
    result = prove(planner=f"{RESERVING}:Claimer", timeout=3600)
    assert (only(result).verdict, only(result).premises) == ("holds", ())
    assert result.lemmas


@pytest.mark.parametrize(
    ("planner", "prop", "assume"),
    [
        (f"{RESERVING}:ShortSighted", EXCLUSIVE, []),
        (f"{RESERVING}:Trusting", "collision-freedom", []),
        (f"{LOCK}:EarlyRelease", ONE_IN_ZONE, [OUTSIDE]),
    ],
)
def test_a_faulty_twin_is_refuted(planner, prop, assume):
    found = only(prove(planner=planner, properties=[prop], assume=assume, timeout=3600))
    assert found.verdict == "violated" and found.trace.steps
    assert tiplan.replay(found.trace, planner=planner, property=prop).valid


def test_a_premise_is_never_taken_unasked_or_inherited_by_an_instance_without_it():
    lock = {"planner": f"{LOCK}:Token", "properties": [ONE_IN_ZONE], "timeout": 3600}
    found = only(prove(**lock))
    assert (found.verdict, found.trace.steps) == ("violated", ()) and "--assume" in found.reason
    assert only(prove(found.trace.instance, assume=[OUTSIDE], **lock)).verdict == "violated"


class Counter(tiplan.Greedy):
    moves = tiplan.Integer(0, 1)

    def when_extended(self):
        self.moves += 1
        self.finish_move()


def test_an_overflow_is_an_obligation_like_any_other():
    found = prove(planner=Counter, timeout=3600).properties
    assert found["no-errors"].verdict == "violated" and "overflows" in found["no-errors"].reason
    assert found["collision-freedom"].verdict == "unknown"


class Odometer(tiplan.Greedy):
    moves = tiplan.Integer(0, 99)

    def when_extended(self):
        self.moves = min(self.moves + 1, 99)
        self.finish_move()


def test_a_fault_beyond_the_small_instances_gets_a_countermodel_in_the_users_words():
    short = tiplan.invariant(lambda agent: agent.moves < 50)
    result = prove(planner=Odometer, properties=[short], timeout=3600)
    (text,) = [o.countermodel for o in result.obligations if o.countermodel]
    assert only(result).verdict == "unknown"
    assert "moves 49" in text and "self.moves = min(self.moves + 1, 99)" in text


class Shuffler(tiplan.Greedy):
    turn = tiplan.Integer(0, 1)

    def when_extended(self):
        for other in self.all_agents():
            self.turn = 1 - other.turn
        self.finish_move()


def test_what_cannot_be_encoded_is_unknown_with_its_line():
    line = Shuffler.when_extended.__code__.co_firstlineno + 1
    found = only(prove(planner=Shuffler))
    assert found.verdict == "unknown" and f":{line}: the prover cannot encode" in found.reason


def test_a_formula_reads_a_users_fields():
    in_range = tiplan.formula(lambda s, agent: s.moves(agent) <= 99)
    assert only(prove(planner=Odometer, properties=[in_range])).verdict == "holds"
